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
from ..causes import CHECKPOINT_REJECTED
from ..learning import Learner, OnPrediction
from ..state_estimate import StateEstimate
from . import health, resume
from .crossings import Change, Crossings
from .integrator import OVERTRAVEL, has_missed_switch
from .steering import LEARNING_SWITCHINGS, THERMOSTAT_SWITCHINGS

_DISORDER = 64  # A sample that is more periods older than the last one begins a new run.
_LONGEST_STEP = 100  # The longest gap, in periods, over which an input is taken to have held.
_LONGEST_MOVE = 10  # The same for a moving axis, as a step of the clock would count as travel.
_REPORTED_FOR = 200  # The least count of readings for which a rejected checkpoint is reported.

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
        self._guessing = False  # The state of a switch that has not reported is a guess.
        self._believed_flips = 0  # This count leaves out spurious pulses.
        self._lost = False  # An unexplained crossing has made the output unknown.
        self._beginning: tuple[int, Any] | None = None  # The level and threshold of the last begin.
        self._config, self._checked = config, True  # A resumed model is frozen until it is checked.
        self._fresh: PlantLearner | None = None  # During the check, this learns from the ranges.
        self._largest_input = 0.0  # The largest input during the check, with its sign.
        self._last_edge = math.nan  # The output at the last flip.
        self._has_stroke = False  # Whether one of an axis's two strokes has agreed with the model.
        self._rejection: Finding | None = None
        self._rejected_at = 0  # The count of readings.
        self._has_begun = False
        self._summarised: tuple[Any, PlantSummary] | None = None

    def initial_estimate(self, level: int = UNREAD) -> StateEstimate:
        self._level = level
        self._begin()
        if self._fresh:
            self._fresh.initial_estimate(level)
        # A log stores a ladder's first level as a Bool.
        self._guessing |= np.size(self._threshold) > 1
        return self._estimate()

    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> StateEstimate:
        if self.take(sample, on_prediction):
            return self._estimate(impossible=sample.impossible)
        # With the input unknown, only an initial estimate is sent, so the controller halts.
        return replace(self._estimate(), readings=0)

    def take(self, sample: Sample, on_prediction: OnPrediction | None = None) -> bool:
        """Learn as `learn` does, but make no state estimate. False if a new run has begun."""
        estimator, unknown = self.estimator, math.isnan(sum(sample.phi))
        seconds = self._period if self._time is None else sample.time - self._time
        if -_DISORDER * self._period < seconds <= 0 and not unknown:
            return True
        self._count(sample)
        self._time = sample.time
        if self._fresh and not self.blind:
            self._fresh.take(sample)
        moving = estimator.ranges.is_axis and sample.phi[0]
        longest = (_LONGEST_MOVE if moving else _LONGEST_STEP) * self._period
        if estimator.level is None or unknown or not 0 < seconds < longest:
            self._begin()
            return False

        self._beginning = None
        is_lost = moving and self._leaves_missed_switch(sample.phi[0])
        estimator.advance(sample.phi[0], seconds, sample.phi[1:])
        if self._crossings:
            self._crossings.motion.advance(sample.phi[0], seconds, sample.phi[1:])
        if is_lost:
            self._lose_output(estimator.level or 0)
        is_trusted = self._checked or self._has_stroke
        before, estimator.frozen = estimator.level, self.paused or self.blind or not is_trusted
        if sample.level != UNREAD and on_prediction:
            on_prediction(estimator.predictor.output, estimator.probability(self._threshold))
        if self._guessing:
            self._guessing = sample.level == UNREAD
            estimator.adopt(before if self._guessing else self._believed(sample.level))
        elif sample.level != UNREAD:
            self._read(sample.level, bool(sample.phi[0]))
        self._believed_flips += estimator.level != before
        if self._fresh:
            self._compare(self._fresh.estimator, sample.phi[0])
        self._lost &= not estimator.flip_direction
        return True

    def reset(self, theta: Any = None) -> None:
        if theta is not None:
            raise ValueError("plant.* starts from its ranges alone: narrow those, or call reset")
        self.estimator.reset()
        self._beginning, self._fresh, self._checked = None, None, True

    def warnings(self) -> list[Finding]:
        estimator, switchings = self.estimator, self.estimator.known.switchings
        is_learning = switchings < LEARNING_SWITCHINGS
        if self._rejection and (is_learning or self.readings < self._rejected_at + _REPORTED_FOR):
            return [self._rejection]
        if self._lost:
            return [UNEXPLAINED]
        can_predict = switchings > THERMOSTAT_SWITCHINGS and estimator.level is not None
        if can_predict and health.is_stuck(estimator.forecast(), estimator.ranges):
            return [health.STUCK]  # Every other warning would be a consequence of this one.
        return health.findings(estimator, self.summary)

    def figures(self) -> dict[str, Any]:
        named = dict(zip(self.estimator.names, self.theta.tolist(), strict=True))
        named |= self.summary.extras
        return {**named, "load": self.summary.load, "switchings": self.estimator.known.switchings}

    @property
    def summary(self) -> PlantSummary:
        """The parameters by name. They change only at a flip."""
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
        way = abs(edges[rising] - self._last_edge) if forecast.flip_direction else 0.0
        # A resumed axis ends a stroke.
        if not (self._checked or self._fresh) and way > 2 * self._band:
            if self._change is Change.EXPLAINED and self._check_stroke(way, miss, change):
                return
        uncertainty = self._band + SURE * forecast.std
        # A faster axis reaches its switch early, but not while it coasts to rest far from it.
        slack = OVERTRAVEL * crossings.stroke * self._was_driven
        too_early = estimator.ranges.is_axis and crossings.stroke and miss > uncertainty + slack
        if self._change is Change.EXPLAINED and not too_early:
            estimator.update(crossings.level, self._threshold)
        elif change is not Change.NONE:
            return  # One reading alone may be a spurious pulse.
        elif self._change is not Change.RETRACTED and miss <= uncertainty:
            estimator.adopt(crossings.level)  # Noise can flip a switch that the output rests on.
        else:
            if self._change is Change.RETRACTED:
                estimator.unlearn()
            self._lose_output(crossings.level)
        if estimator.level == crossings.level:
            self._last_edge = edges[rising]

    def _lose_output(self, level: int) -> None:
        self.estimator.begin(level, self._threshold)
        self._lost = True

    def _leaves_missed_switch(self, value: float) -> bool:
        """Whether an axis turns back from a switch that it has not found, as when it is blocked.

        Its position is then unknown, and the next flip must teach nothing of its speed.
        """
        estimator = self.estimator
        if not (self._checked and estimator.flip_direction and estimator.predictor.shift):
            return False
        forecast, (low, high) = estimator.forecast(), estimator.quiet
        side = 1 if high - forecast.output < forecast.output - low else -1
        is_learnt = forecast.switchings >= LEARNING_SWITCHINGS
        turns = side * value * estimator.ranges.direction < 0
        return is_learnt and turns and has_missed_switch(forecast, self._band)

    def _start_check(self) -> None:
        """An axis measures a stroke each way, if it has two switches. Others are learnt afresh."""
        ranges, self._checked = self.estimator.ranges, False
        if not (ranges.is_axis and switch.stroke(self._threshold)):
            self._fresh = PlantLearner(self._config, ranges)

    def _compare(self, fresh: PlantEstimator, value: float) -> None:
        self._largest_input = max(self._largest_input, value, key=abs)
        if fresh.known.switchings < resume.FRESH_SWITCHINGS or fresh.level != self.estimator.level:
            return
        evidence = resume.disagreement(self.estimator, fresh, self._largest_input)
        self._end_check(evidence)
        if evidence:  # The owner holds this estimator, so it takes over the fresh one's state.
            vars(self.estimator).update(vars(fresh))
        elif fresh.known.at_rest and resume.lag_ratio(self.estimator, fresh):
            # The run may have begun cold, in which case the fresh model's lag is the right one.
            self.estimator.merge(fresh)

    def _check_stroke(self, way: float, miss: float, change: Change) -> bool:
        """Check a stroke at its far switch. True if the stored model must not learn this flip."""
        evidence = resume.stroke_disagreement(way - miss + self.estimator.forecast().overrun, way)
        if not evidence and not self._has_stroke:  # A payload changes each way differently.
            self._has_stroke, self.estimator.frozen = True, self.paused or self.blind
        elif not evidence:
            self._end_check(None)
        elif change is Change.NONE:  # One reading alone may be a spurious pulse.
            self._end_check(evidence)
            self.reset()
            self._begin()
        return bool(evidence)

    def _end_check(self, evidence: str | None) -> None:
        self._fresh, self._checked = None, True
        self.estimator.frozen = self.paused or self.blind
        if evidence:
            self.rejected_checkpoint, self._rejected_at = True, self.readings
            self._rejection = CHECKPOINT_REJECTED.about(evidence=evidence)

    def _believed(self, reading: int) -> int:
        """The level that a reading shows, where nothing is learnt from it."""
        if self._crossings is None:
            return reading
        self._crossings.read(reading)
        return self._crossings.level

    def _begin(self) -> None:
        """Start the estimator's state. A switch that has not reported is taken to be at rest."""
        if np.isnan(self._threshold).any():
            return
        if not self._has_begun and self.estimator.known.switchings:
            self._start_check()
        self._has_begun, self._guessing = True, self._level == UNREAD
        resting = self.estimator.ranges.resting_level(self._threshold)
        level = resting if self._guessing else self._level
        if self.readings and not self._guessing:
            level = self._believed(level)
        # Each sample with an unknown input comes here, and a start can take longer than a period.
        if self._beginning != (level, self._threshold):
            self._beginning = level, self._threshold
            self.estimator.begin(level, self._threshold)

    def _estimate(self, impossible: bool = False) -> StateEstimate:
        if self.estimator.level is None:  # A threshold that is a signal has not arrived yet.
            return self._state_estimate((), UNREAD, lagged=True)
        forecast = self.estimator.forecast()
        return self._state_estimate(
            tuple(map(float, forecast)),
            self.estimator.level,
            lagged=True,
            flips=self._believed_flips,
            output=forecast.output,
            std=forecast.std,
            load=forecast.load,
            located=self._crossings is None or bool(forecast.flip_direction),
            checked=self._checked,
            impossible=impossible,
        )
