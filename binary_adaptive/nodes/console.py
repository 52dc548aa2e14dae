"""Deciding when a node's warnings and errors are written to its log."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..findings import Finding

# These are normal while nodes start or stop in turn, so they are logged only if they last.
TRANSIENT_CODES = frozenset(
    {
        *("no_input", "no_clock", "no_flip_yet", "waiting", "no_actuator", "no_answer_yet"),
        *("stopping", "simulator_unheard", "simulator_undriven"),
    }
)
_TRANSIENT_SECONDS = 5.0
_EVENT_CODES = ("parameters_changed",)  # Each new text is a new event.
# Seconds of absence after which a code counts as cleared. Warnings often come and go.
_ERROR_CLEARS, _WARNING_CLEARS = 5.0, 60.0
_NUMBER = re.compile(r"(?<![\w\[])-?\d[\d.e+-]*")


@dataclass
class _Occurrence:
    """The record of one code, from when it is first seen until it has cleared."""

    first_seen: float
    clears_at: float
    texts: set[str] = field(default_factory=set)  # The texts that have been logged.


class Console:
    """Logs a finding once, however often it is reported, and again only after it has cleared."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._occurrences: dict[str, _Occurrence] = {}

    def report(self, findings: Sequence[Finding], now: float) -> None:
        """Log what is new. Several findings of one code, as for two topics, each get a line."""
        counts = Counter(finding.code for finding in findings)
        for finding in findings:
            seen = self._occurrences.setdefault(finding.code, _Occurrence(now, now))
            seen.clears_at = now + (_ERROR_CLEARS if finding.is_error else _WARNING_CLEARS)
            if finding.code in TRANSIENT_CODES and now - seen.first_seen < _TRANSIENT_SECONDS:
                continue
            is_event = finding.code in _EVENT_CODES
            text = finding.text if is_event else _NUMBER.sub("", finding.text)
            if text not in seen.texts and (is_event or len(seen.texts) < counts[finding.code]):
                seen.texts.add(text)
                self._write(finding)

    def report_all(self, standing: Sequence[Finding], now: float) -> None:
        """Report all the present findings. Any code that is not among them may have cleared."""
        self.report(standing, now)
        for code in self._occurrences.keys() - {finding.code for finding in standing}:
            seen = self._occurrences[code]
            if not seen.texts or now >= seen.clears_at:
                del self._occurrences[code]
                if seen.texts:
                    self._logger.info(f"cleared: {code}")

    def _write(self, finding: Finding) -> None:
        line = f"{finding} [{finding.code}]"
        if finding.is_error:  # rclpy ties each line of code to one severity.
            self._logger.error(line)
        else:
            self._logger.warning(line)
