"""The one type that carries every warning and error that is not an exception.

Each kind of finding is a constant in the module that detects it. docs/troubleshooting.md is
generated from those constants.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum


class Severity(IntEnum):
    """The values are those of a ROS DiagnosticStatus."""

    WARNING = 1  # The result may be wrong.
    ERROR = 2  # The loop cannot work now, or the result is wrong.


@dataclass(frozen=True)
class Finding:
    """A warning or an error, with its remedy. The code never changes between releases."""

    code: str
    severity: Severity
    text: str
    remedy: str

    def about(self, **fields: object) -> Finding:
        """A copy with the `{fields}` of its text and remedy filled in."""
        return replace(self, text=self.text.format(**fields), remedy=self.remedy.format(**fields))

    @property
    def is_error(self) -> bool:
        """Whether it is more than a warning."""
        return self.severity is Severity.ERROR

    def __str__(self) -> str:
        return f"{self.text}: {self.remedy}"


def warning(code: str, text: str, remedy: str) -> Finding:
    """A finding after which the result may still be right."""
    return Finding(code, Severity.WARNING, text, remedy)


def error(code: str, text: str, remedy: str) -> Finding:
    """A finding that stops the loop, or makes the result wrong."""
    return Finding(code, Severity.ERROR, text, remedy)


class Lingering:
    """Keeps the newest finding of each code for some seconds, so that a status does not flap."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._seen: dict[str, tuple[float, Finding]] = {}

    def note(self, finding: Finding, now: float) -> None:
        """Record a finding, which replaces any earlier one with its code."""
        self._seen[finding.code] = now, finding

    def standing(self, now: float, seen: Iterable[Finding] = ()) -> list[Finding]:
        """Record the findings that are `seen` now, and return all that have not expired."""
        for finding in seen:
            self.note(finding, now)
        if not self._seen:  # This is the usual case, and it comes at every step.
            return []
        self._seen = {c: each for c, each in self._seen.items() if now - each[0] < self._seconds}
        return [finding for _, finding in self._seen.values()]
