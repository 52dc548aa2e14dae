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
        """The seconds until the timer next fires."""
        return self._due - self.clock()

    def fire_if_due(self) -> None:
        """Call the action if it is due."""
        now = self.clock()
        if now >= self._due - 1e-9:
            on_time = now - self._due < max(self._period, 0.02)
            self._due = (self._due if on_time else now) + self._period
            self._action()
        elif self._due - now > 1.5 * self._period:  # The clock has jumped back.
            self._due = now + self._period
