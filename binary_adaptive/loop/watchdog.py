"""One rule: a switch that is pushed against must move."""

from __future__ import annotations

import math
from collections import deque

from .outlook import Outlook

_SAMPLES = 150  # The timeout where the model knows nothing of time.
_SAMPLES_PER_COMMAND = 5  # Polling a switch faster does not make the plant faster.
_RAMP_COMMANDS = 20  # A ramp goes beyond this many past inputs, which a dither seldom does.


class Watchdog:
    """Adds up the pushing since the switch last answered. Only a flip or `reset` clears it."""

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
        """True for some seconds from the first call. The count then starts anew."""
        if self._resting_since is None:
            self._resting_since = now
        if not 0 <= now - self._resting_since < seconds:
            self.reset()
        return self._resting_since is not None

    def hear(self, outlook: Outlook) -> bool:
        """Note whether the switch has answered, and return whether it was seen to flip."""
        is_on = self._is_on if outlook.low == outlook.high else outlook.high == math.inf
        # A restarted estimator counts its flips from zero.
        counted = self._flips is not None and outlook.flips > self._flips
        flipped = counted or self._is_on not in (None, is_on)
        # The first message of an on-change switch is an answer too, though no flip was seen.
        if flipped or is_on != self._is_on:
            self.reset()
        self._flips, self._is_on = outlook.flips, is_on
        return flipped

    def count(
        self,
        outlook: Outlook,
        value: float,
        push: tuple[float, float | None] | None,
        slowed: bool,
    ) -> None:
        """Note a command. A ramp that the rate limit has `slowed` has not begun to push.

        `push` has its seconds, and the longest push with this input. That counts samples if it is
        None, and never ends if it is 0.
        """
        fresh = min(max(outlook.readings - self._readings, 0), _SAMPLES_PER_COMMAND)
        past = self._inputs
        ramping = slowed and not (past and min(past) <= value <= max(past))
        past.append(value)
        self._readings = outlook.readings
        if push and not ramping:
            seconds, timeout = push
            if timeout is None:
                self.spent += fresh / _SAMPLES
            elif timeout:
                self.spent += seconds / timeout
