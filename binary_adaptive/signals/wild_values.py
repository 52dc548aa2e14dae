"""Keeping wild regressor values, such as a thermometer's -127, from the learner.

A value is *far* if it lies well outside the range that its signal has kept to. It is *wild* if
the signal is back within two messages. Otherwise the signal has taken a step, and the range grows.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..core.regression.regressors import Term
from ..findings import Finding, warning
from .wiring import UNREAD, Sample, Tally, Wiring

WILD = "a regressor had a wild value"

_FAR = "{signal} has the wild value {value}, far from its other values ({low} to {high})"
WILD_VALUE = warning(
    "wild_value",
    f"{_FAR}, so the samples that hold it were left out",
    "check the sensor and its wiring",
)
WILD_LEARNT = warning(
    "wild_value_learnt",
    f"{_FAR}, but it came too early to be known, and was learnt",
    "remove it or reset the estimator",
)

_GLITCH = 2  # messages; far values that last longer are a step
_SLOWEST = 50  # samples to a message; a signal that is slower still is sent only on change
_TAIL = 3  # different wild values on one side, which show a heavy tail rather than an error code
_YOUNG = 24  # changes of value, before which any value so far may yet prove wild
_MATURE = 200  # changes of value, after which the margin has all but stopped shrinking
_LOOKAHEAD = 2000  # samples of a log that help to judge an earlier one


class WildValue(NamedTuple):
    """A value, and the range that it is far from."""

    signal: str
    value: float
    low: float
    high: float
    learnt: bool = False  # it had gone to the learner before the range was known

    @property
    def finding(self) -> Finding:
        """What to tell the user."""
        numbers = {name: f"{getattr(self, name):g}" for name in ("value", "low", "high")}
        return (WILD_LEARNT if self.learnt else WILD_VALUE).about(signal=self.signal, **numbers)

    def __str__(self) -> str:
        return str(self.finding)


class WildValueScreen:
    """Hands samples on in order, but for those with a wild value, which `on_wild` hears of.

    Live, an ordinary sample goes on at once. One with a far value waits until the signal has come
    back or stayed, which can take seconds, so `on_withheld` hears of it at once.
    Nobody waits for a sample `from_log`, so later ones help to judge each.
    """

    def __init__(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        samples_per_message: Callable[[str], float],
        from_log: bool,
        on_wild: Callable[[WildValue], None] | None,
        on_withheld: Callable[[Sample], None] | None,
    ) -> None:
        self._tally, self._emit = tally, emit
        # A derived value may well be sudden, so the values behind it are judged in its place.
        self._terms = [Term(name, lag + back) for name, lag, back in wiring.lookups] or wiring.terms
        self._samples_per_message, self._on_withheld = samples_per_message, on_withheld
        self._commanded = _bare_name(wiring.commanded)
        self._lookahead = _LOOKAHEAD if from_log else 0
        self._on_wild = on_wild or (lambda wild: tally.report(wild.finding, wild.signal))
        self._queue: deque[Sample] = deque()
        self._size = 0
        self._entries: list[tuple[_Range, int]] = []  # each screened place in φ, with its range
        self._newest: dict[_Range, int] = {}  # the place of each signal's least lag
        self._on_trust: dict[_Range, set[float]] = {}  # what was learnt while a range was young

    def take(self, sample: Sample) -> None:
        """Take the pairing's next sample."""
        if sample.level == UNREAD:  # nothing is learnt from it
            self._emit(sample)
            return
        phi, queue = sample.sources or sample.phi, self._queue
        queue.append(sample)
        if len(phi) != self._size:
            self._begin(phi)
        for known, place in self._newest.items():
            known.observe(phi[place])
        passed = False
        while len(queue) > self._lookahead:
            far = self._far_values(queue[0])
            passed = not far
            if far and any(value in known.excursion for known, value in far):
                break
            self._settle(queue.popleft(), far)
        if self._on_withheld and not passed:
            self._on_withheld(sample)

    def finish(self) -> None:
        """No more samples will come, so a value that is still far out counts as wild."""
        while self._queue:
            sample = self._queue.popleft()
            self._settle(sample, self._far_values(sample))
        for known in list(self._on_trust):
            self._report_learnt(known)

    def _begin(self, phi: Sequence[float]) -> None:
        self._size = len(phi)
        terms = self._terms or ()
        if len(terms) != len(phi):
            terms = [Term(f"regressor[{place}]") for place in range(len(phi))]
        signals: dict[str, list[int]] = {}
        for place, term in sorted(enumerate(terms), key=lambda each: each[1].lag):
            if term.signal and not term.is_derived and _bare_name(term.signal) != self._commanded:
                signals.setdefault(term.signal, []).append(place)
        self._entries, self._newest, self._on_trust = [], {}, {}
        for signal, places in signals.items():
            known = _Range(signal, self._samples_per_message)
            self._entries += [(known, place) for place in places]
            self._newest[known], self._on_trust[known] = places[0], set()
            for place in reversed(places[1:]):  # the lags hold the values before the first sample
                known.observe(phi[place])

    def _far_values(self, sample: Sample) -> list[tuple[_Range, float]]:
        phi = sample.sources or sample.phi
        return [
            (known, phi[place])
            for known, place in self._entries
            if not known.floor <= phi[place] <= known.ceiling
        ]

    def _settle(self, sample: Sample, wild: list[tuple[_Range, float]]) -> None:
        """Leave the sample out if it has wild values, and else hand it on."""
        if wild:
            self._tally.samples -= 1
            self._tally.skip(WILD)
            for known, value in wild:
                self._on_wild(WildValue(known.signal, value, known.low, known.high))
            return
        for known, place in self._entries if self._on_trust else ():
            if known in self._on_trust:
                self._on_trust[known].add((sample.sources or sample.phi)[place])
                if not known.young:
                    self._report_learnt(known)
        self._emit(sample)

    def _report_learnt(self, known: _Range) -> None:
        for value in self._on_trust.pop(known):
            if not known.admits(value):
                self._on_wild(WildValue(known.signal, value, known.low, known.high, learnt=True))


class _Range:
    """One signal has kept from `low` to `high`. Beyond `floor` and `ceiling`, a value is far."""

    def __init__(self, signal: str, samples_per_message: Callable[[str], float]) -> None:
        self.signal, self._samples_per_message = signal, samples_per_message
        self.low, self.high = math.inf, -math.inf
        self.floor, self.ceiling = -math.inf, math.inf
        self.excursion: list[float] = []  # the latest values, for as long as they are far
        self.young = True
        self._last = math.nan
        self._changes = 0  # since the last step
        self._early: list[tuple[float, int]] = []  # while young: each value, and its first sample
        self._samples = 0
        self._steps: list[float] = []  # while young: the values before and after each step
        self._wild: set[float] = set()

    def admits(self, value: float) -> bool:
        """Whether a value is ordinary."""
        return self.floor <= value <= self.ceiling

    def observe(self, value: float) -> None:
        """Take the signal's value in the next sample."""
        self._samples += 1
        if value != self._last:
            self._last = value
            self._changes += 1
            if self.young:
                self._rebuild(value)
        elif not self.excursion:
            return
        if not self.floor <= value <= self.ceiling:
            self._go_far(value)
            return
        if not self.low <= value <= self.high or (not self.young and self._changes <= _MATURE):
            self._widen([value], self._changes)
        if self.excursion:
            self._come_back()

    def _widen(self, values: Sequence[float], seen: int) -> None:
        """The margin is 0.6 of the range's width, and far more while few values have been `seen`.

        Gaussian noise passes it about once in a thousand runs, however long they are.
        """
        self.low, self.high = min([self.low, *values]), max([self.high, *values])
        gaps = max(min(seen, _MATURE) - 1, 1)
        margin = (self.high - self.low) * (0.6 + 10 / gaps + 300 / gaps**2.5)
        margin = margin or math.inf  # a signal that has been constant may yet move any distance
        self.floor, self.ceiling = self.low - margin, self.high + margin

    def _longest_glitch(self) -> float:
        """In samples, since each message of a slow signal fills several."""
        repeats = self._samples_per_message(self.signal)
        return _GLITCH * repeats if 1 < repeats <= _SLOWEST else _GLITCH

    def _rebuild(self, value: float) -> None:
        """Grow the range anew from the median outwards, so that a wild start is not part of it."""
        early, glitch = self._early, self._longest_glitch()
        early.append((value, self._samples))
        self.young = len(early) < _YOUNG
        values = sorted(each for each, _ in early)
        ranked = sorted(values, key=lambda each: abs(each - values[len(values) // 2]))
        lasting = [each for (each, start), (_, end) in pairwise(early) if end - start > glitch]
        core = max(2, len(ranked) - 1 - len(ranked) // 12)  # all but the furthest one or two
        # A signal that keeps to a few levels for long shows its range with few changes.
        moving_for = self._samples - early[1][1] + 1 if len(early) > 1 else 0
        seen = max(core, min(moving_for // 10, 6))
        self.low, self.high = math.inf, -math.inf
        self._widen([*ranked[:core], *lasting, *self._steps], seen)
        for count, each in enumerate(ranked[core:], seen + 1):
            if self.admits(each):
                self._widen([each], count)

    def _go_far(self, value: float) -> None:
        self.excursion.append(value)
        different = len(set(self.excursion))
        if different > _GLITCH or len(self.excursion) > self._longest_glitch():  # a step
            if self.young:
                self._steps += (self.low, self.high, *self.excursion)
            self._changes = different
            self._widen(self.excursion, self._changes)
            self.excursion.clear()

    def _come_back(self) -> None:
        self._wild = {each for each in (*self._wild, *self.excursion) if not self.admits(each)}
        self.excursion.clear()
        above = sorted(each for each in self._wild if each > self.high)
        below = sorted((each for each in self._wild if each < self.low), reverse=True)
        self._widen([side[0] for side in (above, below) if len(side) >= _TAIL], self._changes)


def _bare_name(signal: str) -> str:
    return signal.rpartition("/")[2].removesuffix(".data")
