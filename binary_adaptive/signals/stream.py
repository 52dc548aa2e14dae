"""The messages of all signals, in order on one clock. Times are in nanoseconds.

The stream also finds where a run ends, by the wiring's rule (see runs.py).
"""

from __future__ import annotations

from functools import partial
from typing import Any, Protocol

from .clock_faults import SECOND
from .clocks import LiveClock, latency_limit
from .track import NEVER, Track
from .wiring import Tally, Times, Values, Wiring


class Consumer(Protocol):
    """The pairing that makes samples from a stream."""

    def on_value(self, track: Track, time: int, origin: Times, value: Any) -> None:
        """Called before a value is added to its track."""

    def on_new_clock(self, shift: int) -> None:
        """Called after a change of clock, which has moved the newest value by `shift`."""

    def on_end_of_run(self) -> None:
        """Called before the tracks are cleared."""


class Stream:
    """Keeps a track for each signal, and notices where a run ends."""

    def __init__(self, wiring: Wiring, tally: Tally, consumer: Consumer) -> None:
        self._wiring, self._tally, self._consumer = wiring, tally, consumer
        period = round(wiring.sample_period * SECOND)
        slack = round((wiring.delay + wiring.debounce + wiring.max_wait + 2) * SECOND)
        slack += 3 * round(wiring.sampling.period(wiring) * SECOND)
        self._runs = wiring.sampling.runs
        self.tracks: dict[str, Track] = {}
        for text in (signal.text for signal in wiring.signals):
            depth = wiring.depths.get(text, 0)
            self.tracks[text] = Track(text, depth, slack + depth * period)
        self.clock = LiveClock(wiring, tally)
        self.gappy: set[str] = set()  # The periodic signals of a log that have lost messages.
        self.newest = NEVER
        self.lateness = 0  # The longest time by which a message has recently been overtaken.
        self._newest_arrived, self._latency_limit = 0, latency_limit(wiring)
        # A message from well before its signal's last one waits here, until it proves to be either
        # late or the start of a new run.
        self._from_the_past: dict[str, tuple[Values, Times]] = {}

    def time_at(self, now: int) -> int:
        """Convert a time on the clock of the arrivals to the stream's clock."""
        return self.newest + now - self._newest_arrived

    def add(self, values: Values, origin: Times) -> None:
        """Take the signals of one message."""
        signal, (_, sent, arrived) = values[0][0], origin
        track, time = self.tracks[signal], sent
        if self._wiring.use_stamps or sent != arrived:
            if self.clock.observe(signal, origin):
                self._change_clock()
            time = self.clock.time(signal, origin)
        if self.clock.is_from_the_past(track, time):
            if not (self.clock.has_restarted(track, origin) or signal in self._from_the_past):
                # The signal's next message will tell a restart from a message that was late.
                self._from_the_past[signal] = (values, origin)
                return
            self.restart(time - track.times[-1])
        elif (step := self._runs.find_step(self, track, time, origin)) is not None:
            self.restart(step)
        elif signal in self._from_the_past:
            self._store_from_the_past(signal)
        self._store(values, time, origin)

    def restart(self, step: int = 0) -> None:
        """Begin a new run. Only a held threshold or a switch's state outlasts the old one."""
        self._consumer.on_end_of_run()
        self._tally.restarts += 1
        self.newest = NEVER
        if step:
            self._runs.report(step, self._tally)
        self.clock.restart()
        for signal, track in self.tracks.items():
            track.clear(keep_last=signal in self._wiring.held)
        for signal in list(self._from_the_past):
            self._store_from_the_past(signal)

    def skips_time(self, time: int, origin: Times) -> bool:
        """Whether a message follows a silence of all signals that may be a step of the clock."""
        silence, waited = time - self.newest, origin[2] - self._newest_arrived
        switch = self.tracks[self._wiring.trigger]
        return self.newest != NEVER and self.clock.skips_time(switch, silence, waited, origin)

    def _change_clock(self) -> None:
        for track in self.tracks.values():
            track.retime(partial(self.clock.time, track.timed_as))
        heard = [track.times[-1] for track in self.tracks.values() if track.times]
        before, self.newest = self.newest, max(heard, default=NEVER)
        self._consumer.on_new_clock(self.newest - before)

    def _store_from_the_past(self, signal: str) -> None:
        values, origin = self._from_the_past.pop(signal)
        self._store(values, self.clock.time(signal, origin), origin)

    def _store(self, values: Values, time: int, origin: Times) -> None:
        if time >= self.newest:
            self.newest, self._newest_arrived = time, origin[2]
            self.lateness -= self.lateness >> 10  # It shrinks by a thousandth with each message.
        elif (late := self.time_at(origin[2]) - time) < self._latency_limit:
            self.lateness = max(self.lateness, late)
        for signal, value in values:
            track = self.tracks[signal]
            track.timed_as = values[0][0]
            self._consumer.on_value(track, time, origin, value)
            track.add(time, origin, value)
