"""The input that carries out a plan for a plant.* model, and how long it may push in vain."""

from __future__ import annotations

import math

from ..config import build, plant
from ..config.schema import Config
from ..core import checks
from ..core.control import Command, limited
from ..core.lagged import law
from ..core.lagged.forecast import Forecast
from ..core.lagged.ranges import PlantRanges
from .laws import HELD_BACK, SATURATED, Law, Limits
from .outlook import Outlook
from .steering import LEARNING_SWITCHINGS, THERMOSTAT_SWITCHINGS, Edge, Plan, Steering, edges_of

PATIENCE = 3.0  # lags of pushing against a switch that should have moved
_FIRST_PATIENCE = 1.2  # of the slowest time constant, while only the ranges are known
_OVERTRAVEL = 0.15  # of an integrator's way to a switch, which it may go further with no flip
_FULL_SPEED_SWITCHINGS = LEARNING_SWITCHINGS // 2  # by which an integrator has gone both ways
_SURE = 3.0  # deviations

_STAYS = (
    "the switch stays {} at zero input: something else drives the output, or the actuator or the "
    "switch is stuck"
)


class PlantLaw(Law):
    """A thermostat at first, then the predictive law."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._steering = ranges, Steering(config, ranges)
        self._sigma, self._band = build.noise(config).at(0)[1], config["hysteresis"]
        self.signals = dict.fromkeys(ranges.signals, 0)
        self._last, self._plan = config["controller.safe_input"], Plan(math.nan)
        self._overtravel = 0.0  # that an integrator is allowed on its present way to a switch

    def vet(self, config: Config, limits: Limits) -> Limits:
        build.plant_ranges(config)
        return plant.reachable_outputs(config, self._ranges, limits)

    def tune(self, config: Config, limits: Limits) -> None:
        self.limits = self.allowed = limits
        self._safe_input, self._max_rate = (
            config["controller.safe_input"],
            config["controller.max_rate"],
        )
        self._outputs = build.stated_limits(config, "output")
        self._stated_outputs = [*self._outputs, *build.stated_limits(config, "reference")]
        self._steering.tune(config)
        self.detour = self._steering.detour

    def check(self, outlook: Outlook) -> None:
        if not outlook.lagged:
            raise ValueError("it is not of plant.*: give estimator and controller the same model")
        checks.vector("it", outlook.model, len(Forecast._fields))
        if Forecast(*outlook.model).step_coefficient * self._ranges.direction <= 0:
            raise ValueError("its gain has the other sign: give both nodes the same plant.gain")

    def go_to_switch(self, outlook: Outlook) -> None:
        self._steering.ask_for_check(outlook)

    def command(self, outlook: Outlook, reference: float, max_step: float) -> Command:
        forecast = Forecast(*outlook.model)
        drives = law.drive_of(forecast, self.limits[0]), law.drive_of(forecast, self.limits[1])
        self._follow(self._steering.plan(outlook, forecast, reference, drives), forecast)
        wanted = self._input(forecast, self._drive(forecast, drives))
        self.allowed = self._allowed(outlook, forecast)
        self._last = value = limited(wanted, self._last, max_step, self.allowed)
        forced = forecast.step_coefficient * law.drive_of(forecast, value)
        return Command(value, forecast.free_response + forced, value != wanted)

    def override(self, value: float) -> None:
        self._last = value

    def measure(self, signal: str, value: float) -> None:
        """The estimator feeds the signals forward, in its forecast."""

    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        return self._plan.errand

    def doubts(self, outlook: Outlook, reference: float, value: float) -> list[str]:
        forecast = Forecast(*outlook.model)
        if forecast.switchings < LEARNING_SWITCHINGS:
            return []
        found = [self._plan.warning] if self._plan.warning else []
        holding = law.holding_drive(forecast, self._ranges, reference)
        for (least, greatest), text in ((self.limits, SATURATED), (self.allowed, HELD_BACK)):
            if not law.drive_of(forecast, least) <= holding <= law.drive_of(forecast, greatest):
                return [*found, text]
        return found

    def pushes(self, outlook: Outlook, reference: float, value: float) -> bool:
        forecast, edge = Forecast(*outlook.model), self._plan.edge
        if edge is None or forecast.swamped or not self._can_predict(forecast):
            return edge is not None or bool(forecast.swamped)
        past = edge.output + edge.side * _SURE * self._sigma
        slope = law.slope(forecast, self._ranges, past, law.drive_of(forecast, value))
        hopeless = value in self.allowed and edge.side * slope <= 0
        late = forecast.overrun > self._overtravel if self._ranges.integrates else forecast.overdue
        return bool(late or hopeless)

    def patience(self, outlook: Outlook, value: float) -> float:
        forecast, ranges, edge = Forecast(*outlook.model), self._ranges, self._plan.edge
        if edge is None or self._can_predict(forecast):
            return forecast.lag * (1.0 if ranges.integrates else PATIENCE)
        if ranges.integrates:
            return self._longest_search(outlook, forecast, edge, value)
        # Only the ranges are known. An edge that is far for a typical gain takes longer to reach.
        effect = ranges.typical_gain * value
        share = (
            min((edge.output - forecast.offset + forecast.load) / effect, 0.85) if effect else 0.0
        )
        lags = max(
            _FIRST_PATIENCE, -1.6 * math.log1p(-share), PATIENCE * (value == self._safe_input)
        )
        slowest = lags * ranges.time_constant[1] + ranges.dead_time[1]
        return slowest if forecast.switchings < 2 else min(slowest, 4 * forecast.lag)

    def only_waits(self, outlook: Outlook, value: float) -> bool:
        return value == self._safe_input and not Forecast(*outlook.model).swamped

    def alarm(self, outlook: Outlook) -> str | None:
        forecast, ranges = Forecast(*outlook.model), self._ranges
        lag = forecast.lag if self._can_predict(forecast) else ranges.time_constant[1]
        if ranges.integrates or self._last or forecast.overdue < PATIENCE * lag:
            return None
        return _STAYS.format("on" if forecast.load > 0 else "off")

    def _can_predict(self, forecast: Forecast) -> bool:
        """Whether the model can tell when a flip is due."""
        if self._ranges.integrates:
            return forecast.switchings >= _FULL_SPEED_SWITCHINGS and bool(forecast.heading)
        return forecast.switchings >= THERMOSTAT_SWITCHINGS

    def _follow(self, plan: Plan, forecast: Forecast) -> None:
        if plan.edge and not forecast.overrun:
            way = -_OVERTRAVEL * plan.edge.passed_by(forecast.output)
            way += _SURE * math.hypot(forecast.uncertainty, self._sigma)
            self._overtravel = max(way, self._overtravel if plan.edge == self._plan.edge else 0.0)
        self._plan = plan

    def _drive(self, forecast: Forecast, drives: Limits) -> float:
        ranges, aim = self._ranges, self._plan.aim
        drive, holding = law.drive_for(forecast, aim), law.holding_drive(forecast, ranges, aim)
        if math.isinf(aim):
            # Only a second speed shows an integrator's dead band.
            slow = _FULL_SPEED_SWITCHINGS <= forecast.switchings < LEARNING_SWITCHINGS
            return (holding + drives[drive > 0]) / 2 if slow and ranges.dead_band[1] else drive
        if ranges.integrates and self._max_rate:  # no faster than it can brake from
            most = math.sqrt(self._max_rate * abs((aim - forecast.output) / forecast.gain))
            return min(max(drive, holding - most), holding + most)
        if not ranges.integrates and "reverse_ratio" in ranges.names and drive * holding < 0:
            # A cooler is not run against a heater, if doing nothing gets there within a lag.
            if abs(forecast.output - forecast.offset) < math.e * abs(aim - forecast.offset):
                return 0.0
        return drive

    def _input(self, forecast: Forecast, drive: float) -> float:
        return law.input_of(forecast, self._ranges, drive, self.limits)

    def _allowed(self, outlook: Outlook, forecast: Forecast) -> Limits:
        """The input's limits, drawn in by the output's and by an integrator's end switches."""
        least, greatest, ranges, edges = -math.inf, math.inf, self._ranges, edges_of(outlook)
        if self._can_predict(forecast):
            least, greatest = law.drives_within(forecast, ranges, self._outputs)
        if ranges.integrates and self._steering.stroke and len(edges) == 1:
            holding = law.holding_drive(forecast, ranges, forecast.output)
            if edges[0].side == ranges.direction:
                least = max(least, holding)
            else:
                greatest = min(greatest, holding)
        return self.drawn_in(self._input(forecast, least), self._input(forecast, greatest))

    def _longest_search(
        self, outlook: Outlook, forecast: Forecast, edge: Edge, value: float
    ) -> float:
        """The seconds in which an integrator must find a switch, from wherever it may be."""
        ranges, way = self._ranges, self._steering.stroke + self._band + _SURE * self._sigma
        if not forecast.heading and len(edges_of(outlook)) == 1:
            # A tank may begin empty. Only its limits tell how long an axis with one switch is.
            starts = [*filter(math.isfinite, self._stated_outputs), *[0.0] * (not ranges.is_axis)]
            if not starts and not self._steering.stroke:
                return 0.0
            way = max(way, *(-edge.passed_by(start) for start in starts), 0.0)
        speed = abs(law.slope(forecast, ranges, edge.output, law.drive_of(forecast, value)))
        if forecast.switchings < _FULL_SPEED_SWITCHINGS:
            speed = max(plant.least_speed(ranges, value, edge.side), speed / 4)
        turning = PATIENCE * (ranges.time_constant[1] + ranges.dead_time[1])
        return (1 + _OVERTRAVEL) * way / speed + turning if speed else 0.0
