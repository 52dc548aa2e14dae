"""How any integrator within the stated ranges can be moving, given the inputs that it has had."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

from ...config import build
from ...config.settings import Config
from ...core.checks import TIME_ROUNDING
from ...core.plant.forecast import SETTLING_LAGS, SURE
from ...core.plant.ranges import PlantRanges

SIDES = (-1, 1)  # A falling output, and a rising one.
_CREEP = 0.25  # A drift below this share of the slowest drive against it is creep, and not a load.


def slowest_drive(config: Config, ranges: PlantRanges) -> float:
    """The least speed at full input either way. It is 0 if the actuator works one way only."""
    limits = config.controller.input_min or 0.0, config.controller.input_max or 0.0
    speeds = [abs(effect) for limit in limits for effect in ranges.effects(limit)]
    return min(speeds) if limits[0] < 0 < limits[1] else 0.0


class Motion:
    """Tells the actuator's push from the drift, which includes the measured signals.

    `travel` is the least distance that the actuator has driven to each side since the switches
    last changed, and `driven_for` is the time that this took.
    """

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, self._effects = ranges, lru_cache(maxsize=4)(ranges.effects)
        self.switch_width = config.hysteresis + SURE * build.sigma(config)
        # These are the seconds from a crossing until the stop that it calls for reaches the drive.
        reaction = ranges.dead_time[1] + 2 * config.sample_period + config.debounce
        reaction += config.delay or 0.0
        # An axis coasts and backs off at one rate, so both are reckoned for the least in the range.
        least_rate, greatest_rate = sorted(map(abs, ranges.gain))
        self._coasting_time = (reaction + ranges.time_constant[1]) * least_rate / greatest_rate
        self.settling = reaction + SETTLING_LAGS * ranges.time_constant[1]
        self._greatest_creep = _CREEP * slowest_drive(config, ranges)

        self._drift = {-1: -ranges.offset[0], 1: ranges.offset[1]}  # The most toward each side.
        self._since_push = dict.fromkeys(SIDES, math.inf)  # The actuator may have pushed that way.
        self._since_free = dict.fromkeys(SIDES, math.inf)  # A load may have moved it that way.
        self._since_sure = dict.fromkeys(SIDES, math.inf)  # Every plant was driven that way.
        self._top_speed = 0.0
        self.note_change()

    def note_change(self) -> None:
        """The switches have changed."""
        self._since_change = 0.0
        self.restart_travel()

    def restart_travel(self) -> None:
        """Count the distance and the time driven from now."""
        self.travel, self.driven_for = dict.fromkeys(SIDES, 0.0), dict.fromkeys(SIDES, 0.0)

    def advance(self, value: float, seconds: float, signals: Sequence[float]) -> None:
        """The input and the measured signals had these values for some time."""
        self._since_change += seconds
        least_drift, greatest_drift = self._ranges.offsets(signals)
        self._drift = {-1: -least_drift, 1: greatest_drift}
        for side in SIDES:
            weakest, strongest = sorted(side * effect for effect in self._effects(value))
            slowest, fastest = weakest - self._drift[-side], strongest + self._drift[side]
            is_sure = weakest > 0 and slowest > 0
            for since, happens in (
                (self._since_push, strongest > 0 and fastest > 0),
                (self._since_free, self.is_loaded(side) and fastest > 0),
                (self._since_sure, is_sure),
            ):
                since[side] = 0.0 if happens else since[side] + seconds
            self._top_speed = max(self._top_speed, fastest)
            if is_sure:
                self.travel[side] += slowest * seconds
                self.driven_for[side] += seconds

    @property
    def coasting(self) -> float:
        """How far the slowest plant can go after a crossing, before a stop takes effect."""
        return self._top_speed * self._coasting_time

    def is_loaded(self, side: int) -> bool:
        """Whether the drift toward that side can be more than creep."""
        return self._drift[side] > self._greatest_creep

    def is_pushed(self, side: int) -> bool:
        """Whether the actuator can be moving the output that way, or it still coasts."""
        return self._is_recent(self._since_push[side])

    def may_move(self, side: int) -> bool:
        """Whether the actuator or the drift can be moving the output that way."""
        creeps = self._drift[side] > 0 and not self._is_recent(self._since_sure[-side])
        return creeps or self.is_pushed(side) or self._is_recent(self._since_free[side])

    def may_have_returned(self, side: int) -> bool:
        """Whether the output can have gone back, to that side, over the switch that changed."""
        if self.is_pushed(side) and self._since_push[side] < self._since_change:
            return True
        return self.is_loaded(side) or self._drift[side] * self._since_change > self.switch_width

    def _is_recent(self, seconds: float) -> bool:
        return seconds < self.settling - TIME_ROUNDING
