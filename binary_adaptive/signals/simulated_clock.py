"""Timing messages between the ticks of /clock under use_sim_time. Times are in nanoseconds."""

from __future__ import annotations

from collections import deque
from statistics import median

_PROMPT = 1_000_000  # A message that is sent this soon after a tick may belong to that tick.
_TICKS, _MESSAGES = 9, 32  # This many recent ticks and messages are kept.
_ENOUGH_TICKS = 3  # It takes this many ticks to estimate the clock's speed.
_STEADY = 0.2  # The speed is steady if it varies by less than this share from tick to tick.
_LEAP = 10  # A step is a jump if it is this many times what the recent ticks and real time explain.


class SimulatedClock:
    """Gives each message a simulated time, from the real sending times of it and of the ticks.

    A simulator ticks and then publishes, so its messages belong at the tick. `ros2 bag play` ticks
    at 40 Hz whatever it publishes, so its messages lie between ticks, and their times are
    extrapolated. A busy machine can make a simulator look like a player. Extrapolation therefore
    needs two signs: the clock keeps a steady speed, and most messages are sent well after a tick.
    """

    def __init__(self) -> None:
        self.now = 0  # The time of the last tick.
        self.leapt = 0  # The sum of the forward jumps for which no real time passed.
        self._tick_sent: int | None = None
        # Each entry holds a step's simulated and real duration.
        self._steps: deque[tuple[int, int]] = deque(maxlen=_TICKS)
        self._prompt: deque[bool] = deque(maxlen=_MESSAGES)
        self._last_given = 0

    def tick(self, now: int, sent: int) -> None:
        """Take a message of /clock."""
        if now < self.now:
            self._last_given = 0
        elif self._tick_sent is not None and sent > self._tick_sent and now > self.now:
            step = now - self.now, sent - self._tick_sent
            self.leapt += step[0] * self._is_leap(*step)
            self._steps.append(step)
        self.now, self._tick_sent = now, sent

    def time_of(self, sent: int) -> int:
        """The simulated time of the next message. Each is later than the last, to keep order."""
        self._last_given = max(self.now + self._since_tick(sent), self._last_given + 1)
        return self._last_given

    def _is_leap(self, simulated: int, real: int) -> bool:
        """Whether a step is a jump. Lost ticks also make long steps, but those take real time."""
        if len(self._steps) < _TICKS:
            return False
        longest = max(each for each, _ in self._steps)
        speed = sum(each for each, _ in self._steps) / sum(each for _, each in self._steps)
        return simulated > _LEAP * max(longest, speed * real)

    def _since_tick(self, sent: int) -> int:
        if self._tick_sent is None:
            return 0
        elapsed = sent - self._tick_sent
        self._prompt.append(elapsed < _PROMPT)
        if 2 * sum(self._prompt) >= len(self._prompt):
            return 0
        # A clock that has missed two ticks has stopped.
        longest = 2 * max((simulated for simulated, _ in self._steps), default=0)
        return min(round(self._steady_speed() * elapsed), longest)

    def _steady_speed(self) -> float:
        """Simulated time per real time, or 0 if the clock's speed is not steady."""
        speeds = [simulated / real for simulated, real in self._steps]
        usual = median(speeds or [0.0])
        alike = sum(abs(speed - usual) <= _STEADY * usual for speed in speeds)
        return usual if alike >= max(_ENOUGH_TICKS, 2 / 3 * len(speeds)) else 0.0
