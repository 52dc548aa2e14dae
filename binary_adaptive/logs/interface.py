"""What replay needs of a log, whatever its format."""

from __future__ import annotations

import difflib
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..findings import Finding
from ..signals.wiring import Sample, Tally, Wiring

_LONG_JOB = 30.0  # Seconds between the reports of progress to a pipe or a file.

T = TypeVar("T")
OnTrip = Callable[[bool], None]
Warn = Callable[[Finding], None]


@dataclass(frozen=True)
class Summary:
    """One topic or column."""

    name: str
    type: str
    count: int
    rate: float | None  # hertz
    binary: Sequence[str] = ()  # the signals in it that look like bits
    flaw: str | None = None  # why a column of numbers makes a poor regressor


@dataclass(frozen=True)
class Hints:
    """What the user says of a log, where the log itself leaves it open."""

    time: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    msg_path: Sequence[Path] = ()
    namespace: str | None = None


class Log(ABC):
    """A recording, opened read-only."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings: list[Finding] = []
        self.timed = True  # False once a table without times is fed: a row is then one second
        self.in_rows = False  # whether each signal has one value for each sample

    def warn(self, finding: Finding) -> None:
        """Keep a finding for the user."""
        if finding not in self.findings:
            self.findings.append(finding)

    @property
    def warnings(self) -> list[str]:
        """The findings as sentences."""
        return [str(each) for each in self.findings]

    def recorded_parameters(self) -> dict[str, Any]:
        """The estimator's parameters, if the log holds them."""
        return {}

    def recorded_estimate(self) -> list[float] | None:
        """The last estimate that the node published, if the log holds it."""
        return None

    def initial_reading(self) -> int | None:
        """The switch's state before the first step, if the log holds it."""
        return None

    @abstractmethod
    def summarise(self) -> list[Summary]:
        """Describe each topic or column."""

    @abstractmethod
    def feed(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        on_trip: OnTrip = lambda tripped: None,
    ) -> None:
        """Stream the whole log through the pairing that the nodes use.

        Between the samples, `on_trip` hears True where the controller tripped, and False where
        that ended.
        """


def as_plain_values(findings: Sequence[Finding]) -> dict[str, list[str]]:
    """For JSON: each finding's sentence, and in the same order its code."""
    return {"warnings": [str(each) for each in findings], "codes": [each.code for each in findings]}


def not_found(kind: str, wanted: str, names: Sequence[str]) -> ValueError:
    """The error for a wrong name, which lists the right ones."""
    close = difflib.get_close_matches(wanted, names, 1)
    listed = ", ".join(names[:200]) + (", ..." if len(names) > 200 else "")
    guess = f" (did you mean {close[0]}?)" if close else ""
    return ValueError(f"there is no {kind} {wanted!r}{guess}; the log has: {listed or 'nothing'}")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Show a bar on a terminal. Elsewhere, show one only for a job that proves long."""
    from tqdm import tqdm

    style = {"leave": False, "unit": "", "unit_scale": total is None or total > 1000}
    if sys.stderr.isatty():
        yield from tqdm(items, label, total, **style)
        return
    # The option `delay` would do this, but Ubuntu 22.04's tqdm 4.57 lacks it.
    rest, deadline = iter(items), time.monotonic() + _LONG_JOB
    for done, item in enumerate(rest, 1):
        yield item
        if time.monotonic() > deadline:
            yield from tqdm(rest, label, total, initial=done, mininterval=_LONG_JOB, **style)
