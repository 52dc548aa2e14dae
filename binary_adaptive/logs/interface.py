"""The interface that replay uses for every format of log."""

from __future__ import annotations

import difflib
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import length_hint
from pathlib import Path
from typing import Any, TypeVar

from ..core.checks import Array
from ..findings import Finding
from ..signals.wiring import Emit, Tally, Wiring
from .clipping import Limits

_LONG_JOB = 30.0  # Progress is reported to a pipe or a file at this interval, in seconds.
_PARTS = 1000  # A progress bar moves at most this many times, so that it costs an item no time.

T = TypeVar("T")
Warn = Callable[[Finding], None]


@dataclass(frozen=True)
class Summary:
    """The description of one topic or column, as `inspect` prints it."""

    name: str
    type: str
    count: int
    rate: float | None  # hertz
    binary: Sequence[str] = ()  # These signals in it look like bits.
    flaw: str | None = None  # This says why a numeric column would be a poor regressor.
    clipped: Sequence[tuple[str, Limits]] = ()  # These signals in it pile up at these limits.


@dataclass(frozen=True)
class Hints:
    """The command-line flags that say how to read a log."""

    time: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    msg_path: Sequence[Path] = ()
    namespace: str | None = None


class Log(ABC):
    """A recording, opened read-only."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings: list[Finding] = []
        self.timed = True  # `feed` clears this for a table without times, whose rows count as 1 s.
        self.in_rows = False  # `feed` sets this if each sample has one value of every signal.

    def warn(self, finding: Finding) -> None:
        """Record a finding for the user, unless it is already recorded."""
        if finding not in self.findings:
            self.findings.append(finding)

    @property
    def warnings(self) -> list[str]:
        """The findings as sentences."""
        return [str(each) for each in self.findings]

    def recorded_parameters(self) -> dict[str, Any]:
        """Return the estimator's parameters, if the log holds them."""
        return {}

    def recorded_estimate(self) -> list[float] | None:
        """Return the last estimate that the node published, if the log holds it."""
        return None

    def initial_reading(self) -> int | None:
        """Return the switch's state before the first step, if the log holds it."""
        return None

    def modes(self) -> list[tuple[int, str]]:
        """Return each recorded mode of the controller, with its time in nanoseconds."""
        return []

    def series(self, signal: str) -> tuple[Array, Array] | None:
        """Return a signal's times, in seconds on the log's own clock, and its values.

        Call this after `feed`. The result is None if the log lacks the signal, or cannot read it.
        """
        return None

    @abstractmethod
    def summarise(self) -> list[Summary]:
        """Describe each topic or column."""

    @abstractmethod
    def feed(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        """Pair the log's messages as the nodes would, and pass each sample to `emit`."""


def as_plain_values(findings: Sequence[Finding]) -> dict[str, list[str]]:
    """Return the findings' sentences and their codes as two parallel lists, for JSON output."""
    return {"warnings": [str(each) for each in findings], "codes": [each.code for each in findings]}


def not_found(kind: str, wanted: str, names: Sequence[str]) -> ValueError:
    """Return the error for an unknown name, which lists the valid names."""
    close = difflib.get_close_matches(wanted, names, 1)
    listed = ", ".join(names[:200]) + (", ..." if len(names) > 200 else "")
    guess = f" (did you mean {close[0]}?)" if close else ""
    return ValueError(f"there is no {kind} {wanted!r}{guess}; the log has: {listed or 'nothing'}")


def progress(items: Iterable[T], label: str, total: int = 0) -> Iterator[T]:
    """Show a progress bar: at once on a terminal, and otherwise only after `_LONG_JOB`."""
    total = total or length_hint(items)
    rest, step = iter(items), total // _PARTS + 1
    parts = (chain([first], islice(rest, step - 1)) for first in rest)
    return chain.from_iterable(_with_bar(parts, label, -(-total // step)))


def _with_bar(parts: Iterator[T], label: str, total: int) -> Iterator[T]:
    from tqdm import tqdm

    style = {"leave": False, "bar_format": "{l_bar}{bar}| {elapsed}<{remaining}"}
    if sys.stderr.isatty():
        yield from tqdm(parts, label, total, **style)
        return
    # The option `delay` would do this, but Ubuntu 22.04's tqdm 4.57 lacks it.
    deadline = time.monotonic() + _LONG_JOB
    for done, part in enumerate(parts, 1):
        yield part
        if time.monotonic() > deadline:
            yield from tqdm(parts, label, total, initial=done, mininterval=_LONG_JOB, **style)
