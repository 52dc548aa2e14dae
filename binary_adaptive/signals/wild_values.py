"""Keeping wild regressor values, such as a thermometer's -127, from the learner.

A value is wild if it lies far outside its signal's range, and the signal comes straight back.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from .signal_range import SignalRange
from .wiring import Sample, Tally, Wiring

WILD = "a regressor had a wild value"

_LOOKAHEAD = 2000  # samples of a log


class WildValue(NamedTuple):
    """A value, and the range that it is far from."""

    signal: str
    value: float
    low: float
    high: float
    learnt: bool = False  # it had gone to the learner before the range was known

    def __str__(self) -> str:
        outcome = (
            "it came too early to be known, and was learnt: remove it or reset the estimator"
            if self.learnt
            else "the samples that hold it were left out; check the sensor and its wiring"
        )
        return (
            f"{self.signal} has the wild value {self.value:g}, far from its other values "
            f"({self.low:g} to {self.high:g}): {outcome}"
        )


class WildValueScreen:
    """Hands samples on in order, but for those with a wild value, which `on_wild` hears of.

    Live, an ordinary sample goes on at once, and one with a far value waits until the signal has
    come back or stayed. Nobody waits for a sample `from_log`, so later ones help to judge each.
    """

    def __init__(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        from_log: bool,
        on_wild: Callable[[WildValue], None] | None,
    ) -> None:
        self._terms, self._tally, self._emit = wiring.terms, tally, emit
        self._commanded = _plain(wiring.commanded)
        self._lookahead = _LOOKAHEAD if from_log else 0
        self._on_wild = on_wild or (lambda wild: tally.report("wild value", str(wild)))
        self._queue: deque[Sample] = deque()
        self._size = 0
        self._ranges: list[
            tuple[SignalRange, list[int]]
        ] = []  # with their places in φ, newest first
        self._lagged: list[tuple[SignalRange, Callable[[Sequence[float]], Sequence[float]]]] = []
        self._single: list[tuple[SignalRange, int]] = []
        self._on_trust: dict[SignalRange, set[float]] = {}  # what went on while a range was young

    def take(self, sample: Sample) -> None:
        """Take the pairing's next sample."""
        phi, queue = sample.phi, self._queue
        queue.append(sample)
        if len(phi) != self._size:
            self._begin(phi)
        for known, places in self._ranges:
            value = phi[places[0]]
            if not (known.calm and known.low <= value <= known.high):
                known.observe(value)
        while len(queue) > self._lookahead:
            if self._is_ordinary(queue[0].phi):
                (self._pass_on if self._on_trust else self._emit)(queue.popleft())
            elif any(value in known.excursion for known, value in self._far_values(queue[0].phi)):
                return
            else:
                self._leave_out(queue.popleft())

    def finish(self) -> None:
        """No more samples will come, so a value that is still far out counts as wild."""
        while self._queue:
            sample = self._queue.popleft()
            (self._pass_on if self._is_ordinary(sample.phi) else self._leave_out)(sample)
        for known in list(self._on_trust):
            self._own_up(known)

    def _begin(self, phi: Sequence[float]) -> None:
        self._size = len(phi)
        terms: Sequence[tuple[str | None, int]] = self._terms or ()
        if len(terms) != len(phi):
            terms = [(f"regressor[{place}]", 0) for place in range(len(phi))]
        signals: dict[str, list[int]] = {}
        for place, (signal, _) in sorted(enumerate(terms), key=lambda each: each[1][1]):
            if signal and _plain(signal) != self._commanded:
                signals.setdefault(signal, []).append(place)
        self._ranges = [(SignalRange(name), at) for name, at in signals.items()]
        self._on_trust = {known: set() for known, _ in self._ranges}
        self._single = [(known, at[0]) for known, at in self._ranges if len(at) == 1]
        self._lagged = [(known, itemgetter(*at)) for known, at in self._ranges if len(at) > 1]
        for known, places in self._ranges:
            for place in reversed(places[1:]):
                known.observe(phi[place])

    def _is_ordinary(self, phi: Sequence[float]) -> bool:
        for known, place in self._single:
            if not known.floor <= phi[place] <= known.ceiling:
                return False
        for known, pick in self._lagged:
            values = pick(phi)
            if min(values) < known.floor or max(values) > known.ceiling:
                return False
        return True

    def _far_values(self, phi: Sequence[float]) -> Iterator[tuple[SignalRange, float]]:
        for known, places in self._ranges:
            yield from ((known, phi[place]) for place in places if not known.admits(phi[place]))

    def _leave_out(self, sample: Sample) -> None:
        self._tally.samples -= 1
        self._tally.skip(WILD)
        for known, value in self._far_values(sample.phi):
            self._on_wild(WildValue(known.signal, value, known.low, known.high))

    def _pass_on(self, sample: Sample) -> None:
        for known, places in self._ranges:
            if known in self._on_trust and not known.calm:
                self._on_trust[known].update(sample.phi[place] for place in places)
                if not known.young:
                    self._own_up(known)
        self._emit(sample)

    def _own_up(self, known: SignalRange) -> None:
        for value in self._on_trust.pop(known):
            if not known.admits(value):
                self._on_wild(WildValue(known.signal, value, known.low, known.high, learnt=True))


def _plain(signal: str) -> str:
    return signal.rpartition("/")[2].removesuffix(".data")
