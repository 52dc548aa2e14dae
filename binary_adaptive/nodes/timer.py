"""A timer that the main loop polls."""

from __future__ import annotations

from collections.abc import Callable


class Timer:
    """Calls `action` every `period` seconds of `clock`. A long stall is not caught up."""

    def __init__(
        self, period: float, action: Callable[[], None], clock: Callable[[], float]
    ) -> None:
        self._period, self._action, self.clock = period, action, clock
        self._due = clock() + period

    def remaining(self) -> float:
        """Seconds until it next fires."""
        return self._due - self.clock()

    def fire_if_due(self) -> None:
        """Act if it is time."""
        now = self.clock()
        if now >= self._due - 1e-9:
            on_time = now - self._due < max(self._period, 0.02)
            self._due = (self._due if on_time else now) + self._period
            self._action()
        elif self._due - now > 1.5 * self._period:  # the clock jumped back
            self._due = now + self._period
