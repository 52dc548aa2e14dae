"""The range that a signal keeps to, learnt as its values come."""

from __future__ import annotations

import math
from collections.abc import Sequence

_YOUNG = 24  # until a signal has changed this often, its range is worked out anew each time
_MATURE = 200  # changes, after which the margin has all but stopped shrinking
_ASLEEP = 1000  # samples with the first value, as of a bias, after which more of them tell nothing
_TAIL = 3  # this many different far values on one side are a heavy tail
_SLOWEST = 50  # samples to a message; a signal that is slower still is sent only on change


class SignalRange:
    """What one signal has been seen to do. Values from `floor` to `ceiling` are ordinary."""

    def __init__(self, signal: str) -> None:
        self.signal = signal
        self.low, self.high = math.inf, -math.inf
        self.floor, self.ceiling = -math.inf, math.inf
        self.excursion: list[float] = []  # the latest values, while they are far out
        self.calm = False  # a value from `low` to `high` then teaches nothing
        self._last = math.nan
        self._samples = self._messages = self._changes = self._run = 0
        self._settled_at = 0  # the count of changes when the signal last took a step
        self._early: list[float] | None = []
        self._longest_runs: dict[float, float] = {}  # of early values, in samples
        self._awake = 0  # early samples since the first change
        self._strays: set[float] = set()

    @property
    def young(self) -> bool:
        """Whether values that were admitted may yet prove to be far out."""
        return self._early is not None

    def observe(self, value: float) -> None:
        """Take the signal's value in the next sample."""
        self._samples += self._messages > 1  # the first may have been waiting for long
        self._messages += value is not self._last  # a pairing hands on a message's own object
        changed, self._last = value != self._last, value
        self._changes += changed
        if self._early is not None:
            self._awake += self._changes > 1
            self._run = 1 if changed else self._run + 1
            self._longest_runs[value] = max(self._run, self._longest_runs.get(value, 0))
            if changed:
                self._review(self._early, value)
        if not self.floor <= value <= self.ceiling:
            self.calm = False
            self._stray(value)
            return
        asleep = self._changes == 1 and self._run > _ASLEEP
        self.calm = asleep or self._changes - self._settled_at > _MATURE
        if not self.low <= value <= self.high:
            self._widen([value])
        elif changed and not (self.young or self.calm):
            self._widen([])
        if self.excursion:
            self._come_back()

    def admits(self, value: float) -> bool:
        """Whether a value is ordinary."""
        return self.floor <= value <= self.ceiling

    def _widen(self, values: Sequence[float], known: int | None = None) -> None:
        """The margin is 0.6 of the range's width, and far more while few values are `known`.

        Gaussian noise passes it about once in a thousand runs, however long they are.
        """
        self.low, self.high = min([self.low, *values]), max([self.high, *values])
        gaps = max((known or self._changes - self._settled_at) - 1, 1)
        margin = (self.high - self.low) * (0.6 + 10 / gaps + 300 / gaps**2.5)
        margin = margin or math.inf  # a signal that has not moved yet may wake up
        self.floor, self.ceiling = self.low - margin, self.high + margin

    def _brief(self) -> float:
        """The most samples that a glitch can fill: a slow signal's are repeated like any value."""
        repeats = self._samples / self._messages
        return max(2.0, 2 * repeats) if self._messages > 3 and repeats <= _SLOWEST else 2.0

    def _review(self, early: list[float], value: float) -> None:
        """Grow the range from the middle outwards, so that no early value vouches for itself."""
        early.append(value)
        middle = sorted(early)[len(early) // 2]
        ranked = sorted(early, key=lambda each: abs(each - middle))
        core = max(2, len(ranked) - 1 - len(ranked) // 12)
        self.low, self.high = math.inf, -math.inf
        brief = self._brief()
        lasting = [each for each, run in self._longest_runs.items() if run > brief]
        credit = min(self._awake // 10, 6)  # a few levels, long kept, say much of the range too
        self._widen([*ranked[:core], *lasting], max(core, credit))
        for known, each in enumerate(ranked[core:], max(core, credit) + 1):
            if self.admits(each):
                self._widen([each], known)
        if len(early) >= _YOUNG:
            self._early = None

    def _stray(self, value: float) -> None:
        self.excursion.append(value)
        if len(self.excursion) > self._brief() or len(set(self.excursion)) > 2:
            self._settled_at = self._changes - len(set(self.excursion))
            if self.young:
                steps = (self.low, self.high, *self.excursion)
                self._longest_runs.update(dict.fromkeys(steps, math.inf))
            self._widen(self.excursion)
            self.excursion.clear()

    def _come_back(self) -> None:
        self._strays = {each for each in (*self._strays, *self.excursion) if not self.admits(each)}
        self.excursion.clear()
        above = sorted(each for each in self._strays if each > self.high)
        below = sorted((each for each in self._strays if each < self.low), reverse=True)
        self._widen([side[0] for side in (above, below) if len(side) >= _TAIL])
