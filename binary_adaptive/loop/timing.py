"""The controller's clocks, and the timing of its commands."""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

from ..config.settings import Config

# The safe input is repeated at this interval in seconds, as one message can be lost.
SAFE_REPEAT = 0.2
# The last safe input is repeated too, as a subscriber may listen with best effort.
LAST_REPEATS, LAST_REPEAT = 4, 0.03  # The count of repeats, and their interval in seconds.


class Now(NamedTuple):
    """The present time in seconds, on two clocks."""

    steady: float  # This clock always runs, so it measures how stale a signal is.
    plant: float  # This is the plant's clock, which differs under simulated time.


class CommandTiming:
    """Measures the time between commands, for the watchdog and for controller.max_rate."""

    def __init__(self) -> None:
        self.sent_at = Now(-math.inf, -math.inf)  # The time of the last command or safe input.
        self.intervals: deque[float] = deque(maxlen=9)  # Seconds between the last commands.

    def tune(self, config: Config) -> None:
        """Take the parameters. `tick` is the period of controller.rate, or 0 if there is none."""
        self.tick = 1 / config.controller.rate if config.controller.rate else 0.0
        self._period, self._max_rate = config.sample_period, config.controller.max_rate

    def step_seconds(self, now: Now, in_control: bool, timeout: float) -> float:
        """The seconds since the last command, limited so that a gap does not count as pushing."""
        longest = max(timeout, self._period) if in_control else self._period or SAFE_REPEAT
        elapsed = now.plant - self.sent_at.plant
        return min(elapsed, self.tick or longest) if elapsed > 0 else 0.0

    def max_step(self, seconds: float) -> float:
        """The greatest change of the input in this command. A missed command adds nothing to it."""
        if not self._max_rate:
            return math.inf
        period = self.tick or self._period or median_low(self.intervals or [SAFE_REPEAT])
        return self._max_rate * min(seconds, period)
