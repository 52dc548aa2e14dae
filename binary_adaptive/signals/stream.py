"""The messages of all signals, in order on one clock. Times are in nanoseconds.

The decisions about clocks and runs are made in clocks.py, and the stream carries them out.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from .clock_faults import SECOND
from .clocks import STEP_BACK, LiveClock, Restarts, latency_limit
from .track import NEVER, Track
from .wiring import Tally, Times, Values, Wiring

if TYPE_CHECKING:
    from .timed_pairing import TimedPairing


class Stream:
    """Keeps a track for each signal, and tells its pairing of each value, clock and run."""

    def __init__(self, wiring: Wiring, tally: Tally, pairing: TimedPairing) -> None:
        self._wiring, self._tally, self._pairing = wiring, tally, pairing
        slack = wiring.delay + wiring.debounce + wiring.max_wait + 3 * wiring.clock_period + 2
        self.tracks: dict[str, Track] = {}
        for text in wiring.topics:
            depth = wiring.depths.get(text, 0)
            horizon = round((slack + depth * wiring.sample_period) * SECOND)
            self.tracks[text] = Track(text, depth, horizon)
        self._uses_stamps, self._ends_at_step = wiring.use_stamps, wiring.sampling.ends_at_step
        self.clock = LiveClock(wiring, tally)
        self._restarts = Restarts[tuple[Values, Times]](STEP_BACK, most_late=1)
        self.gappy: set[str] = set()  # The periodic signals of a log that have lost messages.
        self.newest = NEVER
        self.lateness = 0  # The longest time by which a message has recently been overtaken.
        self._newest_arrived, self._latency_limit = 0, latency_limit(wiring)

    def time_at(self, now: int) -> int:
        """Convert a time on the clock of the arrivals to the stream's clock."""
        return self.newest + now - self._newest_arrived

    def add(self, values: Values, origin: Times) -> None:
        """Take the signals of one message."""
        signal, time = values[0][0], origin[1]
        if self._uses_stamps or time != origin[2]:
            if self.clock.observe(signal, origin):
                self._change_clock()
            time = self.clock.time(signal, origin)
        if time >= self.newest and not (self._restarts.waiting or self._ends_at_step):
            self._store(values, time, origin)
            return
        track = self.tracks[signal]
        if (step := self.clock.find_step(track, time, origin)) or self._skips_time(time, origin):
            self.restart(step)
        latest = track.times[-1] if track.times else NEVER
        is_new, placed = self._restarts.take(signal, time, latest, (values, origin))
        if is_new:
            self.restart(time - self.newest)
        self._place(placed)

    def restart(self, step: int = 0) -> None:
        """Begin a new run. Only a held threshold or a switch's state outlasts the old one."""
        self._pairing.on_end_of_run()
        self._tally.restarts += 1
        self.newest = NEVER
        self.clock.restart(step)
        for signal, track in self.tracks.items():
            track.clear(keep_last=signal in self._wiring.held)
        self._place(self._restarts.release())

    def _skips_time(self, time: int, origin: Times) -> bool:
        if not self._wiring.sampling.ends_at_silence or self.newest == NEVER:
            return False
        silence, waited = time - self.newest, origin[2] - self._newest_arrived
        return self.clock.skips_time(self.tracks[self._wiring.trigger], silence, waited, origin)

    def _change_clock(self) -> None:
        for track in self.tracks.values():
            track.retime(partial(self.clock.time, track.timed_as))
        heard = [track.times[-1] for track in self.tracks.values() if track.times]
        before, self.newest = self.newest, max(heard, default=NEVER)
        self._pairing.on_new_clock(self.newest - before)

    def _place(self, messages: list[tuple[Values, Times]]) -> None:
        for values, origin in messages:
            self._store(values, self.clock.time(values[0][0], origin), origin)

    def _store(self, values: Values, time: int, origin: Times) -> None:
        if time >= self.newest:
            self.newest, self._newest_arrived = time, origin[2]
            if self.lateness:  # It shrinks by a thousandth with each message.
                self.lateness -= self.lateness >> 10
        elif (late := self.time_at(origin[2]) - time) < self._latency_limit:
            self.lateness = max(self.lateness, late)
        first = values[0][0]
        for signal, value in values:
            track = self.tracks[signal]
            track.timed_as = first
            if track.triggers:
                self._pairing.on_value(track, time, origin, value)
            track.add(time, origin, value)
