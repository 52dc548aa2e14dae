"""The plants that a regression's readings leave plausible, by which the output's limits are kept.

The estimate that steers the loop cannot keep a limit, because it learns to agree with a stuck
switch. So the controller has an estimator of its own for the limits. It learns from a run of equal
readings only once a flip has ended the run, and only if the run was about as long as expected.
Until the switch has flipped a few times, every θ in the domain is plausible.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ..outlook import Outlook
from ..plant.steering import Edge
from .report import Report

_DEVIATIONS = 3.0  # A plant is plausible within this many standard deviations of the estimate.
_MISREAD = 1e-3  # The least chance of a wrong reading that is allowed for.
_LONGEST_RUN = 256  # Only this many of a run's last readings are kept.
_FLIPS_TO_BOUND = 3  # After so many flips, the readings have bracketed the threshold.
_FLIPS_TO_TRUST = 10
_SEARCH_READINGS = 100  # A confirmed search has given up all of its margin after so many.

# Surprise is minus the log of a chance. That of a sound run exceeds x once in exp(x) runs.
_MAX_RUN_SURPRISE = 12.0
_MAX_READING_SURPRISE = 5.0  # Two misread bits do not make a run surprising.

# Learning ends when the output at the reference is known to this share of its distance from the
# threshold, which takes about 250 flips. Some models never get there, so the flips are limited.
_PRECISION = 0.08
_MOST_FLIPS = 400
_RESUMED_PRECISION = 0.2  # A stored estimate counts as learnt if it has the gain to this share.


class _Reading(NamedTuple):
    phi: Array
    low: float  # The output lay between these two.
    high: float


class _Belief(NamedTuple):
    theta: Array
    root: Array  # A square root of its covariance.
    margin: float = _DEVIATIONS

    def std(self, phi: Array) -> float:
        return float(np.linalg.norm(phi @ self.root))


class PlausiblePlants:
    """Call `observe` with each outlook, and ask `reach` how far a regressor can take the output."""

    def __init__(self, config: Config) -> None:
        self._config, self._domain, self._noise = config, build.domain(config), build.noise(config)
        self._mean, self._sigma = self._noise.at(0)
        self._estimator = self._new_estimator()
        self._belief: _Belief | None = None  # The estimator's, when it was last trusted.
        self._search: Estimator | None = None  # It believes each reading at once.
        self._vouched: _Belief | None = None  # The search's, until further flips have replaced it.
        self._resumed: Array | None = None
        self._unconfirmed_edge: Edge | None = (
            None  # That of a search on the resumed θ's word alone.
        )
        self._run: deque[_Reading] = deque(maxlen=_LONGEST_RUN)
        self._run_lengths: deque[int] = deque(maxlen=_FLIPS_TO_TRUST)
        self._last: Outlook | None = None
        self._flips = 0  # Since the start, the last surprising run or the last change of θ.
        self._was_learnt = False
        self.learning_flips = 0  # Since the output last had to return to the threshold.

    def resume(self, report: Report, slopes: Array) -> None:
        """Keep the first estimate as a guide to the switch, if it has learnt the gain.

        It is then from a checkpoint, or from an estimator that has outlived the last controller.
        `slopes` is what a unit of input adds to the regressor.
        """
        stored = _Belief(report.theta, np.diag(report.std))
        prior = _Belief(self._domain.center, np.linalg.cholesky(self._domain.covariance))
        if stored.std(slopes) <= min(
            _RESUMED_PRECISION * abs(slopes @ report.theta), prior.std(slopes) / 2
        ):
            self._resumed = report.theta

    def observe(self, outlook: Outlook, phi: Array) -> None:
        """Take a reading."""
        last = self._last
        if outlook.low == outlook.high or math.isnan(phi.sum()):
            return
        if last is not None and outlook.readings == last.readings:
            return
        self._last, reading = outlook, _Reading(phi, outlook.low, outlook.high)
        side = 0 if last is None else int(np.sign(outlook.level - last.level))
        if last is not None and side and outlook.readings == last.readings + 1:
            band = self._config.hysteresis  # The output has crossed all of it.
            reading = _Reading(
                phi, outlook.low + band * (side > 0), outlook.high - band * (side < 0)
            )
        if side:
            self._end_run(side)
        self._run.append(reading)
        if search := self._search:
            _teach(search, reading)
            # The margin fades, or a limit close to the threshold would end the search again.
            margin = _DEVIATIONS * max(1 - search.samples / _SEARCH_READINGS, 0.0)
            self._vouched = _Belief(search.theta, search.root.copy(), margin)

    def search(self, edge: Edge | None, confirmed: bool = False) -> None:
        """Go on with a search for an `edge` that is out of reach, or end it if there is none.

        In a search, the readings are believed before the switch has flipped. That needs the
        operator's word, or else a resumed θ, and then it goes only as far as that θ needs.
        """
        if edge and (confirmed or (self._resumed is not None and self._belief is None)):
            self._search = self._search or self._new_estimator()
            self._unconfirmed_edge = None if confirmed else edge
        elif self._search:
            self._search = self._vouched = None

    def reach(self, phi: Array, side: int) -> float:
        """The highest plausible output if `side` is 1, and the lowest if it is −1."""
        farthest, beliefs = side * self._domain.extent(phi)[side > 0], [self._belief, self._vouched]
        if (edge := self._unconfirmed_edge) and self._resumed is not None:
            if edge.passed_by(phi @ self._resumed + self._mean) > _DEVIATIONS * self._sigma:
                beliefs.pop()
        for belief in filter(None, beliefs):
            farthest = min(farthest, side * phi @ belief.theta + belief.margin * belief.std(phi))
        return side * farthest + self._mean

    def is_learnt(self, phi: Array, distance: float) -> bool:
        """Whether to leave the threshold for a regressor whose output is `distance` from it."""
        if self._belief is None or self._flips < _FLIPS_TO_TRUST:
            return False
        precise = self._belief.std(phi) <= max(_PRECISION * distance, self._sigma / 2)
        self._was_learnt = precise or self.learning_flips >= _MOST_FLIPS
        return self._was_learnt

    def _end_run(self, side: int) -> None:
        # Between two switches, the flip shows only that the one on its own side works.
        run = [
            _Reading(phi, -math.inf, high) if side > 0 else _Reading(phi, low, math.inf)
            for phi, low, high in self._run
        ]
        self._run.clear()
        self.learning_flips += not self._was_learnt
        search, self._search = self._search, None
        if search and not self._unconfirmed_edge:  # The operator has vouched for this run.
            self._start_again(search)
            self._resumed = None
            return
        # Under `debounce`, one contrary reading can prolong a run by the least length of a run.
        self._run_lengths.append(len(run) if self._config.debounce else 1)
        surprising = sum(map(self._surprise, run)) > _MAX_RUN_SURPRISE * min(self._run_lengths)
        if surprising and self._flips >= _FLIPS_TO_TRUST:
            # The switch hung or the plant changed. Readings from before and after a new load would
            # together look like those of a weaker plant.
            self._start_again(self._new_estimator())
            return
        estimator, changes = self._estimator, self._estimator.changes[-1:]
        for reading in self._reliable(run, surprising):
            _teach(estimator, reading)
        if estimator.changes[-1:] != changes:
            self._start_again(estimator)
        self._flips += 1
        if self._flips >= _FLIPS_TO_BOUND:
            self._belief = _Belief(estimator.theta, estimator.root.copy())
        if self._flips >= _FLIPS_TO_TRUST:
            self._vouched = None

    def _reliable(self, run: list[_Reading], surprising: bool) -> list[_Reading]:
        """The readings of a finished run that can be taken at their word."""
        if not self._flips:  # Nothing shows that the switch worked before its first flip.
            return []
        if surprising:  # The estimator has few data, and the switch may have hung later in the run.
            return run[:1]
        if not self._config.debounce:
            return run
        # Debouncing hides short states, but none within the least length of a run, or at its end.
        least = min(self._run_lengths)
        return run[:least] + run[least:][-1:]

    def _start_again(self, estimator: Estimator) -> None:
        """Learn at the threshold again. The last belief stands until the first few flips."""
        if self._was_learnt:
            self.learning_flips = 0
        self._estimator, self._flips, self._was_learnt = estimator, 0, False

    def _surprise(self, reading: _Reading) -> float:
        above_low, above_high = (
            self._estimator.predict(reading.phi, edge).probability
            if math.isfinite(edge)
            else float(edge < 0)
            for edge in (reading.low, reading.high)
        )
        return -math.log(max(above_low - above_high, math.exp(-_MAX_READING_SURPRISE)))

    def _new_estimator(self) -> Estimator:
        return Estimator(
            self._domain,
            self._noise,
            flip_probability=max(self._config.flip_probability or 0.0, _MISREAD),
            estimate_sigma=self._config.estimate_sigma,
        )


def _teach(estimator: Estimator, reading: _Reading) -> None:
    edges = [edge for edge in (reading.low, reading.high) if math.isfinite(edge)]
    is_above_one = int(math.isfinite(reading.low))
    estimator.update(reading.phi, is_above_one, edges if len(edges) > 1 else edges[0])
