"""`time` pairing for a caller that reads the switch and sends the input in turn, as `Loop` does.

Such a caller hands over every value at once and on one clock, so no sample waits for a message.
Each reading makes one sample, which is UNREAD if it cannot be learnt from. Times are nanoseconds.
"""

from __future__ import annotations

from .clock_faults import SECOND
from .readings import Trigger
from .timed_pairing import TimedPairing


class LockstepPairing(TimedPairing):
    """Call `begin` once, then `read` at each later step, and `put` for each other value."""

    def put(self, signal: str, value: float, time: int) -> None:
        """Store a signal's value, which is in force from `time` on."""
        self.stream.tracks[signal].add(time, (0, time, time), value)
        self.stream.newest = time

    def begin(self, level: float | None, time: int, resting_input: float, period: int) -> None:
        """Take the first reading, which answers no input. The input has been at rest until now."""
        wiring = self._wiring
        for steps in range(wiring.depths[wiring.commanded] + 1, 0, -1):
            self.put(wiring.commanded, resting_input, time - self._delay - steps * period)
        self.stream.newest = time
        if level is not None:
            self.put(wiring.trigger, level, time)
        if wiring.paced:  # The first mean of the input starts here.
            self._policy.regressor(time - self._delay)

    def read(self, level: float | None, time: int, period: int) -> None:
        """Take a reading, which holds for one `period`. None is a switch that could not be read."""
        track = None
        if level is not None:
            track = self._trigger
            self.put(self._wiring.trigger, level, time)
        triggers = self._triggers
        triggers.append(Trigger(time - self._delay, track=track, value=level))
        known_until = time + period + SECOND // 1_000_000  # The period has been rounded.
        while triggers and triggers[0].time + self._ripe <= known_until:
            trigger = triggers.popleft()
            self._send(trigger, read=trigger.track is not None)
