"""The messages of all signals, in order on one clock. Times are in nanoseconds.

A *run* is a stretch through which that clock can be believed. A new one begins where time steps
back. A plant's model adds up its input over time, so for it a step forward ends the run too.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Protocol

from ..findings import warning
from .clock_choice import STEP_BACK, LiveClock, Times, latency_limit, least_step
from .clock_faults import SECOND
from .track import NEVER, Track
from .wiring import Tally, Values, Wiring

CLOCK_STEPPED = warning(
    "clock_stepped",
    "the clock stepped {direction} by {seconds} s, so the plant's state is unknown until the "
    "switch next flips",
    "synchronise the clock before the nodes start, and let it slew from then on",
)
TIME_SKIPPED = warning(
    "time_skipped",
    "no signal has a message for {seconds} s, as after a step of the clock, so the position is "
    "unknown until the switch next flips",
    "check the clock, the switch's driver and the recorder",
)

_MISSED_POLLS = 3  # A longer silence of a polled switch is no jitter.
_MOST_DRIFT = 1e-3  # Seconds per second, by which two clocks may part without a step.


class Consumer(Protocol):
    """Whoever makes samples of a stream."""

    def on_value(self, track: Track, time: int, origin: Times, value: Any) -> None:
        """A value is about to join its track."""

    def on_new_clock(self, shift: int) -> None:
        """Every value has been timed anew, which moved the newest by `shift`."""

    def on_end_of_run(self) -> None:
        """The tracks are about to be cleared."""


class Stream:
    """Keeps a track for each signal, and notices where a run ends."""

    def __init__(self, wiring: Wiring, tally: Tally, consumer: Consumer) -> None:
        self._wiring, self._tally, self._consumer = wiring, tally, consumer
        period = round(wiring.sample_period * SECOND)
        slack = round((wiring.delay + wiring.debounce + wiring.max_wait + 2) * SECOND)
        self.tracks: dict[str, Track] = {}
        for text in (signal.text for signal in wiring.signals):
            depth = wiring.depths.get(text, 0)
            self.tracks[text] = Track(text, depth, slack + (depth + 3 * wiring.paced) * period)
        self.clock = LiveClock(wiring, tally)
        self.gappy: set[str] = set()  # The periodic signals of a log that have lost messages.
        self.newest = NEVER
        self.lateness = 0  # The most that a message has lately been overtaken by.
        self._newest_arrived, self._latency_limit = 0, latency_limit(wiring)
        self._least_step = least_step(wiring)
        self._offset = _ClockOffset(self._least_step)
        # A message from well before its signal's last, until it proves a straggler or a restart.
        self._from_the_past: dict[str, tuple[Values, Times]] = {}

    def time_at(self, now: int) -> int:
        """The stream's time, at a moment on the clock of the arrivals."""
        return self.newest + now - self._newest_arrived

    def add(self, values: Values, origin: Times) -> None:
        """Take the signals of one message."""
        signal, (_, sent, arrived) = values[0][0], origin
        track, time = self.tracks[signal], sent
        if self._wiring.use_stamps or sent != arrived:
            if self.clock.observe(signal, origin):
                self._change_clock()
            time = self.clock.time(signal, origin)
        if track.times and time < track.times[-1] - STEP_BACK:
            sure = sent < track.last_sent - STEP_BACK or signal in self._wiring.held
            if not sure and signal not in self._from_the_past:
                # The signal's next message will tell a restart from a straggler.
                self._from_the_past[signal] = (values, origin)
                return
            self.restart(time - track.times[-1])
        elif self._wiring.paced and (step := self._step(track, time, origin)):
            self.restart(step)
        elif self._wiring.integrates and self._skips_time(time, origin):
            self._tally.report(TIME_SKIPPED.about(seconds=f"{(time - self.newest) / SECOND:.3g}"))
            self.restart()
        elif signal in self._from_the_past:
            self._store_from_the_past(signal)
        self._store(values, time, origin)

    def restart(self, step: int = 0) -> None:
        """Begin a new run. Only a held threshold or a switch's state outlasts the old one."""
        if step and self._wiring.paced:
            direction, seconds = "forward" if step > 0 else "back", f"{abs(step) / SECOND:.3g}"
            self._tally.report(CLOCK_STEPPED.about(direction=direction, seconds=seconds))
        self._consumer.on_end_of_run()
        self._tally.restarts += 1
        self.newest, self._offset = NEVER, _ClockOffset(self._least_step)
        self.clock.restart()
        for signal, track in self.tracks.items():
            track.clear(keep_last=signal in self._wiring.held)
        for signal in list(self._from_the_past):
            self._store_from_the_past(signal)

    def _step(self, track: Track, time: int, origin: Times) -> int:
        """How far the sender's clock has just stepped, or 0."""
        _, sent, arrived = origin
        if sent < track.last_sent - self._least_step and time < track.times[-1]:
            return sent - track.last_sent
        return self._offset.step_forward(sent, arrived)

    def _skips_time(self, time: int, origin: Times) -> bool:
        """Whether a polled switch falls silent with all else, and no second clock confirms it."""
        gap, (_, sent, arrived) = time - self.newest, origin
        if gap <= self._least_step or self.newest == NEVER or self._wiring.pairing == "hold":
            return False
        if sent != arrived and arrived - self._newest_arrived > gap - self._least_step:
            return False
        period = self.tracks[self._wiring.trigger].period
        return period is not None and gap > self._least_step + _MISSED_POLLS * period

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


class _ClockOffset:
    """The offset of a node's steady clock from the senders' clock.

    Latency only adds to a message's age, so the least age shows the offset. A message that is much
    younger than that comes from a clock that has stepped forward.
    """

    def __init__(self, least_step: int) -> None:
        self._least_step = least_step
        self._least_age, self._found_at, self._last_arrived = math.inf, 0, 0
        self._confirmed = False  # The first messages may be latched ones, or a backlog.

    def step_forward(self, sent: int, arrived: int) -> int:
        """Take a message's times, and return the step that they show, or 0."""
        age, expected = arrived - sent, self._least_age
        drift = _MOST_DRIFT * max(arrived - self._last_arrived, 0)
        self._least_age, self._last_arrived = min(age, expected + drift), arrived
        if age < expected - drift - self._least_step:
            self._found_at = arrived
            return round(expected - age) if self._confirmed else 0
        if age < expected + drift + self._least_step and arrived - self._found_at > SECOND:
            self._confirmed = True
        return 0
