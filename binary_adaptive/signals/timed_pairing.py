"""The part of `time` and `hold` pairing that both kinds of sampling share.

A message that calls for a sample queues a trigger. Messages on different topics arrive in no fixed
order, so a subclass decides how long a trigger waits for them. Times are in nanoseconds.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from bisect import insort
from collections import deque
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

from .clock_faults import SECOND
from .fields import BadMessage, ImpossibleLadder
from .readings import Readings, Trigger
from .stream import Stream
from .track import NEVER, Track
from .wiring import UNREAD, UNUSABLE, Emit, Sample, Skip, Tally, Times, Values, Wiring

MAX_WAITING = 20_000
# The least time between two samples, so that their times differ as floats.
_LEAST_INTERVAL = SECOND // 100_000

# φ, the threshold if it travels with φ, and the values from which φ was derived.
Regressor = tuple[Sequence[float], Any, Sequence[float]]


class TimedPairing(ABC):
    """Makes samples from the regressors and the switches' readings in a stream."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        self._wiring, self._tally, self._emit = wiring, tally, emit
        self._hold = wiring.pairing == "hold"
        self._delay, debounce, self._period, self._max_wait = (
            round(seconds * SECOND)
            for seconds in (wiring.delay, wiring.debounce, wiring.sample_period, wiring.max_wait)
        )
        self.ripe = self._delay + debounce  # The time from a regressor until its reading is known.
        self.stream = stream = Stream(wiring, tally, self)
        self._readings = Readings(wiring, stream, tally)
        self._trigger = None if wiring.clocked else stream.tracks[wiring.trigger]
        self._watched = self._readings.sensors if wiring.samples_changes else []
        for track in stream.tracks.values():
            track.triggers = track is self._trigger or track in self._watched
        self._triggers: deque[Trigger] = deque()
        self._next_due = self._last = self._last_regular = NEVER
        # With no wait, a signal that comes once a period loses no message to its jitter.
        self._wait_after_gap = 0
        self._level, self._log_offset = UNREAD, 0

    @property
    def clock(self) -> str:
        """The clock that messages are paired by, in words."""
        return self.stream.clock.description

    @property
    def waiting(self) -> int:
        """The number of triggers that have not become samples yet."""
        return len(self._triggers)

    @property
    def latest_regressor(self) -> Sequence[float] | None:
        """The present φ, or None if the sampling has none between its samples."""
        return None

    def lose(self, signals: Sequence[str], count: int) -> None:  # noqa: B027
        """Note that `count` messages with these signals were lost. By default, the last holds."""

    @abstractmethod
    def regressor(self, when: int) -> Regressor:
        """The regressor of the next sample. Raises Skip if there is none."""

    @abstractmethod
    def _settled(self, when: int) -> bool:
        """Whether a trigger has no more messages to wait for."""

    @abstractmethod
    def _is_overdue(self, trigger: Trigger, now: int) -> bool:
        """Whether a trigger has waited for as long as it may."""

    def _pass_on(self, sample: Sample, trigger: Trigger, cause: str) -> None:
        """Emit or drop a sample. `cause` says why it has no reading, if one was expected."""
        self._emit(sample)

    def begin(self, when: int) -> None:  # noqa: B027
        """Start the first sampling interval at `when`, if the sampling has intervals."""

    def feed(
        self, values: Values, stamp: int, sent: int, arrived: int, logged: int | None = None
    ) -> None:
        """Take the signals of one message. `arrived` is on the clock that `tick` is given.

        `logged` is the time that a log gives the message, where that differs from `sent`.
        """
        self._log_offset = 0 if logged is None else logged - sent
        self.stream.add(values, (stamp, sent, arrived))
        while self._triggers and self._settled(self._triggers[0].time):
            self._make(self._triggers.popleft())

    def tick(self, now: int) -> None:
        """Stop waiting for messages that are overdue."""
        while self._triggers and self._is_overdue(self._triggers[0], now):
            self._make(self._triggers.popleft())

    def finish(self) -> None:
        """Make the samples that can still be made, as no more messages will come."""
        while self._triggers and self._triggers[0].time + self._delay <= self.stream.newest:
            self._make(self._triggers.popleft())
        self._tally.skip("the input ended before delay had passed", len(self._triggers))
        self._triggers.clear()

    def clear(self, step: int = 0) -> None:
        """Begin a new run, because time has jumped. `step` is 0 if its size is unknown."""
        self.stream.restart(step)

    def forget_sensor(self, signal: str) -> None:
        """Forget a switch's last state, because its driver has gone."""
        self.stream.tracks[signal].clear()

    def on_value(self, track: Track, time: int, origin: Times, value: Any) -> None:
        """Queue a trigger if the value asks for a sample."""
        changed = track in self._watched and track.values[-1:] != [value]
        regular = track is self._trigger and not (self._period and self._thins(time))
        if not (regular or changed):
            return
        trigger = Trigger(time, origin, track, value, regular, changed, self._log_offset)
        if self._delay:
            trigger.time -= self._lead(trigger)
        triggers = self._triggers
        if triggers and trigger.time < triggers[-1].time:
            insort(triggers, trigger, key=attrgetter("time"))
        else:
            triggers.append(trigger)
        if len(triggers) > MAX_WAITING:
            triggers.popleft()
            self._tally.skip("too many samples were waiting for delay to pass")

    def on_new_clock(self, shift: int) -> None:
        """Move the triggers and the schedule to the stream's new clock."""
        self._retime(self._triggers)
        self._next_due = NEVER
        if self._last != NEVER:
            self._last, self._last_regular = self._last + shift, self._last_regular + shift

    def on_end_of_run(self) -> None:
        """Make the run's last samples, and reset the schedule."""
        self.finish()
        self._next_due = self._last = self._last_regular = NEVER

    def _retime(self, triggers: Iterable[Trigger]) -> None:
        for trigger in triggers:
            assert trigger.track
            time = self.stream.clock.time(trigger.track.timed_as, trigger.origin)
            trigger.time = time - self._lead(trigger)

    def _lead(self, trigger: Trigger) -> int:
        """The time from a sample's regressor to the message that triggered it."""
        return 0 if self._hold and trigger.regular else self._delay

    def _thins(self, time: int) -> bool:
        """Whether to drop a trigger, as it comes within `sample_period` of the last."""
        if time < self._next_due - self._period // 20:  # This allows for jitter.
            self._tally.thinned += 1
            return True
        first, self._next_due = self._next_due == NEVER, self._next_due + self._period
        if self._next_due <= time + self._period // 20:  # A whole period was missed.
            self._next_due = time + (self._period if first else self._wait_after_gap)
        return False

    def _make(self, trigger: Trigger) -> None:
        # A bounce changes nothing. A bad reading is left for the period's sample to report.
        if trigger.regular or self._level_of(trigger) not in (self._level, UNREAD):
            self.send(trigger)

    def _level_of(self, trigger: Trigger) -> int:
        try:
            threshold = self._readings.threshold(trigger.time)
            return self._wiring.level(self._readings.states(trigger, threshold), threshold)
        except (Skip, BadMessage):
            return UNREAD

    def send(self, trigger: Trigger, read: bool = True) -> None:
        """Make a trigger's sample now. Unless `read` is set, it holds only the regressor."""
        when = trigger.time
        if self._watched:  # A change that comes late still gets its sample.
            when = max(when, self._last + _LEAST_INTERVAL)
        self._last = when
        if trigger.regular:
            self._last_regular = trigger.time
        time, offset, reason = when + self._delay, trigger.log_offset, ""
        sample = Sample((), UNREAD, math.nan, math.nan, time / SECOND)
        sample.log_time = (time + offset) / SECOND if offset else sample.time
        try:
            sample.phi, threshold, sample.sources = self.regressor(when)
            if read:
                self._readings.read(sample, trigger, threshold)
                self._tally.samples += 1
        except Skip as cause:
            self._tally.skip(reason := str(cause))
        except BadMessage as cause:
            self._tally.reject(str(cause))
            self._tally.skip(UNUSABLE)
            sample.impossible = isinstance(cause, ImpossibleLadder)
        self._level = sample.level
        self._pass_on(sample, trigger, reason)
