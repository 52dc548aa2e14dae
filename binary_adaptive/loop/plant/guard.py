"""The guard of an integrator. It knows the switches, the inputs sent and the stated ranges.

1. No input drives the output outward at or beyond the outermost of several switches.
2. The output comes to rest there before it is driven back, so that a switch that lets go meanwhile
   is known to have been overrun.
3. The loop stops when a switch changes against the push, and no drift explains that.
4. The loop stops when an end switch does not let go, and no drift explains that.
"""

from __future__ import annotations

import math

from ...config.settings import Config
from ...core.plant.ranges import PlantRanges
from ...findings import Finding, error
from ...signals.wiring import UNREAD
from ..laws import UNLIMITED, Limits
from .crossings import Change, Crossings, State

_LEAST_RELEASE_TIME = 2.5  # Any end switch gets this many seconds of reverse drive to release.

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
    awaits_level = False  # The output may be at either end switch, so no command can be made.

    def see(self, level: int, now: float, is_initial: bool = False) -> None:
        """Take a reading. The initial estimate of a run may not tell the level."""

    def measure(self, signal: str, value: float) -> None:
        """Take a value of one of plant.signals."""

    def note_input(self, value: float, now: float) -> None:
        """Note that the actuator has this input from now on."""

    def bounds(self, now: float) -> Limits:
        """The least and the greatest input that may be sent now."""
        return UNLIMITED

    def reset(self) -> None:
        """Clear the fault. The user may have changed the wiring, so that is unproven again."""

    @property
    def barred_side(self) -> float:
        """1 if the output may go no higher, −1 if no lower, or else 0."""
        return 0.0

    @property
    def is_past_end(self) -> bool:
        """Whether the output has overrun an end switch."""
        return False


class IntegratorGuard(Guard):
    """Enforces the four rules. With one switch there is no end, so only the third applies."""

    def __init__(self, config: Config, ranges: PlantRanges) -> None:
        self._crossings, self._direction = Crossings(config, ranges), ranges.direction
        self._motion, self._signals = self._crossings.motion, dict.fromkeys(ranges.signals, 0.0)
        blind_time = config.controller.blind_time or 0.0
        self._release_time = max(_LEAST_RELEASE_TIME, self._motion.settling, blind_time)
        self._value, self._time = config.controller.safe_input, math.inf
        self.awaits_level = self._crossings.top > 1
        self.reset()

    def see(self, level: int, now: float, is_initial: bool = False) -> None:
        self._advance(now)
        # A switch that is sent on change may not report until the output moves.
        self.awaits_level &= is_initial and level == UNREAD
        if level != UNREAD:
            self._check(self._crossings.read(level))

    def measure(self, signal: str, value: float) -> None:
        self._signals[signal] = value

    def note_input(self, value: float, now: float) -> None:
        self._advance(now)
        self._value = value

    def bounds(self, now: float) -> Limits:
        self._advance(now)
        end = self._crossings.end
        coasts = end and self._motion.is_pushed(end) and not self._motion.is_loaded(-end)
        if coasts or self._is_opposed:
            return 0.0, 0.0
        if not end:
            return UNLIMITED
        return (-math.inf, 0.0) if end == self._direction else (0.0, math.inf)

    def reset(self) -> None:
        self.fault, self._wiring_is_proven, self._is_opposed = None, False, False
        self._motion.restart_travel()

    @property
    def barred_side(self) -> float:
        return self._crossings.end

    @property
    def is_past_end(self) -> bool:
        return self._crossings.state is State.PAST_END

    def _check(self, change: Change) -> None:
        crossings, motion = self._crossings, self._motion
        self._wiring_is_proven |= change is Change.EXPLAINED
        if change is not Change.NONE:
            self._is_opposed = change is Change.OPPOSED
        # Once the wiring is proven, a pulse that ends before the output rests only pauses the loop.
        rests = not motion.is_pushed(1) and not motion.is_pushed(-1)
        if self._is_opposed and (rests or not self._wiring_is_proven):
            self.fault = AGAINST_PUSH
        elif crossings.has_backed_off and motion.driven_for[-crossings.end] > self._release_time:
            self.fault = NOT_RELEASED

    def _advance(self, now: float) -> None:
        if now > self._time:
            self._motion.advance(self._value, now - self._time, [*self._signals.values()])
        self._time = now
