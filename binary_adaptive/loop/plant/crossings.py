"""Which changes of the switches the input explains. Only the stated ranges are used.

A *side* is 1 for a rising output and −1 for a falling one. A *level* counts the switches that are
on. With two or more switches, the lowest and the highest are an axis's *end switches*.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from functools import lru_cache

from ...config import build
from ...config.settings import Config
from ...core import switch
from ...core.checks import TIME_ROUNDING
from ...core.plant.forecast import SETTLING_LAGS, SURE
from ...core.plant.ranges import PlantRanges
from ...signals.wiring import UNREAD

SIDES = (-1, 1)
_SWITCH_TRAVEL = 0.05  # Strokes for which an axis may travel on an end switch, before its stop.


class Change(Enum):
    """What a reading shows."""

    NONE = auto()
    EXPLAINED = auto()  # The output was being pushed that way.
    UNPUSHED = auto()  # Nothing was pushing it, or the switch chattered.
    OPPOSED = auto()  # It was being pushed the other way.
    RETRACTED = auto()  # The end switch that seemed to be overrun had given a stray pulse.


class Crossings:
    """Call `advance` with each input, and `read` with each reading.

    `level` stays at an end while the axis is beyond an end switch that has let go again.
    """

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._ranges, rungs = ranges, config.threshold
        self._least_speed = lru_cache(maxsize=4)(ranges.least_speed)
        self.top = len(rungs) if isinstance(rungs, list) else 1
        self.stroke = switch.stroke(rungs)
        self._clearance = _SWITCH_TRAVEL * self.stroke + config.hysteresis
        self._clearance += SURE * build.noise(config).at(0)[1]
        # These are the seconds from a crossing until the stop that it calls for reaches the drive.
        reaction = ranges.dead_time[1] + 2 * config.sample_period + config.debounce
        reaction += config.delay or 0.0
        # An axis coasts and backs off at one rate, so both are reckoned for the least in the range.
        least_rate, greatest_rate = sorted(map(abs, ranges.gain))
        self._coasting = (reaction + ranges.time_constant[1]) * least_rate / greatest_rate
        self.settling = reaction + SETTLING_LAGS * ranges.time_constant[1]

        self.level = self._reading = self._previous = UNREAD
        self._since_push = dict.fromkeys(SIDES, math.inf)
        self._was_stray = False  # Whether the last change came with no push to explain it.
        self._top_speed = self._since_change = 0.0
        self._overshoot = 0.0  # How far the slowest axis may have coasted past the last edge.
        self.restart_travel()

    def restart_travel(self) -> None:
        """Count the distance and the time driven from now."""
        self._travel, self.driven_for = dict.fromkeys(SIDES, 0.0), dict.fromkeys(SIDES, 0.0)

    def advance(self, value: float, seconds: float) -> None:
        """The input had this value for some time."""
        self._since_change += seconds
        for side in SIDES:
            slowest, fastest = self._least_speed(value, side), -self._least_speed(value, -side)
            self._since_push[side] = 0.0 if fastest > 0 else self._since_push[side] + seconds
            self._top_speed = max(self._top_speed, fastest)
            if slowest > 0:
                self._travel[side] += slowest * seconds
                self.driven_for[side] += seconds

    def may_move(self, side: int) -> bool:
        """Whether the output can be moving that way. A measured signal can move it either way."""
        return bool(self._ranges.signals) or self._since_push[side] < self.settling - TIME_ROUNDING

    @property
    def end(self) -> int:
        """The side of the outermost switch that has been reached, or 0."""
        return {0: -1, self.top: 1}.get(self.level, 0) if self.top > 1 else 0

    @property
    def is_past_end(self) -> bool:
        """Whether an end switch has let go although the axis has not come back over it."""
        return self._reading != self.level

    @property
    def has_backed_off(self) -> bool:
        """Whether even the slowest axis would have left its end switch by now."""
        return bool(self.end) and self._travel[-self.end] > self._clearance + self._overshoot

    def read(self, reading: int) -> Change:
        """Take the number of switches that are on."""
        last, self._reading = self._reading, reading
        if self.level in (UNREAD, reading):
            self.level = reading
            return Change.NONE
        side = 1 if reading > self.level else -1
        change = self._judged(reading, side)
        if self._ranges.is_axis and self.end and self._overshoot:
            # The axis ran onto this switch, so only driving back while it is pressed can leave it.
            driven_back = self._since_push[side] < min(self._since_change, self.settling)
            if last != self.level or not driven_back:
                if reading == self.level + side and not self.has_backed_off:
                    return Change.NONE
                change = Change.RETRACTED
        undoes_stray = self._was_stray and reading == self._previous
        self._was_stray = change in (Change.UNPUSHED, Change.OPPOSED) and not undoes_stray
        self._previous, self.level, self._since_change = self.level, reading, 0.0
        self._overshoot = self._top_speed * self._coasting * (change is Change.EXPLAINED)
        self.restart_travel()
        # A switch that changed by itself may change back by itself, whatever the input does.
        return Change.UNPUSHED if undoes_stray and change is Change.EXPLAINED else change

    def _judged(self, reading: int, side: int) -> Change:
        if self.may_move(side):
            return Change.EXPLAINED
        chatters = reading == self._previous and self._travel[-side] <= self._clearance
        return Change.OPPOSED if self.may_move(-side) and not chatters else Change.UNPUSHED
