"""What the nodes ask of a learner, and the part that both models share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from ..config.settings import Config
from ..core import switch
from ..core.checks import Array
from ..findings import Finding, error, warning
from ..signals.wiring import UNREAD, Sample
from .state_estimate import StateEstimate

OnPrediction = Callable[[float, float], None]  # the output and the bit's probability, before it

BLIND = error(
    "not_learning",
    "the controller has given up on the switch, so what was learnt since it last answered is "
    "dropped",
    "check the switch and the actuator, then enable the controller",
)
PAUSED = warning("paused", "learning is paused", "call the resume service")
NO_FLIP_YET = warning(
    "no_flip_yet",
    "the switch has not been seen to change yet",
    "move the input or the threshold until the output crosses it",
)


class Learner(ABC):
    """`estimator` is what a checkpoint holds."""

    estimator: Any

    def __init__(self, config: Config) -> None:
        self.paused = False  # by the user
        self.blind = False  # the controller has given up on the switch
        self.rejected_checkpoint = False  # fresh readings have contradicted the resumed model
        self.readings = self.flips = 0
        self.surprise = math.nan  # That of the last sample, if it had a reading of a regression.
        self._level = UNREAD
        self._clip = (config.clip[0], config.clip[1]) if config.clip else None
        self._value = math.nan  # The last reading of a sensor that clips.
        self._band, self._period = config.hysteresis, config.sample_period
        self._stepwise = config.pairing == "step" and bool(self._period)
        threshold = config.threshold
        self._threshold = math.nan if isinstance(threshold, str) else threshold  # the band's middle

    @abstractmethod
    def initial_estimate(self, level: int = UNREAD) -> StateEstimate:
        """For the first command: the switch is alive, but has answered no input yet."""

    @abstractmethod
    def learn(self, sample: Sample, on_prediction: OnPrediction | None = None) -> StateEstimate:
        """Take the next sample. One that is UNREAD only says that time has passed."""

    @abstractmethod
    def reset(self, theta: Any = None) -> None:
        """Forget all data."""

    @abstractmethod
    def warnings(self) -> list[Finding]:
        """Signs that the model should not be trusted. This may be slow."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """Numbers for the diagnostics. This may be slow."""

    @property
    @abstractmethod
    def theta(self) -> Array:
        """The estimate, in the order of `estimator.names`."""

    @property
    @abstractmethod
    def covariance(self) -> Array | None:
        """Of the estimate, if it has one."""

    @property
    def theta_before_change(self) -> Array | None:
        """The estimate as it was before its last change, if one has been found."""
        return None

    @abstractmethod
    def _unlearn(self) -> None:
        """Go back to what was known just before the last flip, which may have been the fault."""

    def set_blind(self, blind: bool) -> None:
        """While blind, nothing is learnt. What was learnt since the switch answered is dropped."""
        if blind and not self.blind:
            self._unlearn()
        self.blind = blind

    def findings(self) -> list[Finding]:
        """Why nothing is being learnt, or nothing has been yet."""
        if self.blind:
            return [BLIND]
        if self.paused:
            return [PAUSED]
        return [] if self.flips or self._clip else [NO_FLIP_YET]

    def _count(self, sample: Sample) -> bool:
        """Note a sample, and say whether the switch flipped, or a clipping sensor's value moved."""
        self.readings += 1
        middle = sample.threshold if sample.middle is None else sample.middle
        if isinstance(middle, list) or not math.isnan(middle):
            self._threshold = middle
        if sample.level == UNREAD:
            return False
        flipped = self._level not in (UNREAD, sample.level)
        if self._clip:
            flipped, self._value = abs(sample.measured - self._value) > 0, sample.measured
        self._level, self.flips = sample.level, self.flips + flipped
        return flipped

    def _state_estimate(self, model: Any, level: int, **details: Any) -> StateEstimate:
        threshold = self._threshold
        if level == UNREAD:
            low = high = threshold[0] if isinstance(threshold, list) else threshold
        else:
            low, high = switch.quiet_range(threshold, self._band, level)
        time = self.readings * self._period if self._stepwise else math.nan
        details = {"flips": self.flips, "level": self._level, **details}
        return StateEstimate(
            model, readings=self.readings, low=low, high=high, time=time, **details
        )
