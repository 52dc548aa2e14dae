"""Counting the messages that a steady signal of a log lacks. Times are in nanoseconds."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .clock_checks import SECOND
from .track import GAP, ON_BEAT, STEADY_SHARE

_AT_ONCE = 2000  # messages, so that memory is bounded and a change of rate does little harm
_LEAST = 8  # intervals that can show a beat
_JUMP = 86_400 * SECOND  # a longer gap is a clock being set


class Beats:
    """Takes one signal's times, roughly in order."""

    def __init__(self) -> None:
        self.heard = self.missed = 0
        self.period = 0.0
        self._times: list[int] = []

    def add(self, times: Iterable[int]) -> None:
        """Take the next times."""
        self._times += times
        if len(self._times) >= 2 * _AT_ONCE:
            self._times.sort()
            self._count(self._times[: _AT_ONCE + 1])
            del self._times[:_AT_ONCE]

    def finish(self, end: int) -> None:
        """The log goes on until `end`, whether or not the signal does."""
        self._count([*sorted(self._times), end])

    def _count(self, times: list[int]) -> None:
        intervals = np.diff(times)
        self.heard += len(intervals)
        if len(intervals) < _LEAST or (period := float(np.median(intervals))) <= 0:
            return
        beats = intervals / period
        if np.mean(np.abs(beats - 1) < ON_BEAT) >= STEADY_SHARE:
            gaps = beats[(beats > GAP) & (intervals < _JUMP)]
            self.missed += int((gaps.round() - 1).sum())
            self.period = period
