"""Leaving out the samples that hold an outlier.

A far value that keeps coming back may be a sensor's error code, or a real pulse. The signal alone
cannot tell them apart, but the readings can, since they respond only to a real pulse. A value near
the range that fills a sixth of the samples is accepted too, as one of its levels. A node or `Loop`
loses the first five to twenty such pulses, while replay looks ahead.

A far value is an impact, such as a collision's peak of acceleration, if some signal has jumped
across it, as the velocity then does. Its samples are passed on.

Live, an outlier among a signal's first few values is learnt before it can be recognised. A warning
then asks for a reset.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.regression.regressors import Term
from ..findings import Finding, warning
from . import logistic
from .outliers import LONGEST_GLITCH, OutlierFilter
from .wiring import UNREAD, Emit, Listeners, Sample, Tally, Wiring

HAS_OUTLIER = "a regressor had an outlier"

_FAR = "{signal} has the outlier {value}, far from its other values ({low} to {high})"
OUTLIER = warning(
    "wild_value",
    f"{_FAR}, so the samples that hold it were left out",
    "unless an impact explains it, check the sensor and its wiring",
)
OUTLIER_LEARNT = warning(
    "wild_value_learnt",
    f"{_FAR}, and it was learnt because it came before that range was known",
    "reset the estimator, or remove the value from the log",
)

_SLOWEST = 50  # A signal with more samples per message than this is taken to be sent on change.
_LOOKAHEAD = 2000  # This many later samples of a log help to check an earlier one.
_TESTED = 500  # The most samples of each kind, ordinary and far, in a test of a recurring value.
_FIRST_TEST = 5  # How often a far value must have come before it is tested.
_COMMON = 1 / 6  # A value that is this common is one of the signal's levels, if it is also near.
_IMPACT = 3  # An impact changes some signal by this many times its largest recent change.
_FEWEST_ORDINARY = 50  # It takes this many samples to show how fast the signals change.
_NEAR = 2  # A value is near if it is within this many widths of the signal's range.


class Outlier(NamedTuple):
    """An outlier, with the range of its signal."""

    signal: str
    value: float
    low: float
    high: float
    learnt: bool = False  # Whether it reached the learner before the range was known.

    @property
    def finding(self) -> Finding:
        """The warning for the user."""
        numbers = {name: f"{getattr(self, name):g}" for name in ("value", "low", "high")}
        return (OUTLIER_LEARNT if self.learnt else OUTLIER).about(signal=self.signal, **numbers)


@dataclass
class _FarValue:
    """The samples that hold one far value of one signal."""

    first_seen: int  # The count of samples when it first came.
    next_test: float = _FIRST_TEST
    samples: deque[Sample] = field(default_factory=lambda: deque(maxlen=_TESTED))


class Screening:
    """Passes samples on in order, except those with an outlier, which go to `on_outlier`.

    Live, an ordinary sample is passed on at once. One with a far value waits until the signal has
    come back or stayed. That can take seconds, so `on_withheld` gets it at once. Samples `from_log`
    are all delayed, so that later ones help to check each.

    The owner sets `samples_per_message` if a signal can be slower than the samples.
    """

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners) -> None:
        self._tally, self._emit, self._is_command = tally, emit, wiring.is_command
        # A derived value may well change suddenly, so the values behind it are checked instead.
        self._terms = [Term(x, lag + back, (x,)) for x, lag, back in wiring.lookups] or wiring.terms
        self.samples_per_message: Callable[[str], float] = lambda signal: 1.0
        self._on_withheld = listeners.on_withheld
        self._lookahead = _LOOKAHEAD if listeners.from_log else 0
        self._on_outlier = listeners.on_outlier or self._report
        self._queue: deque[Sample] = deque()
        self._size = self._count = self._last_ordinary = 0
        self._entries: list[tuple[OutlierFilter, int]] = []  # Each screened place in φ.
        self._newest: dict[OutlierFilter, int] = {}  # The place of each signal's least lag.
        # The values that were learnt before a filter knew its range.
        self._on_trust: dict[OutlierFilter, set[float]] = {}
        self._ordinary: deque[Sample] = deque(maxlen=_TESTED)
        self._far: dict[tuple[OutlierFilter, float], _FarValue] = {}

    def take(self, sample: Sample) -> None:
        """Take the pairing's next sample."""
        if sample.level == UNREAD:  # Nothing is learnt from it.
            self._emit(sample)
            return
        phi, queue = sample.sources or sample.phi, self._queue
        queue.append(sample)
        if len(phi) != self._size:
            self._begin(phi)
        self._count = count = self._count + 1
        for known, place in self._newest.items():
            known.observe(phi[place], count)
        if far := self._far_values(sample):
            for known, value in dict.fromkeys(far):
                self._test_if_recurring(known, value, sample)
        else:
            self._ordinary.append(sample)
            self._last_ordinary = count
        passed = False
        while len(queue) > self._lookahead:
            if far or queue[0] is not sample:
                far = self._far_values(queue[0])
            passed = not far
            if far and any(value in known.excursion for known, value in far):
                break
            self._settle(queue.popleft(), far)
        if self._on_withheld and not passed:
            self._on_withheld(sample)

    def finish(self) -> None:
        """End the run. A value that is still far counts as an outlier."""
        while self._queue:
            sample = self._queue.popleft()
            self._settle(sample, self._far_values(sample))
        for known in list(self._on_trust):
            self._report_learnt(known)

    def admits(self, signal: str, value: float) -> bool:
        """Whether a value lies within its signal's range, with the far values that proved real."""
        return any(known.admits(value) for known in self._newest if known.signal == signal)

    def _begin(self, phi: Sequence[float]) -> None:
        self._size = len(phi)
        terms = self._terms or ()
        if len(terms) != len(phi):
            terms = [Term(f"regressor[{place}]") for place in range(len(phi))]
        signals: dict[str, list[int]] = {}
        for place, term in sorted(enumerate(terms), key=lambda each: each[1].lag):
            if term.signal and not term.is_derived and not self._is_command(term.signal):
                signals.setdefault(term.signal, []).append(place)
        self._entries, self._newest, self._on_trust, self._far = [], {}, {}, {}
        self._ordinary.clear()
        for signal, places in signals.items():
            longest = partial(self._longest_glitch, signal)
            known = OutlierFilter(signal, None, longest, self._was_impact)
            self._entries += [(known, place) for place in places]
            self._newest[known], self._on_trust[known] = places[0], set()
            for back in range(len(places) - 1, 0, -1):  # The lags hold the earlier values.
                known.observe(phi[places[back]], self._count + 1 - back)

    def _repeats(self, signal: str) -> float:
        """The number of samples that each message of a slow signal fills."""
        repeats = self.samples_per_message(signal)
        return repeats if 1 < repeats <= _SLOWEST else 1

    def _longest_glitch(self, signal: str) -> int:
        return int(LONGEST_GLITCH * self._repeats(signal))

    def _was_impact(self, far: OutlierFilter) -> bool:
        """Whether some signal has jumped from the last ordinary sample to the newest one."""
        span = max(self._count - self._last_ordinary, LONGEST_GLITCH + 1)
        values = np.array([each.sources or each.phi for each in (*self._ordinary, self._queue[-1])])
        places = [place for known, place in self._newest.items() if known.admits(values[-1, place])]
        if far.turn and values[-1, self._newest[far]]:  # Only this sensor's own turns count.
            values = values[values[:, self._newest[far]] != 0]
        if len(values) < max(_FEWEST_ORDINARY, 2 * span):
            return False
        before, after = values[:-1, places], values[-1, places]
        usual = np.abs(before[span:] - before[:-span]).max(axis=0)
        return bool(((np.abs(after - before[-1]) > _IMPACT * usual) & (usual > 0)).any())

    def _far_values(self, sample: Sample) -> list[tuple[OutlierFilter, float]]:
        phi, far = sample.sources or sample.phi, []
        for known, place in self._entries:
            if not known.floor <= phi[place] <= known.ceiling:
                far.append((known, phi[place]))
        return far

    def _test_if_recurring(self, known: OutlierFilter, value: float, sample: Sample) -> None:
        """Accept a far value as real, once it has come often enough to show that it is."""
        if (known, value) not in self._far:
            self._far = {key: each for key, each in self._far.items() if not key[0].admits(key[1])}
            self._far[known, value] = _FarValue(self._count)
        far, times = self._far[known, value], known.outliers[value] + 1
        far.samples.append(sample)
        if times < far.next_test or not self._ordinary:
            return
        far.next_test = 1.2 * times
        repeats, width = self._repeats(known.signal), known.high - known.low
        is_common = times * repeats >= _COMMON * (self._count - far.first_seen)
        is_near = known.low - _NEAR * width <= value <= known.high + _NEAR * width
        evidence, terms = _evidence_of_response(self._ordinary, far.samples)
        # By chance, the evidence passes the first bound once in 500 tests.
        if evidence / repeats > 8 + 2 * terms or (is_common and is_near and evidence > -4):
            known.accept([value])

    def _settle(self, sample: Sample, outliers: list[tuple[OutlierFilter, float]]) -> None:
        """Leave the sample out if it has outliers, and otherwise pass it on."""
        if outliers:
            self._tally.drop(HAS_OUTLIER)
            for known, value in outliers:
                self._on_outlier(Outlier(known.signal, value, known.low, known.high))
            return
        for known, place in self._entries if self._on_trust else ():
            if known in self._on_trust:
                self._on_trust[known].add((sample.sources or sample.phi)[place])
                if not known.young:
                    self._report_learnt(known)
        self._emit(sample)

    def _report(self, outlier: Outlier) -> None:
        self._tally.report(outlier.finding, outlier.signal)

    def _report_learnt(self, known: OutlierFilter) -> None:
        for value in self._on_trust.pop(known):
            if not known.admits(value):
                self._on_outlier(Outlier(known.signal, value, known.low, known.high, learnt=True))


def _evidence_of_response(ordinary: Sequence[Sample], far: Sequence[Sample]) -> tuple[float, int]:
    """How much better the far values explain the readings than ordinary values in their place.

    The result is a fall in deviance, and the number of terms that the far values are in.
    """
    samples = [*ordinary, *far]
    as_read, bits = logistic.columns_of(samples), logistic.bits_of(samples)
    usual = as_read[: len(ordinary)]
    outside = (as_read < usual.min(axis=0)) | (as_read > usual.max(axis=0))
    replaced = np.where(outside, usual.mean(axis=0), as_read)
    without, with_them = (logistic.fit(logistic.standardised(x), bits) for x in (replaced, as_read))
    return without.deviance - with_them.deviance, int(outside.any(axis=0).sum())
