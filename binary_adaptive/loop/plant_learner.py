"""Learning a plant with lag."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..config import build
from ..config.schema import Config
from ..core.checks import Array
from ..core.lagged.estimator import PlantEstimator
from ..core.lagged.law import PATIENCE, THERMOSTAT_SWITCHINGS
from ..core.lagged.ranges import PlantRanges
from ..core.lagged.summary import PlantSummary, summarise
from ..signals.wiring import UNREAD, Sample
from . import plant_health
from .learning import Learner, OnPrediction
from .outlook import Outlook

_DISORDER = 64  # periods by which a step may be overtaken; further back is a new run
_LONGEST_STEP = 100  # periods for which an input is taken to have held


class PlantLearner(Learner):
    """Feeds a `PlantEstimator` with samples whose φ is the mean input since the one before."""

    estimator: PlantEstimator

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config)
        self.estimator = build.plant_estimator(config, ranges)
        self._time: float | None = None
        self._following = False  # whether the estimator was given the last reading
        self._believed_flips = 0  # stray pulses are no answer
        self._overdue = 0.0  # lags for which the switch should have flipped
        self._summarised: tuple[Any, PlantSummary] | None = None

    def opening(self, level: int = UNREAD) -> Outlook:
        self._level = level
        self._begin()
        return self._forecast()

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> Outlook:
        estimator, (value,) = self.estimator, sample.phi
        seconds = self._period if self._time is None else sample.time - self._time
        if -_DISORDER * self._period < seconds <= 0 and not math.isnan(value):
            return self._forecast()
        self._count(sample)
        self._time = sample.time
        known = not math.isnan(value) and 0 < seconds < _LONGEST_STEP * self._period
        if estimator.bit is None or not known:
            # With the input unknown this is only an opening, so a deaf estimator halts the loop.
            self._begin()
            return replace(self._forecast(), readings=0)

        estimator.advance(value, seconds)
        if sample.level != UNREAD:
            if on_prediction:
                on_prediction(estimator.forecast().output, estimator.probability(self._threshold))
            listening = not (self.paused or self.blind)
            use = estimator.update if listening and self._following else estimator.adopt
            before = estimator.bit
            use(bool(sample.level), self._threshold)
            self._believed_flips += estimator.bit != before
            self._following = listening
        elif self._level == UNREAD:
            estimator.adopt(estimator.bit, self._threshold)
        outlook = self._forecast()
        overdue = outlook.overdue and estimator.known.switchings > THERMOSTAT_SWITCHINGS
        self._overdue = self._overdue + seconds / estimator.lag if overdue else 0.0
        return outlook

    def reset(self, theta: Any = None) -> None:
        if theta is not None:
            raise ValueError("plant.* starts from its ranges alone: narrow those, or call reset")
        self.estimator.reset()

    def doubts(self) -> list[str]:
        if self._overdue > PATIENCE:  # every other sign would follow from this
            return [plant_health.STUCK]
        return plant_health.findings(self.estimator, self.summary)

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
        self._following = False

    def _begin(self) -> None:
        """A switch that has never spoken is taken to be as it is at rest."""
        if math.isnan(self._threshold):
            return
        self._following = self._level != UNREAD
        rests_on = self.estimator.ranges.rests_above(self._threshold)
        self.estimator.begin(bool(self._level) if self._following else rests_on, self._threshold)

    def _forecast(self) -> Outlook:
        if self.estimator.bit is None:  # a threshold that is a signal has not come yet
            return self._outlook((), UNREAD, lagged=True)
        forecast = self.estimator.forecast(trust_bit=self._following)
        return self._outlook(
            tuple(vars(forecast).values()),
            int(self.estimator.bit),
            lagged=True,
            flips=self._believed_flips,
            overdue=forecast.overdue,
            output=forecast.output,
            std=forecast.std,
        )
