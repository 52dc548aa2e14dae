"""One rule: a switch that is pushed against must move."""

from __future__ import annotations

import math

from .outlook import Outlook

_SAMPLES = 150  # The timeout where the model knows nothing of time.
_SAMPLES_PER_COMMAND = 5  # Polling a switch faster does not make the plant faster.


class Watchdog:
    """Adds up the pushing since the switch last answered. Only a flip or `reset` clears it."""

    def __init__(self) -> None:
        self._readings = self._flips = 0
        self._is_on: bool | None = None
        self.reset()

    def reset(self) -> None:
        """Start counting anew."""
        self.seconds = 0.0
        self._samples = 0
        self._least, self._greatest = math.inf, -math.inf
        self._resting_since: float | None = None

    def rest(self, seconds: float, now: float) -> bool:
        """True for some seconds from the first call. The count then starts anew."""
        if self._resting_since is None:
            self._resting_since = now
        if not 0 <= now - self._resting_since < seconds:
            self.reset()
        return self._resting_since is not None

    def hear(self, outlook: Outlook) -> None:
        """Note whether the switch has answered. A restarted estimator counts from zero."""
        # The first message of an on-change switch is an answer too, though no flip was seen.
        is_on = self._is_on if outlook.low == outlook.high else outlook.high == math.inf
        if outlook.flips > self._flips or is_on != self._is_on:
            self.reset()
        self._flips, self._is_on = outlook.flips, is_on

    def count(
        self, outlook: Outlook, value: float, seconds: float, pushed: bool, slowed: bool
    ) -> None:
        """Note a command. A ramp that the rate limit has `slowed` has not begun to push."""
        fresh = min(max(outlook.readings - self._readings, 0), _SAMPLES_PER_COMMAND)
        ramping = slowed and not self._least <= value <= self._greatest
        self._least, self._greatest = min(self._least, value), max(self._greatest, value)
        self._readings = outlook.readings
        if pushed and not ramping:
            self.seconds += seconds
            self._samples += fresh

    def spent(self, timeout: float | None) -> float:
        """The share of the timeout that is used up. None counts samples, and 0 never ends."""
        if timeout is None:
            return self._samples / _SAMPLES
        return self.seconds / timeout if timeout else 0.0
