"""The outlier filter, which tells a misreading such as a thermometer's -127 from a real value.

A value is *far* if it lies outside its signal's range by 0.6 of that range's width. It is an
*outlier* if the signal comes back within two messages. Otherwise the signal has taken a step, and
the range grows. The samples that hold an outlier are left out (see screening.py).

Two kinds of far value that come back are real. An impact leaves the plant in another state, which a
misreading does not. And where several sensors take turns, a column is zero in the others' turns, so
those zeros do not count as coming back.

A signal that is needed at all times, as one of `plant.signals` is, has a *reach* instead: the
change that acts as strongly as the actuator's whole range. A value is far if it is ten reaches
outside the range, and the last good value then stands in. A jump that lasts a second is accepted,
unless it is a million reaches.

The filter does not catch a far value that lasts, a small glitch, the first move of a signal that
was constant, or any value of `controller.input`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from ..findings import Finding, warning

DISTURBANCE_OUTLIER = warning(
    "wild_disturbance",
    "{signal} has the outlier {value}, so its last good value stands in for it",
    "check that sensor and its wiring; if the value is real, check plant.signal_gains",
)

LONGEST_GLITCH = 2  # Far values that last for more messages than this are a step.
_LONGEST_GLITCH_SECONDS = 1.0  # The same for a signal with a reach.
_MARGIN_IN_REACHES = 10.0  # A smaller glitch moves a plant's output little.
_ABSURD = 1e6  # A value this many reaches from zero is never accepted.
_LONGEST_TURN = 8  # A signal that is zero for more samples than this is at rest.
_TAIL = 3  # This many different outliers on one side show a heavy tail, and not an error code.
# Until the value has changed this often, any earlier value may still prove to be an outlier.
_YOUNG = 24
_MATURE = 200  # After this many changes of value, the margin has nearly stopped shrinking.


class OutlierFilter:
    """Tracks one signal's range, `low` to `high`. A value beyond `floor` or `ceiling` is far.

    Args:
        signal: Its name, for messages.
        reach: For one of plant.signals, the change that acts as strongly as the actuator's whole
            range. Without it, the margin is learnt from the signal's own spread.
        longest_glitch: For how long a far value may last and still be an outlier, on the clock
            that `observe` is given.
        was_impact: Says whether the far values that have just ended have left a trace.
    """

    def __init__(
        self,
        signal: str,
        reach: float | None = None,
        longest_glitch: Callable[[], float] = lambda: _LONGEST_GLITCH_SECONDS,
        was_impact: Callable[[OutlierFilter], bool] = lambda known: False,
    ) -> None:
        self._was_impact = was_impact
        self.signal, self._reach, self._longest_glitch = signal, reach, longest_glitch
        self.low, self.high = math.inf, -math.inf
        self.floor, self.ceiling = -math.inf, math.inf
        self.excursion: set[float] = set()  # The latest run of far values.
        self.outliers: Counter[float] = Counter()  # How often each outlier has occurred.
        self.young = reach is None
        self._last, self._far_since = math.nan, 0.0
        # The present run of zeros, and the longest that alternated with ordinary values.
        self._zeros = self.turn = 0
        self._now = 0.0
        self._changes = 0  # The changes of value since the last step.
        self._early: list[tuple[float, float]] = []  # The first values, each with its time.
        self._real: list[float] = []  # Those of the first values that are known to be real.

    def admits(self, value: float) -> bool:
        """Whether a value is within the expected range."""
        return self.floor <= value <= self.ceiling

    def fault(self, value: float, now: float) -> Finding | None:
        """Observe a value that cannot wait for later ones, and return a warning if it is far."""
        if math.isnan(value):
            return None
        if abs(value) <= _ABSURD * (self._reach or math.inf):
            self.observe(value, now)
            if self.admits(value):
                return None
        return DISTURBANCE_OUTLIER.about(signal=self.signal, value=f"{value:g}")

    def observe(self, value: float, now: float) -> None:
        """Take the signal's next value."""
        before, self._now = self._now, now
        if (self._zeros or not value) and self._is_others_turn(value):
            self._far_since += now - before
            return
        if value != self._last:
            self._last = value
            self._changes += 1
            if self.young:
                self._rebuild(value, now)
        elif not self.excursion:
            return
        if not self.floor <= value <= self.ceiling:
            self._go_far(value, now)
            return
        if not self.low <= value <= self.high or (not self.young and self._changes <= _MATURE):
            self._widen([value], self._changes)
        if self.excursion:
            self._come_back()

    def accept(self, values: Sequence[float]) -> None:
        """Add far values that have proved to be real to the range."""
        if self.young:
            self._real += (self.low, self.high, *values)
        self._widen(values, self._changes)

    def _is_others_turn(self, value: float) -> bool:
        """Whether this is one of a signal's usual zeros, in the middle of new far values."""
        if value:
            if self.admits(value):
                self.turn = max(self.turn, self._zeros) if self._zeros <= _LONGEST_TURN else 0
            self._zeros = 0
            return False
        self._zeros += 1
        return self._zeros <= self.turn and self._is_new_excursion() and self.admits(0.0)

    def _is_new_excursion(self) -> bool:
        """Whether the signal is far, with values that are not known as error codes."""
        is_learnt = self._reach is None
        return is_learnt and bool(self.excursion) and self.excursion.isdisjoint(self.outliers)

    def _widen(self, values: Sequence[float], seen: float) -> None:
        """Set the margin to 0.6 of the range's width, or far more while few values were `seen`.

        Gaussian noise passes it about once in a thousand runs, however long they are.
        """
        self.low, self.high = min([self.low, *values]), max([self.high, *values])
        if self._reach is None:
            gaps = max(min(seen, _MATURE) - 1, 1)
            margin = (self.high - self.low) * (0.6 + 10 / gaps + 300 / gaps**2.5)
            margin = margin or math.inf  # A signal that has been constant may move any distance.
        else:
            margin = _MARGIN_IN_REACHES * self._reach
        self.floor, self.ceiling = self.low - margin, self.high + margin

    def _rebuild(self, value: float, now: float) -> None:
        """Rebuild the range from the median outwards, so that it excludes an early outlier."""
        early, glitch = self._early, self._longest_glitch()
        early.append((value, now))
        self.young = len(early) < _YOUNG
        values = sorted(each for each, _ in early)
        ranked = sorted(values, key=lambda each: abs(each - values[len(values) // 2]))
        lasting = [each for (each, start), (_, end) in pairwise(early) if end - start > glitch]
        core = max(2, len(ranked) - 1 - len(ranked) // 12)  # All but the furthest one or two.
        # A signal that keeps to a few levels for long shows its range with few changes.
        moving_for = now - early[1][1] + 1 if len(early) > 1 else 0
        seen = max(core, min(int(moving_for) // 10, 6))
        self.low, self.high = math.inf, -math.inf
        self._widen([*ranked[:core], *lasting, *self._real], seen)
        for count, each in enumerate(ranked[core:], seen + 1):
            if self.admits(each):
                self._widen([each], count)

    def _go_far(self, value: float, now: float) -> None:
        if not self.excursion:
            self._far_since = now
        self.excursion.add(value)
        moves_on = self._reach is None and len(self.excursion) > LONGEST_GLITCH
        # The signal has taken a step.
        if moves_on or abs(now - self._far_since) >= self._longest_glitch():
            self._changes = len(self.excursion)
            self.accept([*self.excursion] if self._reach is None else [value])
            self.excursion.clear()

    def _come_back(self) -> None:
        if self._is_new_excursion() and self._was_impact(self):
            self.accept([*self.excursion])
        elif self._reach is None:
            seen = self.outliers + Counter(self.excursion)
            self.outliers = Counter({x: count for x, count in seen.items() if not self.admits(x)})
            above = sorted(each for each in self.outliers if each > self.high)
            below = sorted((each for each in self.outliers if each < self.low), reverse=True)
            self._widen([side[0] for side in (above, below) if len(side) >= _TAIL], self._changes)
        self.excursion.clear()
