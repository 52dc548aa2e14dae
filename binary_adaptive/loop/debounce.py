"""Ignoring short states of a switch that is read once a step."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

from ..core.checks import TIME_ROUNDING
from ..signals.wiring import UNREAD, Sample


class Debounce:
    """Holds each sample back until it shows whether its level lasts, so that flips keep their time.

    A reading is taken to hold for one period.
    """

    def __init__(self, seconds: float, period: float) -> None:
        self._wait = seconds - period - TIME_ROUNDING
        self._waiting: deque[Sample] = deque()
        self._level = UNREAD

    def add(self, sample: Sample) -> list[Sample]:
        """The samples that are ready, each with the last level that lasted."""
        self._waiting.append(sample)
        ready = []
        while self._waiting and sample.time - self._waiting[0].time >= self._wait:
            first = self._waiting.popleft()
            lasts = all(
                (later.level, later.impossible) == (first.level, first.impossible)
                for later in self._waiting
                if later.level != UNREAD or later.impossible
            )
            if not lasts and (first.level != UNREAD or first.impossible):
                first = replace(first, level=self._level, impossible=False)
            self._level = self._level if first.level == UNREAD else first.level
            ready.append(first)
        return ready
