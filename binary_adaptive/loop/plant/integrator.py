"""What the laws of a tank and an axis share."""

from __future__ import annotations

import math

from ...config import controller_limits
from ...config.settings import Config
from ...core import switch
from ...core.plant import law
from ...core.plant.forecast import SETTLING_LAGS, SURE, Forecast
from ...core.plant.ranges import PlantRanges
from ..laws import UNLIMITED, Limits
from ..state_estimate import StateEstimate
from .law import FIRST_ERROR, PlantLaw
from .steering import LEARNING_SWITCHINGS, Edge, edges_of

OVERTRAVEL = 0.4  # With no flip, the output may overrun a switch by this share of the distance.
_FULL_SPEED_SWITCHINGS = LEARNING_SWITCHINGS // 2  # By then the output has gone both ways.


def has_missed_switch(forecast: Forecast, band: float) -> bool:
    """Whether the model has passed a switch, with no flip, by more than its uncertainty."""
    return forecast.overrun > band + SURE * forecast.uncertainty


def stated_ends(config: Config) -> list[float]:
    """The limits of the output and of the reference that the user has stated."""
    stated = (controller_limits.stated_limits(config, name) for name in ("output", "reference"))
    return [end for limits in stated for end in limits if math.isfinite(end)]


class IntegratorLaw(PlantLaw):
    """Keeps the limit of the output on the side that has no switch, and times the flips."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        self._stroke = switch.stroke(config.threshold)
        self._extremes: list[float] = []  # The least and the greatest output that was known.
        self._since_flip: list[float] = []  # The same for the estimates since the last flip.
        self._flips = 0

    def observe(self, estimate: StateEstimate) -> None:
        super().observe(estimate)
        if self._can_predict(estimate, Forecast(*estimate.model)):
            known = [*self._extremes, estimate.output]
            self._extremes = [min(known), max(known)]
        estimates = [estimate.output, *(self._since_flip if estimate.flips == self._flips else ())]
        self._flips, self._since_flip = estimate.flips, [min(estimates), max(estimates)]

    def resting_output(self, estimate: StateEstimate) -> float | None:
        # The drive cannot stop at once, and must not turn back for the way that it coasts.
        coasted = law.coasted(Forecast(*estimate.model))
        return None if super().resting_output(estimate) is None else coasted

    def timeout(self, estimate: StateEstimate, value: float) -> float:
        forecast, edge = Forecast(*estimate.model), self._plan.edge
        if edge is None or self._can_predict(estimate, forecast):
            return forecast.lag
        way, speed = self._longest_way(estimate, edge), self._search_speed(estimate, edge, value)
        if speed <= 0 or math.isinf(way):
            return 0.0
        turning = SETTLING_LAGS * (self._ranges.time_constant[1] + self._ranges.dead_time[1])
        if rate := self._config.controller.rate:  # The turn waits for the next command.
            turning += 2 / rate
        return (1 + OVERTRAVEL) * way / speed + turning

    def _can_predict(self, estimate: StateEstimate, forecast: Forecast) -> bool:
        return self._knows_speed(estimate, forecast) and self._knows_output(estimate)

    @staticmethod
    def _knows_speed(estimate: StateEstimate, forecast: Forecast) -> bool:
        return estimate.checked and forecast.switchings >= _FULL_SPEED_SWITCHINGS

    def _knows_output(self, estimate: StateEstimate) -> bool:
        return estimate.located

    def _farthest_outputs(self) -> list[float]:
        """Where the output may be, as far as the settings and this run tell."""
        return stated_ends(self._config) + self._extremes

    def _longest_way(self, estimate: StateEstimate, edge: Edge) -> float:
        """The greatest distance that the output may have to cover to reach the edge."""
        way = self._stroke + self._band + SURE * self._sigma
        if len(edges_of(estimate)) > 1:
            return way
        if self._knows_output(estimate):  # It may have coasted or drifted away.
            return max([way, *(-edge.passed_by(output) for output in self._since_flip)])
        starts = self._farthest_outputs()
        if not starts and not self._stroke:
            return math.inf
        return max([way, *(-edge.passed_by(start) for start in starts)])

    def _search_speed(self, estimate: StateEstimate, edge: Edge, value: float) -> float:
        """The least speed toward the edge, while the model cannot time the flip."""
        forecast = Forecast(*estimate.model)
        driven = edge.side * forecast.gain * forecast.actuator.drive(value)
        drifting = min(edge.side * forecast.least_offset, edge.side * forecast.greatest_offset)
        if self._knows_speed(estimate, forecast) or driven <= 0:
            return driven + drifting
        typical = driven + edge.side * forecast.offset
        return max(self._ranges.least_speed(value, edge.side), typical / FIRST_ERROR)

    def _inputs_within_limits(self, estimate: StateEstimate, forecast: Forecast) -> Limits:
        edge, *others = edges_of(estimate)
        if others or not self._can_predict(estimate, forecast):
            return UNLIMITED
        ends = sorted((-edge.side * self._room(forecast, edge), edge.side * math.inf))
        drives = law.drives_for(ends[0], ends[1], forecast.step_coefficient)
        return self._inputs_of(forecast, drives)

    def _room(self, forecast: Forecast, edge: Edge, limit: float | None = None) -> float:
        """How far the output is sure to be from its limit on the side that has no switch.

        No flip would show a change of load there, so the worst drift is assumed since the last.
        """
        side = -edge.side
        if limit is None:
            limit = law.safe_outputs(forecast, self._outputs, edge.output)[side > 0]
        unseen = law.spare_drift(forecast, side) * (forecast.waited + forecast.horizon)
        return side * (limit - forecast.free_response) - unseen

    def _learning_margin(self, forecast: Forecast) -> float:
        return math.inf

    def _drive(self, forecast: Forecast, setpoint: float) -> float:
        drive = law.drive_for(forecast, setpoint)
        holding = law.holding_drive(forecast, self._ranges, setpoint)
        if math.isinf(setpoint):
            # Only a second speed shows the dead band.
            slow = _FULL_SPEED_SWITCHINGS <= forecast.switchings < LEARNING_SWITCHINGS
            full = forecast.actuator.drive(self.limits[drive > 0])
            # With a wrong dead band, half speed may only balance the load, and then never arrive.
            slow = slow and full * drive > 0 and forecast.overrun <= self._stroke + self._band
            return (holding + full) / 2 if slow and self._ranges.dead_band[1] else drive
        if max_rate := self._config.controller.max_rate:  # It must be able to brake in time.
            most = math.sqrt(max_rate * abs((setpoint - forecast.output) / forecast.gain))
            return min(max(drive, holding - most), holding + most)
        return drive
