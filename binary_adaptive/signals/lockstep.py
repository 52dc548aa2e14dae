"""`time` pairing for a caller that reads the switch and sends the input in turn, as `Loop` does.

Such a caller hands over every value at once and on one clock, so no sample waits for a message.
Each reading makes one sample, which is UNREAD if it cannot be learnt from. Times are nanoseconds.
"""

from __future__ import annotations

from collections import deque

from .clock_faults import SECOND
from .readings import Trigger
from .timed_pairing import TimedPairing
from .wiring import Wiring


class Lockstep:
    """Drives a pairing. Call `begin` once, `read` at each later step, and `put` for each value."""

    def __init__(self, wiring: Wiring, pairing: TimedPairing) -> None:
        self._wiring, self._pairing, self._stream = wiring, pairing, pairing.stream
        self._delay = round(wiring.delay * SECOND)
        self._triggers: deque[Trigger] = deque()

    def put(self, signal: str, value: float, time: int) -> None:
        """Store a signal's value, which is in force from `time` on."""
        self._stream.tracks[signal].add(time, (0, time, time), value)
        self._stream.newest = time

    def begin(self, level: float | None, time: int, resting_input: float, period: int) -> None:
        """Take the first reading, which answers no input. The input has been at rest until now."""
        wiring = self._wiring
        for steps in range(wiring.depths[wiring.commanded] + 1, 0, -1):
            self.put(wiring.commanded, resting_input, time - self._delay - steps * period)
        self._stream.newest = time
        if level is not None:
            self.put(wiring.trigger, level, time)
        self._pairing.begin(time - self._delay)

    def read(self, level: float | None, time: int, period: int) -> None:
        """Take a reading, which holds for one `period`. None is a switch that could not be read."""
        track = None
        if level is not None:
            track = self._stream.tracks[self._wiring.trigger]
            self.put(track.signal, level, time)
        triggers = self._triggers
        triggers.append(Trigger(time - self._delay, track=track, value=level))
        known_until = time + period + SECOND // 1_000_000  # The period has been rounded.
        while triggers and triggers[0].time + self._pairing.ripe <= known_until:
            trigger = triggers.popleft()
            self._pairing.send(trigger, read=trigger.track is not None)
