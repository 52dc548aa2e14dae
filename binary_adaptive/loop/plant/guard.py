"""The guard beneath the model. It knows the switches, the inputs sent and the stated ranges.

1. No input drives the output outward at or beyond the outermost of several switches.
2. An axis comes to rest there before it is driven back, so that a switch that lets go meanwhile
   is known to have been overrun.
3. An axis stops when a switch changes against the push.
4. An axis stops when an end switch does not let go.
"""

from __future__ import annotations

import math

from ...config.settings import Config
from ...core.plant.ranges import PlantRanges
from ...findings import Finding, error
from ...signals.wiring import UNREAD
from ..laws import UNLIMITED, Limits
from .crossings import Change, Crossings

_LEAST_RELEASE_TIME = 2.5  # Seconds of driving back that any end switch is given to let go.

AGAINST_PUSH = error(
    "wiring_reversed",
    "a switch changed against the push, so the wiring may be reversed",
    "check the motor's leads, the switches' plugs, the order of bit and the sign of plant.rate, "
    "then call enable; for a noisy wire, set debounce",
)
NOT_RELEASED = error(
    "end_switch_not_released",
    "the end switch should have moved as the axis was driven off it, and has not",
    "check the switch and its wiring, the motor's leads and the switches' plugs, then call enable",
)


class Guard:
    """The guard of a plant that settles. A load can move that either way, so nothing is barred."""

    fault: Finding | None = None  # Why the loop must trip.

    def see(self, level: int, now: float) -> None:
        """Take a reading."""

    def note_input(self, value: float, now: float) -> None:
        """This input is sent from now on."""

    def bounds(self, now: float) -> Limits:
        """The least and the greatest input that may be sent now."""
        return UNLIMITED

    def reset(self) -> None:
        """The user has looked at the machine, and may have changed its wiring."""

    @property
    def barred_side(self) -> float:
        """1 if the output may go no higher, −1 if no lower, or else 0."""
        return 0.0

    @property
    def is_past_end(self) -> bool:
        """Whether an axis has overrun an end switch."""
        return False


class TankGuard(Guard):
    """The first rule, which holds for any plant that integrates."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._crossings, self._direction = Crossings(config, ranges), ranges.direction
        self._value, self._time = 0.0, math.inf

    def see(self, level: int, now: float) -> None:
        self._advance(now)
        if level != UNREAD:
            self._judge(self._crossings.read(level))

    def note_input(self, value: float, now: float) -> None:
        self._advance(now)
        self._value = value

    def bounds(self, now: float) -> Limits:
        self._advance(now)
        if not (end := self._crossings.end):
            return UNLIMITED
        return (-math.inf, 0.0) if end == self._direction else (0.0, math.inf)

    @property
    def barred_side(self) -> float:
        return self._crossings.end

    def _judge(self, change: Change) -> None:
        """A tank's load may move it against the push, so no change is a fault."""

    def _advance(self, now: float) -> None:
        if now > self._time:
            self._crossings.advance(self._value, now - self._time)
        self._time = now


class AxisGuard(TankGuard):
    """All four rules."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        super().__init__(config, ranges)
        blind_time = config.controller.blind_time or 0.0
        self._release_time = max(_LEAST_RELEASE_TIME, self._crossings.settling, blind_time)
        self.reset()

    def bounds(self, now: float) -> Limits:
        inward, end = super().bounds(now), self._crossings.end
        coasts = end and self._crossings.may_move(end)
        return (0.0, 0.0) if coasts or self._is_opposed else inward

    def reset(self) -> None:
        self.fault, self._wiring_is_proven, self._is_opposed = None, False, False
        self._crossings.restart_travel()

    @property
    def is_past_end(self) -> bool:
        return self._crossings.is_past_end

    def _judge(self, change: Change) -> None:
        crossings = self._crossings
        self._wiring_is_proven |= change is Change.EXPLAINED
        if change is not Change.NONE:
            self._is_opposed = change is Change.OPPOSED
        # Once the wiring is proven, a pulse that is over before the axis rests only pauses it.
        rests = not crossings.may_move(1) and not crossings.may_move(-1)
        if self._is_opposed and (rests or not self._wiring_is_proven):
            self.fault = AGAINST_PUSH
        elif crossings.has_backed_off and crossings.driven_for[-crossings.end] > self._release_time:
            self.fault = NOT_RELEASED
