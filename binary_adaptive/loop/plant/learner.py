"""Learning a plant.* model from samples as they come."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core import switch
from ...core.checks import Array
from ...core.plant.estimator import PlantEstimator
from ...core.plant.forecast import SURE
from ...core.plant.ranges import PlantRanges
from ...core.plant.summary import PlantSummary, summarise
from ...findings import Finding, warning
from ...signals.wiring import UNREAD, Sample
from ..learning import Learner, OnPrediction
from ..outlook import Outlook
from . import health
from .crossings import Change, Crossings
from .integrator import OVERTRAVEL
from .steering import THERMOSTAT_SWITCHINGS

_DISORDER = 64  # Periods by which a step may be overtaken. Further back is a new run.
_LONGEST_STEP = 100  # Periods for which an input is taken to have held.
_LONGEST_MOVE = 10  # The same for a moving axis, as a step of the clock would count as travel.

UNEXPLAINED = warning(
    "unexplained_crossing",
    "a switch changed in a way that the input does not explain, so the output is unknown until the "
    "next crossing",
    "check the switch and its wiring, the sign of plant.rate, and plant.drift",
)


class PlantLearner(Learner):
    """Feeds a `PlantEstimator` with samples whose φ is the mean of each input since the last."""

    estimator: PlantEstimator

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config)
        self.estimator = build.plant_estimator(config, ranges)
        # A load can move a plant that settles either way, so each of its crossings is explained.
        self._crossings = Crossings(config, ranges) if ranges.integrates else None
        self._change = Change.EXPLAINED  # The last change of the switches.
        self._was_driven = True  # Whether there was an input when it came.
        self._time: float | None = None
        self._guessing = False  # The state of a switch that has never spoken is a guess.
        self._believed_flips = 0  # Stray pulses are no answer.
        self._lost = False  # An unexplained crossing has made the output unknown.
        self._stuck = False
        self._beginning: tuple[int, Any] | None = None  # Its level and threshold, until a step.
        self._summarised: tuple[Any, PlantSummary] | None = None

    def opening(self, level: int = UNREAD) -> Outlook:
        self._level = level
        self._begin()
        self._guessing |= (
            np.size(self._threshold) > 1
        )  # A log has a ladder's first level as a Bool.
        return self._forecast()

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> Outlook:
        estimator, unknown = self.estimator, math.isnan(sum(sample.phi))
        seconds = self._period if self._time is None else sample.time - self._time
        if -_DISORDER * self._period < seconds <= 0 and not unknown:
            return self._forecast()
        self._count(sample)
        self._time = sample.time
        moving = estimator.ranges.is_axis and sample.phi[0]
        longest = (_LONGEST_MOVE if moving else _LONGEST_STEP) * self._period
        if estimator.level is None or unknown or not 0 < seconds < longest:
            # With the input unknown this is only an opening, so a deaf estimator halts the loop.
            self._begin()
            return replace(self._forecast(), readings=0)

        self._beginning = None
        estimator.advance(sample.phi[0], seconds, sample.phi[1:])
        if self._crossings:
            self._crossings.advance(sample.phi[0], seconds, sample.phi[1:])
        before, estimator.frozen = estimator.level, self.paused or self.blind
        if sample.level != UNREAD and on_prediction:
            on_prediction(estimator.forecast().output, estimator.probability(self._threshold))
        if self._guessing:
            self._guessing = sample.level == UNREAD
            estimator.adopt(before if self._guessing else self._believed(sample.level))
        elif sample.level != UNREAD:
            self._read(sample.level, bool(sample.phi[0]))
        self._believed_flips += estimator.level != before
        return replace(self._forecast(), impossible=True) if sample.impossible else self._forecast()

    def reset(self, theta: Any = None) -> None:
        if theta is not None:
            raise ValueError("plant.* starts from its ranges alone: narrow those, or call reset")
        self.estimator.reset()
        self._beginning = None

    def doubts(self) -> list[Finding]:
        if self._lost:
            return [UNEXPLAINED]
        if self._stuck:  # Every other sign would follow from this.
            return [health.STUCK]
        return health.findings(self.estimator, self.summary)

    def figures(self) -> dict[str, Any]:
        named = dict(zip(self.estimator.names, self.theta.tolist(), strict=True))
        named |= self.summary.extras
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
        self._beginning = None

    def _read(self, reading: int, driven: bool) -> None:
        """Learn from a reading. Only a crossing that the input explains is a measurement."""
        estimator, crossings = self.estimator, self._crossings
        if crossings is None:
            estimator.update(reading, self._threshold)
            return
        change = crossings.read(reading)
        if change is not Change.NONE:
            self._change, self._was_driven = change, driven
        if crossings.level == estimator.level:
            estimator.update(crossings.level, self._threshold)
            return

        forecast, rising = estimator.forecast(), crossings.level > (estimator.level or 0)
        edges = switch.quiet_range(self._threshold, self._band, estimator.level or 0)
        miss = abs(forecast.output - edges[rising]) if forecast.flip_direction else math.nan
        doubt = self._band + SURE * forecast.std
        # A faster axis reaches its switch early, but hardly just as it coasts to rest elsewhere.
        slack = OVERTRAVEL * crossings.stroke * self._was_driven
        too_early = estimator.ranges.is_axis and crossings.stroke and miss > doubt + slack
        if self._change is Change.EXPLAINED and not too_early:
            estimator.update(crossings.level, self._threshold)
        elif change is not Change.NONE:
            return  # One reading alone may be a stray pulse.
        elif self._change is not Change.RETRACTED and miss <= doubt:
            estimator.adopt(crossings.level)  # Noise can flip a switch that the output rests on.
        else:
            if self._change is Change.RETRACTED:
                estimator.unlearn()
            estimator.begin(crossings.level, self._threshold)
            self._lost = True

    def _believed(self, reading: int) -> int:
        """The level of a reading from which nothing is learnt."""
        if self._crossings is None:
            return reading
        self._crossings.read(reading)
        return self._crossings.level

    def _begin(self) -> None:
        """A switch that has never spoken is taken to be as it is at rest."""
        if np.isnan(self._threshold).any():
            return
        self._guessing = self._level == UNREAD
        resting = self.estimator.ranges.resting_level(self._threshold)
        level = resting if self._guessing else self._level
        if self.readings and not self._guessing:
            level = self._believed(level)
        # Each sample with no known input comes here, and beginning can take longer than a period.
        if self._beginning != (level, self._threshold):
            self._beginning = level, self._threshold
            self.estimator.begin(level, self._threshold)

    def _forecast(self) -> Outlook:
        if self.estimator.level is None:  # a threshold that is a signal has not come yet
            return self._outlook((), UNREAD, lagged=True)
        forecast = self.estimator.forecast()
        learnt = forecast.switchings > THERMOSTAT_SWITCHINGS
        self._stuck = learnt and health.is_stuck(forecast, self.estimator.ranges)
        located = self._crossings is None or bool(forecast.flip_direction)
        self._lost &= not located
        return self._outlook(
            tuple(map(float, forecast)),
            self.estimator.level,
            lagged=True,
            flips=self._believed_flips,
            output=forecast.output,
            std=forecast.std,
            load=forecast.load,
            located=located,
        )
