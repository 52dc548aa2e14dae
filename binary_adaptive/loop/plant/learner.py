"""Learning a plant.* model from samples as they come."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.estimator import PlantEstimator
from ...core.plant.ranges import PlantRanges
from ...core.plant.summary import PlantSummary, summarise
from ...signals.wiring import UNREAD, Sample
from ..learning import Learner, OnPrediction
from ..outlook import Outlook
from . import health
from .overdue import is_stuck
from .steering import THERMOSTAT_SWITCHINGS

_DISORDER = 64  # periods by which a step may be overtaken; further back is a new run
_LONGEST_STEP = 100  # periods for which an input is taken to have held


class PlantLearner(Learner):
    """Feeds a `PlantEstimator` with samples whose φ is the mean of each input since the last."""

    estimator: PlantEstimator

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config)
        self.estimator = build.plant_estimator(config, ranges)
        self._time: float | None = None
        self._guessing = False  # the state of a switch that has never spoken
        self._believed_flips = 0  # stray pulses are no answer
        self._stuck = False
        self._summarised: tuple[Any, PlantSummary] | None = None

    def opening(self, level: int = UNREAD) -> Outlook:
        self._level = level
        self._begin()
        self._guessing |= np.size(self._threshold) > 1  # a ladder's level may have come as a Bool
        return self._forecast()

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> Outlook:
        estimator, unknown = self.estimator, math.isnan(sum(sample.phi))
        seconds = self._period if self._time is None else sample.time - self._time
        if -_DISORDER * self._period < seconds <= 0 and not unknown:
            return self._forecast()
        self._count(sample)
        self._time = sample.time
        if estimator.level is None or unknown or not 0 < seconds < _LONGEST_STEP * self._period:
            # With the input unknown this is only an opening, so a deaf estimator halts the loop.
            self._begin()
            return replace(self._forecast(), readings=0)

        estimator.advance(sample.phi[0], seconds, sample.phi[1:])
        before, estimator.frozen = estimator.level, self.paused or self.blind
        if sample.level != UNREAD and on_prediction:
            on_prediction(estimator.forecast().output, estimator.probability(self._threshold))
        if self._guessing:
            self._guessing = sample.level == UNREAD
            estimator.adopt(before if self._guessing else sample.level)
        elif sample.level != UNREAD:
            estimator.update(sample.level, self._threshold)
        self._believed_flips += estimator.level != before
        return replace(self._forecast(), impossible=True) if sample.impossible else self._forecast()

    def reset(self, theta: Any = None) -> None:
        if theta is not None:
            raise ValueError("plant.* starts from its ranges alone: narrow those, or call reset")
        self.estimator.reset()

    def doubts(self) -> list[str]:
        if self._stuck:  # every other sign would follow from this
            return [health.STUCK]
        return health.findings(self.estimator, self.summary)

    def figures(self) -> dict[str, Any]:
        named = dict(zip(self.estimator.names, self.theta.tolist(), strict=True))
        return {**named, "load": self.summary.load, "switchings": self.estimator.known.switchings}

    @property
    def summary(self) -> PlantSummary:
        """The plant by name. It changes only at a flip."""
        if self._summarised is None or self._summarised[0] is not self.estimator.known:
            self._summarised = self.estimator.known, summarise(self.estimator)
        return self._summarised[1]

    @property
    def theta(self) -> Array:
        return self.summary.theta

    @property
    def covariance(self) -> Array:
        return self.summary.P

    def _unlearn(self) -> None:
        self.estimator.unlearn()

    def _begin(self) -> None:
        """A switch that has never spoken is taken to be as it is at rest."""
        if np.isnan(self._threshold).any():
            return
        self._guessing = self._level == UNREAD
        level = (
            self.estimator.ranges.resting_level(self._threshold) if self._guessing else self._level
        )
        self.estimator.begin(level, self._threshold)

    def _forecast(self) -> Outlook:
        if self.estimator.level is None:  # a threshold that is a signal has not come yet
            return self._outlook((), UNREAD, lagged=True)
        forecast = self.estimator.forecast()
        learnt = forecast.switchings > THERMOSTAT_SWITCHINGS
        self._stuck = learnt and is_stuck(forecast, self.estimator.ranges)
        return self._outlook(
            tuple(map(float, forecast)),
            self.estimator.level,
            lagged=True,
            flips=self._believed_flips,
            output=forecast.output,
            std=forecast.std,
            load=forecast.load,
        )
