"""Bounds on a regression's output, from which the input's bounds under an output limit follow.

The estimate that steers the loop cannot give these bounds, because it adapts to a stuck switch. So
the controller runs an estimator of its own. A *run* is a series of equal readings. This estimator
learns from a run only once a flip has ended it, and only if it was not far longer than expected.
Until the switch has flipped a few times, the bounds are those of the whole domain.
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
from ..laws import Progress
from ..plant.steering import Edge
from ..state_estimate import StateEstimate
from .report import Report

# A plant is plausible within this many standard deviations of the estimate. Three would do for a
# steady plant. But a change of load that is too small to detect makes the gain look weaker.
_DEVIATIONS = 5.0
_SEARCH_DEVIATIONS = 3.0  # This margin holds in a search, whose readings are few and recent.
_MISREAD = 1e-3  # The least chance of a wrong reading that is allowed for.
_LONGEST_RUN = 256  # Only this many of a run's last readings are kept.
_FLIPS_TO_BOUND = 3  # After so many flips, the readings have bracketed the threshold.
_FLIPS_TO_TRUST = 10
_SEARCH_READINGS = 100  # A confirmed search has given up all of its margin after so many.

# Surprise is minus the log of a chance. That of a sound run exceeds x once in exp(x) runs.
_MAX_RUN_SURPRISE = 12.0
_MAX_READING_SURPRISE = 5.0  # Two misread bits do not make a run surprising.
_ERROR_ALLOWANCE = 2.0  # In standard deviations of the estimated output.

# Learning ends when the output at the reference is known to this share of its distance from the
# threshold, which takes about 350 readings. Some models never get there, so there is a limit.
_PRECISION = 0.08
_MOST_READINGS = 700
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
        return math.hypot(*phi.dot(self.root).tolist())


class PlausiblePlants:
    """Call `observe` with each reading. `reach` says how far a regressor can take the output."""

    def __init__(self, config: Config) -> None:
        self._config, self._domain, self._noise = config, build.domain(config), build.noise(config)
        self._mean, self._sigma = self._noise.at(0)
        self._estimator = self._new_estimator()
        self._belief: _Belief | None = None  # The estimate at the last flip that was trusted.
        self._search: Estimator | None = None  # It learns from each reading at once.
        self._search_belief: _Belief | None = None  # It stands until ten flips later.
        self._resumed: Array | None = None
        self._unconfirmed_edge: Edge | None = None  # Set if only a resumed θ allows the search.
        self._run: deque[_Reading] = deque(maxlen=_LONGEST_RUN)
        self._last: StateEstimate | None = None
        self._precision = 0.0  # The share of the precision that ends learning.
        self._flips = 0  # Since the start, the last surprising run or the last change of θ.
        self._was_learnt = False
        self._learning_readings = 0  # Since the output last had to return to the threshold.

    def resume(self, report: Report, slopes: Array) -> None:
        """Keep the first estimate as a guide to the switch, if it has learnt the gain.

        It is then from a checkpoint, or from an estimator that has outlived the last controller.
        `slopes` is what a unit of input adds to the regressor.
        """
        stored = _Belief(report.theta, np.diag(report.std))
        prior_std = math.sqrt(slopes @ self._domain.covariance @ slopes)
        if stored.std(slopes) < min(_RESUMED_PRECISION * abs(slopes @ report.theta), prior_std / 2):
            self._resumed = report.theta

    def observe(self, estimate: StateEstimate, phi: Array) -> None:
        """Take a reading."""
        last = self._last
        if estimate.low == estimate.high or math.isnan(phi.dot(phi)):
            return
        if last is not None and estimate.readings == last.readings:
            return
        self._last, reading = estimate, _Reading(phi, estimate.low, estimate.high)
        side = 0 if last is None else (estimate.level > last.level) - (estimate.level < last.level)
        if last is not None and side and estimate.readings == last.readings + 1:
            band = self._config.hysteresis  # The output has crossed all of it.
            reading = _Reading(
                phi, estimate.low + band * (side > 0), estimate.high - band * (side < 0)
            )
        if side:
            self._end_run(side)
        self._run.append(reading)
        if search := self._search:
            _teach(search, reading)
            # The margin fades, or a limit close to the threshold would end the search again.
            margin = _SEARCH_DEVIATIONS * max(1 - search.samples / _SEARCH_READINGS, 0.0)
            self._search_belief = _Belief(search.theta, search.root.copy(), margin)

    def search(self, edge: Edge | None, confirmed: bool = False) -> None:
        """Go on with a search for an `edge` that is out of reach, or end it if there is none.

        In a search, the readings are believed before the switch has flipped. That needs
        `confirm_switch`, or else a resumed θ, in which case it ends just past that θ's threshold.
        """
        if edge and (confirmed or (self._resumed is not None and self._belief is None)):
            self._search = self._search or self._new_estimator()
            self._unconfirmed_edge = None if confirmed else edge
        elif self._search:
            self._search = self._search_belief = None

    def reach(self, phi: Array, side: int) -> float:
        """The highest plausible output if `side` is 1, and the lowest if it is −1."""
        farthest, beliefs = (
            side * self._domain.extent(phi)[side > 0],
            [self._belief, self._search_belief],
        )
        if (edge := self._unconfirmed_edge) and self._resumed is not None:
            if edge.passed_by(phi @ self._resumed + self._mean) > _SEARCH_DEVIATIONS * self._sigma:
                beliefs.pop()
        for belief in filter(None, beliefs):
            farthest = min(farthest, side * phi.dot(belief.theta) + belief.margin * belief.std(phi))
        return side * farthest + self._mean

    def is_learnt(self, phi: Array, distance: float) -> bool:
        """Whether to leave the threshold for a regressor whose output is `distance` from it."""
        if self._belief is None or self._flips < _FLIPS_TO_TRUST:
            return False
        std, needed = self._belief.std(phi), max(_PRECISION * distance, self._sigma / 2)
        # The variance falls in inverse proportion to the number of readings.
        self._precision = 1.0 if std <= needed else (needed / std) ** 2
        self._was_learnt = std <= needed or self._learning_readings >= _MOST_READINGS
        return self._was_learnt

    @property
    def progress(self) -> Progress:
        """How far learning has come, for the reference of the last call of `is_learnt`."""
        share = max(self._precision, self._learning_readings / _MOST_READINGS)
        return Progress(self._flips, _FLIPS_TO_TRUST, share)

    def _end_run(self, side: int) -> None:
        # Between two switches, the flip shows only that the one on its own side works.
        run = [
            _Reading(phi, -math.inf, high) if side > 0 else _Reading(phi, low, math.inf)
            for phi, low, high in self._run
        ]
        self._run.clear()
        self._learning_readings += 0 if self._was_learnt else len(run)
        search, self._search = self._search, None
        if search and not self._unconfirmed_edge:  # The operator has confirmed the switch.
            self._start_again(search)
            self._resumed = None
            return
        if sum(map(self._surprise, run)) > _MAX_RUN_SURPRISE:
            # The switch hung or the plant changed. Readings from before and after a new load would
            # together look like those of a weaker plant.
            self._start_again(self._new_estimator())
            return
        estimator, changes = self._estimator, self._estimator.changes[-1:]
        for reading in run if self._flips else []:  # The switch may have been stuck until now.
            _teach(estimator, reading)
        if estimator.changes[-1:] != changes:
            self._start_again(estimator)
        self._flips += 1
        if self._flips >= _FLIPS_TO_BOUND:
            self._belief = _Belief(estimator.theta, estimator.root.copy())
        if self._flips >= _FLIPS_TO_TRUST:
            self._search_belief = None

    def _start_again(self, estimator: Estimator) -> None:
        """Learn at the threshold again. The last belief stands until the first few flips."""
        if self._was_learnt:
            self._learning_readings = 0
        self._estimator, self._flips, self._was_learnt = estimator, 0, False

    def _surprise(self, reading: _Reading) -> float:
        """All readings of a run share the estimate's error, so the edge is moved by that much."""
        (phi, low, high), estimator = reading, self._estimator
        allowance = _ERROR_ALLOWANCE * math.hypot(*phi.dot(estimator.root).tolist())
        if math.isfinite(low):
            chance = estimator.predict(phi, low - allowance).probability
        else:
            chance = 1 - estimator.predict(phi, high + allowance).probability
        return -math.log(max(chance, math.exp(-_MAX_READING_SURPRISE)))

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
