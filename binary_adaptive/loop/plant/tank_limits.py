"""The bound that keeps a tank within its output limits, even if its switch is dead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...core.plant import law
from ...core.plant.actuator import Actuator
from ...core.plant.forecast import Forecast
from ...core.plant.ranges import PlantRanges
from ..laws import Limits
from ..state_estimate import StateEstimate
from .steering import LEARNING_SWITCHINGS

EMPTY = 0.0  # The output of a tank that holds nothing.


class Model(NamedTuple):
    """One model of an integrator, whose speed is offset + gain · f(u)."""

    gain: float
    actuator: Actuator
    offset: float

    def speed(self, value: float) -> float:
        """The speed under this input."""
        return self.offset + self.gain * self.actuator.drive(value)


class LevelBound:
    """How far an integrator's output can have gone to one side, if the switch ahead is dead.

    A flip toward that side proves the switch, and gives the output and a model to go on with. A
    flip away from it may be a wire that breaks, so it gives neither. Until there is such a model,
    the output moves as that of the worst plant in the ranges. At the start it is taken to be at
    the switch, since a switch that reads "not yet" allows any output up to there.
    """

    def __init__(self, ranges: PlantRanges, side: int, band: float) -> None:
        self._ranges, self._side, self._band = ranges, side, band
        # These are outputs times the side, so that greater is always further.
        self.reach = self._behind = self._ahead = self._least = -math.inf
        self._unattended = -math.inf  # The reach under the worst drift since the loop left control.
        # The model and the edge at the last proof.
        self._proven: tuple[Forecast, float] | None = None
        self._forecast: Forecast | None = None
        self._was_located = False

    def observe(self, estimate: StateEstimate, forecast: Forecast) -> None:
        """Take a state estimate, and reset the bound if its flip has proved the switch."""
        side = self._side
        behind, ahead = sorted((side * estimate.low, side * estimate.high))
        if self._forecast is None:
            self.reach = ahead if math.isfinite(ahead) else behind + self._band
            # A tank cannot drain below empty.
            self._least = EMPTY if side > 0 and self.reach > EMPTY else -math.inf
        elif behind > self._behind and (estimate.located or not self._proven):
            edge = behind + self._band
            self.reach = self._unattended = max(edge, side * law.coasted(forecast))
            if self._was_located or forecast.switchings >= LEARNING_SWITCHINGS:
                self._proven = forecast, side * edge
        self.reach = max(self.reach, behind)
        self._behind, self._ahead = behind, ahead
        self._forecast, self._was_located = forecast, estimate.located

    def advance(
        self, value: float, seconds: float, in_control: bool, signals: Sequence[float]
    ) -> None:
        """Advance the bound by the time for which the actuator had this value."""
        side, models = self._side, self._models(signals)
        speed = max(side * model.speed(value) for model in models)
        before = max(self._unattended, self.reach)
        self.reach = max(self.reach + speed * seconds, self._behind, self._least)
        if in_control or self._forecast is None:
            self._unattended = self.reach
        else:
            worst = self._ranges.offsets(signals)[side > 0]
            speed = max(side * model._replace(offset=worst).speed(value) for model in models)
            self._unattended = before + speed * seconds

    def resume(self) -> None:
        """Allow for the worst load in the range during the time out of control."""
        self.reach = max(self.reach, self._unattended)

    @property
    def is_past_switch(self) -> bool:
        """Whether the output may be more than a band beyond where a new run would take it to be."""
        return self.reach > self._ahead + self._band

    def room(self, limits: Limits) -> float:
        """The distance that is left to the limit on this side."""
        if self._proven:
            limits = law.safe_outputs(self._proven[0], limits, self._proven[1])
        return self._side * limits[self._side > 0] - self.reach

    def furthest_input(self, limits: Limits, seconds: float, signals: Sequence[float]) -> float:
        """The input that would use up that room in some time."""
        speed = self._side * max(self.room(limits), 0.0) / seconds
        inputs = [m.actuator.input_for((speed - m.offset) / m.gain) for m in self._models(signals)]
        return min(inputs) if self._side == self._ranges.direction else max(inputs)

    def _models(self, signals: Sequence[float]) -> list[Model]:
        if not (self._proven and (now := self._forecast)):
            worst = self._ranges.offsets(signals)[self._side > 0]
            return [Model(gain, actuator, worst) for gain, actuator in self._ranges.corners]
        then = self._proven[0]
        # The drift that the signals have added since.
        of_signals = now.greatest_offset - then.greatest_offset
        return [
            Model(then.gain, then.actuator, then.offset + of_signals),
            Model(now.gain, now.actuator, now.offset),
        ]
