"""Drives, which convert the law's input to a value that the actuator's field can hold."""

from __future__ import annotations

import math
import re

import numpy as np

from ..config import build, controller_limits
from ..config.settings import Config
from ..core.checks import TIME_ROUNDING
from .laws import UNLIMITED, Limits

_USUAL_PERIOD = 1.0  # A relay's period in seconds, if the loop states none.
_EXACT = 2**53  # A double holds every whole number up to this one.


class Drive:
    """The drive of a numeric field, such as a double, a float or a uint8.

    The drive `propose`s a value for the law's input. The stages of higher rank may change that
    value, so the drive keeps its state only from `note_sent`.
    """

    pulses = False  # Whether the input is the mean of the values sent, and not each of them.
    is_waiting = False  # Whether a least time keeps the actuator from following the input.

    def __init__(self, field_type: str) -> None:
        self._type = field_type
        self._whole = bool(re.fullmatch(r"boolean|u?int\d+", field_type))

    def limits(self, config: Config) -> Limits:
        """Return the stated limits of the input, rounded inward to values that the field holds."""
        least, greatest = controller_limits.input_limits(config)
        if self._whole:
            kind = np.iinfo(self._type)
            least, greatest = max(least, kind.min, -_EXACT), min(greatest, kind.max, _EXACT)
        least, greatest = self._above(least), self._below(greatest)
        safe = config.controller.safe_input
        if least >= greatest or (self._whole and (safe % 1 or not least <= safe <= greatest)):
            raise ValueError(
                f"the actuator takes {self._type}: give controller.input_min, input_max and "
                "safe_input as values of that type"
            )
        return least, greatest

    def nearest(self, value: float) -> float:
        """Return the mean input that the actuator will have for this one."""
        if self._whole:
            return float(round(value))
        return float(np.float32(value)) if self._type == "float" else value

    def propose(self, value: float, now: float) -> float:
        """What to send now for this input."""
        return self.nearest(value)

    def bounds(self, now: float) -> Limits:
        """The values that the actuator's least time off allows now."""
        return UNLIMITED

    def within(self, value: float, bounds: Limits) -> float:
        """The nearest value within the bounds that the field can hold."""
        if value > bounds[1]:
            return self._below(bounds[1])
        return self._above(bounds[0]) if value < bounds[0] else value

    def note_sent(self, value: float, now: float, safe: bool = False) -> None:
        """The actuator has this value from now on."""

    def _below(self, value: float) -> float:
        if self._whole:
            return float(math.floor(value))
        return _single_below(value) if self._type == "float" else value

    def _above(self, value: float) -> float:
        return 0.0 - self._below(-value)


class Reversing(Drive):
    """The drive of a motor whose input must be zero for some time before it changes its sign.

    The pause is also kept at the start, as the last run may have left the actuator running.
    """

    def __init__(self, field_type: str, pause: float) -> None:
        super().__init__(field_type)
        self._pause, self._value = pause, 0.0
        self._used_at: dict[bool, float] = {}  # When the input was last positive, or negative.

    def limits(self, config: Config) -> Limits:
        least, greatest = super().limits(config)
        if not least < 0 < greatest or config.controller.safe_input:
            raise ValueError(
                "controller.relay_min_off needs a Bool actuator, or one that reverses and whose "
                "safe input is 0: set controller.input_type, or drop it"
            )
        return least, greatest

    def bounds(self, now: float) -> Limits:
        self._note(now)
        rested = {
            sign: now - at >= self._pause - TIME_ROUNDING for sign, at in self._used_at.items()
        }
        return -math.inf if rested[True] else 0.0, math.inf if rested[False] else 0.0

    def note_sent(self, value: float, now: float, safe: bool = False) -> None:
        self._note(now)
        self._value = value

    def _note(self, now: float) -> None:
        # After the clock has jumped back, the pause starts anew.
        self._used_at = {sign: min(self._used_at.get(sign, now), now) for sign in (False, True)}
        if self._value:
            self._used_at[self._value > 0] = now


class Relay(Drive):
    """The drive of a Bool, which is on for a share of each period that equals the input.

    On-time that the least on and off times withhold is made up later. The least time off also
    applies at the start, as the last run may have left the relay on until then.
    """

    pulses = True

    def __init__(self, config: Config) -> None:
        super().__init__("boolean")
        self._period = config.controller.relay_period or config.sample_period or _USUAL_PERIOD
        self._least = config.controller.relay_min_off, config.controller.relay_min_on
        self._on, self._duty, self._owed = False, 0.0, 0.0
        self._tick = 0.0  # The time between calls, which is the shortest pulse.
        self._proposed = False
        # A state that a higher stage has forced lasts to the period's end, so the relay cannot
        # chatter.
        self._overruled = False
        self._time = self._changed_at = self._period_end = -math.inf

    def limits(self, config: Config) -> Limits:
        least, greatest = controller_limits.input_limits(config)
        if config.controller.safe_input not in (0, 1) or not (least < 1 and greatest > 0):
            raise ValueError(
                "a Bool actuator's input is a share from 0 to 1: set controller.safe_input to 0 "
                "or 1, and input_min and input_max within that range"
            )
        return max(least, 0.0), min(greatest, 1.0)

    def nearest(self, value: float) -> float:
        return value

    def propose(self, value: float, now: float) -> float:
        self._account(now)
        self._duty = value
        wanted = self._wanted(now)
        self.is_waiting = wanted != self._on and self._is_within_least_time(now)
        self._proposed = wanted or (self._on and self.is_waiting)
        return float(self._proposed)

    def bounds(self, now: float) -> Limits:
        self._account(now)
        return (-math.inf, 0.0) if not self._on and self._is_within_least_time(now) else UNLIMITED

    def note_sent(self, value: float, now: float, safe: bool = False) -> None:
        self._account(now)
        if safe:
            self._duty, self._owed, self._period_end = value, 0.0, -math.inf
        if (on := bool(value)) != self._on:
            self._on, self._changed_at, self._overruled = on, now, on != self._proposed

    def _is_within_least_time(self, now: float) -> bool:
        return now - self._changed_at < self._least[self._on] - TIME_ROUNDING

    def _account(self, now: float) -> None:
        if not -math.inf < self._time <= now:  # This is the start, or the clock has jumped back.
            self._changed_at, self._period_end = now, -math.inf
        elif now > self._time:
            most, self._tick = max(self._period, *self._least), min(now - self._time, self._period)
            owed = self._owed + (self._duty - self._on) * (now - self._time)
            # Without this bound, one long pulse would follow a stall.
            self._owed = min(max(owed, -most), most)
        self._time = now

    def _wanted(self, now: float) -> bool:
        """Whether the relay should be on. One pulse starts with each period."""
        starting = now >= self._period_end - TIME_ROUNDING
        if starting:
            # This holds at the start, and after a stall.
            late = now - self._period_end > self._period / 2
            self._period_end = (now if late else self._period_end) + self._period
        left = self._period_end - now
        # The time on that is due by the period's end. It is rounded to the nearest possible pulse.
        due = self._owed + self._duty * left
        self._overruled &= not starting and self._duty != self._on
        if self._overruled:
            return self._on
        if self._duty in (0, 1):
            return bool(self._duty)
        if self._on:
            return bool(due > self._tick / 2)
        return bool(starting and due > max(self._least[True], self._tick) / 2)


def make_drive(config: Config, field_type: str) -> Drive:
    """Return the drive for a field of this type, as rosidl names it."""
    if field_type == "boolean":
        return Relay(config)
    for name in build.given(config, "controller.relay_period", "controller.relay_min_on"):
        raise ValueError(f"{name} needs a Bool actuator: set controller.input_type, or drop it")
    pause = config.controller.relay_min_off
    return Reversing(field_type, pause) if pause else Drive(field_type)


def _single_below(value: float) -> float:
    """The greatest float32 that is not above a value."""
    greatest = float(np.finfo(np.float32).max)
    single = np.float32(min(max(value, -greatest), greatest))
    return float(np.nextafter(single, np.float32(-np.inf)) if float(single) > value else single)
