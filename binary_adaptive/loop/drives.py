"""From the law's input to a value that the actuator's field can hold."""

from __future__ import annotations

import math
import re

import numpy as np

from ..config import build
from ..config.settings import Config
from ..core.checks import TIME_ROUNDING
from .laws import UNLIMITED, Limits

_USUAL_PERIOD = 1.0  # seconds, of a relay whose loop has no period
_EXACT = 2**53  # the furthest that a double counts


class Drive:
    """A number, of a field type such as double, float or uint8."""

    def __init__(self, field_type: str) -> None:
        self._type = field_type
        self._whole = bool(re.fullmatch(r"u?int\d+", field_type))

    def limits(self, config: Config) -> Limits:
        """The stated limits, drawn in to values that the field can hold."""
        least, greatest = build.input_limits(config)
        if self._whole:
            kind = np.iinfo(self._type)
            least = float(math.ceil(max(least, kind.min, -_EXACT)))
            greatest = float(math.floor(min(greatest, kind.max, _EXACT)))
        elif self._type == "float":
            least, greatest = -_single_below(-least), _single_below(greatest)
        safe = config.controller.safe_input
        if least >= greatest or (self._whole and (safe % 1 or not least <= safe <= greatest)):
            raise ValueError(
                f"the actuator takes {self._type}: give controller.input_min, input_max and "
                "safe_input as values of that type"
            )
        return least, greatest

    def nearest(self, value: float) -> float:
        """The input as the actuator will have it, on average."""
        if self._whole:
            return float(round(value))
        return float(np.float32(value)) if self._type == "float" else value

    def bounds(self, now: float) -> Limits:
        """The inputs that the actuator can take now."""
        return UNLIMITED

    def apply(self, value: float, safe: bool, now: float) -> float:
        """What to send for a new input."""
        return self.nearest(value)

    def poll(self, now: float) -> float | None:
        """What to send although the input is the same, if anything."""
        return None


class Reversing(Drive):
    """A number that must be zero for some time before it changes its sign.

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

    def apply(self, value: float, safe: bool, now: float) -> float:
        self._note(now)
        self._value = self.nearest(value)
        return self._value

    def _note(self, now: float) -> None:
        # After the clock has jumped back, the pause starts anew.
        self._used_at = {sign: min(self._used_at.get(sign, now), now) for sign in (False, True)}
        if self._value:
            self._used_at[self._value > 0] = now


class Relay(Drive):
    """A Bool that is on for the input's share of each period.

    Time that the least on and off times withhold is owed, and made up later. The least
    time off is also kept at the start, as the last run may have left the relay on until then.
    """

    def __init__(self, config: Config) -> None:
        super().__init__("boolean")
        self._period = config.controller.relay_period or config.sample_period or _USUAL_PERIOD
        self._least = config.controller.relay_min_off, config.controller.relay_min_on
        self._on, self._duty, self._owed = False, 0.0, 0.0
        self._tick = 0.0  # the time between calls, which is the shortest pulse
        self._time = self._changed_at = self._period_end = -math.inf

    def limits(self, config: Config) -> Limits:
        least, greatest = build.input_limits(config)
        if config.controller.safe_input not in (0, 1) or not (least < 1 and greatest > 0):
            raise ValueError(
                "a Bool actuator's input is a share from 0 to 1: set controller.safe_input to 0 "
                "or 1, and input_min and input_max within that range"
            )
        return max(least, 0.0), min(greatest, 1.0)

    def apply(self, value: float, safe: bool, now: float) -> float:
        self._account(now)
        self._duty = value
        if safe:
            self._owed, self._period_end = 0.0, -math.inf
            self._switch(bool(value), now)
        else:
            self._decide(now)
        return float(self._on)

    def poll(self, now: float) -> float | None:
        was_on = self._on
        self._account(now)
        self._decide(now)
        return None if self._on == was_on else float(self._on)

    def _account(self, now: float) -> None:
        if not -math.inf < self._time <= now:  # the start, or the clock jumped back
            self._changed_at, self._period_end = now, -math.inf
        elif now > self._time:
            most, self._tick = max(self._period, *self._least), min(now - self._time, self._period)
            owed = self._owed + (self._duty - self._on) * (now - self._time)
            # Bounded, or a stall would be repaid with one long pulse.
            self._owed = min(max(owed, -most), most)
        self._time = now

    def _decide(self, now: float) -> None:
        """One pulse starts with each period, and lasts until the period's share is paid."""
        starting = now >= self._period_end - TIME_ROUNDING
        if starting:
            late = now - self._period_end > self._period / 2  # at the start, or after a stall
            self._period_end = (now if late else self._period_end) + self._period
        left = self._period_end - now
        # The time on that is due by the period's end. It is rounded to the nearest possible pulse.
        due = self._owed + self._duty * left
        if self._duty in (0, 1):
            wanted = bool(self._duty)
        elif self._on:
            wanted = due > self._tick / 2
        else:
            wanted = starting and due > max(self._least[True], self._tick) / 2
        if now - self._changed_at >= self._least[self._on] - TIME_ROUNDING:
            self._switch(bool(wanted), now)

    def _switch(self, on: bool, now: float) -> None:
        if on != self._on:
            self._on, self._changed_at = on, now


def make_drive(config: Config, field_type: str) -> Drive:
    """For a field of this type, as rosidl names it."""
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
