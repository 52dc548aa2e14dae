"""When a plant.* model's switch should have flipped, and how long the watchdog may wait for it."""

from __future__ import annotations

import math

from ...config import build, plant
from ...config.settings import Config
from ...core.plant import law
from ...core.plant.forecast import SURE, Forecast
from ...core.plant.ranges import PlantRanges, Range
from .steering import FULL_SPEED_SWITCHINGS, THERMOSTAT_SWITCHINGS, Edge

_PATIENCE = 3.0  # lags past due; a sound lag has made 95% of any step by then
_OVERTRAVEL = 0.1  # of an integrator's way to a switch, which it may go further with no flip

# While little but the ranges is known.
_LEAST_WAIT = 1.2  # of the slowest time constant
_WAIT_MARGIN = 2.0  # times the way that a typical gain would take, as the true one may be less
_FARTHEST = 0.85  # of a full step: an edge beyond that is as good as out of reach
_FIRST_ERROR = 4.0  # the factor by which the first flips may misjudge the plant's speed


def can_predict(forecast: Forecast, ranges: PlantRanges) -> bool:
    """Whether the model can tell when a flip is due."""
    if ranges.integrates:
        return forecast.switchings >= FULL_SPEED_SWITCHINGS and bool(forecast.flip_direction)
    return forecast.switchings >= THERMOSTAT_SWITCHINGS


def is_stuck(forecast: Forecast, ranges: PlantRanges) -> bool:
    """Whether the flip is so late that no sound plant explains it. It needs no controller."""
    lag = forecast.lag if can_predict(forecast, ranges) else ranges.time_constant[1]
    if ranges.integrates and forecast.overrun < SURE * forecast.uncertainty:
        return False
    return forecast.overdue > _PATIENCE * lag


class AwaitedFlip:
    """The flip that the law is seeking, if it seeks one."""

    def __init__(self, config: Config, ranges: PlantRanges, stroke: float) -> None:
        self._ranges, self._stroke = ranges, stroke
        self._sigma, self._band = build.noise(config).at(0)[1], config.hysteresis
        self._edge: Edge | None = None
        self._overtravel = 0.0  # that an integrator is allowed on its present way

    def tune(self, config: Config) -> None:
        """Take the live parameters."""
        self._safe_input = config.controller.safe_input
        limits = (*build.stated_limits(config, "output"), *build.stated_limits(config, "reference"))
        self._stated_outputs = list(filter(math.isfinite, limits))

    def seek(self, edge: Edge | None, forecast: Forecast) -> None:
        """Call this for each command."""
        if edge and not forecast.overrun:
            way = -_OVERTRAVEL * edge.passed_by(forecast.output)
            way += SURE * math.hypot(forecast.uncertainty, self._sigma)
            self._overtravel = max(way, self._overtravel if edge == self._edge else 0.0)
        self._edge = edge

    def is_late(self, forecast: Forecast, value: float, limits: Range) -> bool:
        """Whether the flip is past due, or cannot come although the input is at a limit."""
        edge, ranges = self._edge, self._ranges
        if edge is None or forecast.noisy or not can_predict(forecast, ranges):
            return edge is not None or bool(forecast.noisy)
        past = edge.output + edge.side * SURE * self._sigma
        slope = law.slope(forecast, ranges, past, law.drive_of(forecast, value))
        late = forecast.overrun > self._overtravel if ranges.integrates else forecast.overdue
        return bool(late or (value in limits and edge.side * slope <= 0))

    def patience(self, forecast: Forecast, value: float, one_edge: bool) -> float:
        """The seconds for which it may be late under this input, or 0 if nothing bounds them."""
        ranges, edge = self._ranges, self._edge
        if edge is None or can_predict(forecast, ranges):
            return forecast.lag * (1.0 if ranges.integrates else _PATIENCE)
        if ranges.integrates:
            return self._longest_search(forecast, edge, value, one_edge)
        return self._longest_rise(forecast, edge, value)

    def _longest_rise(self, forecast: Forecast, edge: Edge, value: float) -> float:
        """The seconds in which the slowest lag within the ranges would reach the edge."""
        ranges, lags = self._ranges, _PATIENCE if value == self._safe_input else _LEAST_WAIT
        if effect := ranges.typical_gain * value:
            share = min((edge.output - forecast.offset + forecast.load) / effect, _FARTHEST)
            lags = max(lags, -_WAIT_MARGIN * math.log1p(-share))
        slowest = lags * ranges.time_constant[1] + ranges.dead_time[1]
        return slowest if forecast.switchings < 2 else min(slowest, _FIRST_ERROR * forecast.lag)

    def _longest_search(
        self, forecast: Forecast, edge: Edge, value: float, one_edge: bool
    ) -> float:
        """The seconds in which an integrator must find a switch, from wherever it may be."""
        ranges, way = self._ranges, self._stroke + self._band + SURE * self._sigma
        if one_edge and not forecast.flip_direction:
            # A tank may begin empty. Only its limits tell how long an axis with one switch is.
            starts = self._stated_outputs + ([] if ranges.is_axis else [0.0])
            if not starts and not self._stroke:
                return 0.0
            way = max(way, *(-edge.passed_by(start) for start in starts), 0.0)
        speed = abs(law.slope(forecast, ranges, edge.output, law.drive_of(forecast, value)))
        if forecast.switchings < FULL_SPEED_SWITCHINGS:
            speed = max(plant.least_speed(ranges, value, edge.side), speed / _FIRST_ERROR)
        turning = _PATIENCE * (ranges.time_constant[1] + ranges.dead_time[1])
        return (1 + _OVERTRAVEL) * way / speed + turning if speed else 0.0
