"""The input that carries out a plan for a plant.* model, within every limit."""

from __future__ import annotations

import math

from ...config import build, plant
from ...config.settings import Config
from ...core import checks
from ...core.plant import law
from ...core.plant.forecast import Forecast
from ...core.plant.ranges import SYMMETRIC, PlantRanges
from ...core.regression.law import Command, limited
from ..laws import HELD_BACK, SATURATED, Law, Limits
from ..outlook import Outlook
from .overdue import AwaitedFlip, can_predict, is_stuck
from .steering import FULL_SPEED_SWITCHINGS, LEARNING_SWITCHINGS, Plan, Steering, edges_of

_STAYS = (
    "the switch stays {} at zero input: something else drives the output, or the actuator or the "
    "switch is stuck"
)


class PlantLaw(Law):
    """A thermostat at first, then the predictive law."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._steering = ranges, Steering(config, ranges)
        self._flip = AwaitedFlip(config, ranges, self._steering.stroke)
        self.signals = dict.fromkeys(ranges.signals, 0)
        self._last, self._plan = config.controller.safe_input, Plan(math.nan)

    def vet(self, config: Config, limits: Limits) -> Limits:
        build.plant_ranges(config)
        return plant.reachable_outputs(config, self._ranges, limits)

    def tune(self, config: Config, limits: Limits) -> None:
        self.limits = self.allowed = limits
        self._safe_input = config.controller.safe_input
        self._max_rate = config.controller.max_rate
        self._outputs = build.stated_limits(config, "output")
        self._flip.tune(config)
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
        self._plan = self._steering.plan(outlook, forecast, reference, drives)
        self._flip.seek(self._plan.edge, forecast)
        drive, edge = self._drive(forecast, drives), self._plan.edge
        # Rounding to zero would stop an axis just short of the switch that it seeks.
        seeks = edge is not None and drive * edge.side * self._ranges.direction > 0
        wanted = law.input_of(forecast, self._ranges, drive, self.limits, must_move=seeks)
        self.allowed = self._allowed(outlook, forecast)
        self._last = value = limited(wanted, self._last, max_step, self.allowed)
        forced = forecast.step_coefficient * law.drive_of(forecast, value)
        return Command(value, forecast.free_response + forced, value != wanted)

    def override(self, value: float) -> None:
        self._last = value

    def measure(self, signal: str, value: float) -> None:
        """The estimator feeds the signals forward, in its forecast."""

    def still_learning(self, outlook: Outlook, reference: float) -> str | None:
        return self._plan.purpose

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
        forecast = Forecast(*outlook.model)
        late = self._flip.is_late(forecast, value, self.allowed)
        return late and not self._held_back(forecast, value)

    def patience(self, outlook: Outlook, value: float) -> float:
        return self._flip.patience(Forecast(*outlook.model), value, len(edges_of(outlook)) == 1)

    def only_waits(self, outlook: Outlook, value: float) -> bool:
        return value == self._safe_input and not Forecast(*outlook.model).noisy

    def alarm(self, outlook: Outlook) -> str | None:
        forecast = Forecast(*outlook.model)
        if self._ranges.integrates or self._last or not is_stuck(forecast, self._ranges):
            return None
        return _STAYS.format("on" if forecast.load > 0 else "off")

    def _drive(self, forecast: Forecast, drives: Limits) -> float:
        ranges, aim = self._ranges, self._plan.aim
        drive, holding = law.drive_for(forecast, aim), law.holding_drive(forecast, ranges, aim)
        if math.isinf(aim):
            # Only a second speed shows an integrator's dead band.
            slow = FULL_SPEED_SWITCHINGS <= forecast.switchings < LEARNING_SWITCHINGS
            return (holding + drives[drive > 0]) / 2 if slow and ranges.dead_band[1] else drive
        if ranges.integrates and self._max_rate:  # no faster than it can brake from
            most = math.sqrt(self._max_rate * abs((aim - forecast.output) / forecast.gain))
            return min(max(drive, holding - most), holding + most)
        if not ranges.integrates and ranges.reverse_ratio != SYMMETRIC and drive * holding < 0:
            # A cooler is not run against a heater, if doing nothing gets there within a lag.
            if abs(forecast.output - forecast.offset) < math.e * abs(aim - forecast.offset):
                return 0.0
        return drive

    def _held_back(self, forecast: Forecast, value: float) -> bool:
        """Whether an output limit holds the input back, for an unusual load that may have gone."""
        edge, ranges = self._plan.edge, self._ranges
        if edge is None or ranges.integrates or forecast.noisy:
            return False
        end = edge.side == ranges.direction
        unusual = forecast.offset == (forecast.highest if edge.side > 0 else forecast.lowest)
        return unusual and value == self.allowed[end] != self.limits[end]

    def _allowed(self, outlook: Outlook, forecast: Forecast) -> Limits:
        """The input's limits, drawn in by the output's and by an integrator's end switches."""
        least, greatest, ranges, edges = -math.inf, math.inf, self._ranges, edges_of(outlook)
        if can_predict(forecast, ranges):
            least, greatest = law.drives_within(forecast, ranges, self._outputs, edges[0].output)
        if ranges.integrates and self._steering.stroke and len(edges) == 1:
            holding = law.holding_drive(forecast, ranges, forecast.output)
            if edges[0].side == ranges.direction:
                least = max(least, holding)
            else:
                greatest = min(greatest, holding)
        ends = (law.input_of(forecast, ranges, drive, self.limits) for drive in (least, greatest))
        return self.drawn_in(*ends)
