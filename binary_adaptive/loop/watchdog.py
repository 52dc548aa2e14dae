"""The watchdog, which requires a switch to flip when the input pushes against it."""

from __future__ import annotations

import math
from collections import deque

from .state_estimate import StateEstimate

_SAMPLES = 150  # The timeout in samples, for a model that has no time scale.
_SAMPLES_PER_COMMAND = 5  # No more samples count, as faster polling does not speed up the plant.
_RAMP_COMMANDS = 20  # A ramp goes beyond this many past inputs, which a dither seldom does.


class Watchdog:
    """Adds up the time spent pushing since the last flip. Only a flip or `reset` clears it."""

    def __init__(self) -> None:
        self._readings = 0
        self._flips: int | None = None
        self._is_on: bool | None = None
        self._inputs: deque[float] = deque(maxlen=_RAMP_COMMANDS)
        self.reset()

    def reset(self) -> None:
        """Start counting anew."""
        self.spent = 0.0  # Each command adds its share of the timeout for its own input.
        self._resting_since: float | None = None

    def rest(self, seconds: float, now: float) -> bool:
        """Return True for `seconds` after the first call, and then reset the count."""
        if self._resting_since is None:
            self._resting_since = now
        if not 0 <= now - self._resting_since < seconds:
            self.reset()
        return self._resting_since is not None

    def hear(self, estimate: StateEstimate) -> bool:
        """Reset the count if the switch has changed. Returns whether a flip was seen."""
        is_on = self._is_on if estimate.low == estimate.high else estimate.high == math.inf
        # A restarted estimator counts its flips from zero.
        counted = self._flips is not None and estimate.flips > self._flips
        flipped = counted or self._is_on not in (None, is_on)
        # The first message of an on-change switch also resets the count, though it is no flip.
        if flipped or is_on != self._is_on:
            self.reset()
        self._flips, self._is_on = estimate.flips, is_on
        return flipped

    def count(
        self,
        estimate: StateEstimate,
        value: float,
        push: tuple[float, float | None] | None,
        slowed: bool,
    ) -> None:
        """Count one command, unless the rate limit has `slowed` it and it is part of a ramp.

        `push` holds the command's duration and the timeout for its input, both in seconds. A
        timeout of None counts samples instead, and one of 0 never expires.
        """
        fresh = estimate.readings - self._readings
        past = self._inputs
        ramping = slowed and not (past and min(past) <= value <= max(past))
        past.append(value)
        self._readings = estimate.readings
        if push and not ramping:
            seconds, timeout = push
            if timeout is None:
                self.spent += min(max(fresh, 0), _SAMPLES_PER_COMMAND) / _SAMPLES
            elif timeout:
                self.spent += seconds / timeout
