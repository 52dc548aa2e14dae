"""`time` and `hold` pairing: when to make a sample of a stream. Times are in nanoseconds.

    a regression, `time`   for each reading
    a regression, `hold`   for each message of the first regressor
    a plant, `time`        for a reading in each period, and UNREAD in a period that has none
    a plant, `hold`        in each period
    an integrator          also at each change of level, so that no pulse of a switch is lost

Messages on different topics arrive in no fixed order. So a sample waits while something that
belongs before it may be on its way, for at most `max_wait` beyond the lateness seen so far.
"""

from __future__ import annotations

import math
from bisect import insort
from collections import deque
from collections.abc import Callable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

from .clock_faults import SECOND
from .fields import BadMessage
from .outliers import OutlierFilter
from .policies import MeanOver, Policy, ValueAt
from .readings import Readings, Trigger
from .stream import Stream
from .ties import Decision, TieBreaker
from .track import NEVER, Track
from .wiring import (
    OVERDUE,
    UNREAD,
    UNUSABLE,
    WARMING_UP,
    Emit,
    ImpossibleLadder,
    Sample,
    Skip,
    Tally,
    Times,
    Values,
    Wiring,
)

MAX_WAITING = 20_000
_LEAST_INTERVAL = SECOND // 100_000  # Between an integrator's samples, which floats tell apart.


class TimedPairing:
    """Makes each sample of a policy's regressor and the switches' readings."""

    def __init__(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        flush: Callable[[], None] = lambda: None,
    ) -> None:
        """`flush` is called after the last sample of each run."""
        self._wiring, self._tally, self._emit, self._flush = wiring, tally, emit, flush
        self._hold, self.stamped = wiring.pairing == "hold", wiring.use_stamps
        self._delay, debounce, self._period, self._max_wait = (
            round(seconds * SECOND)
            for seconds in (wiring.delay, wiring.debounce, wiring.sample_period, wiring.max_wait)
        )
        self._ripe = self._delay + debounce  # From a regressor's time until its reading is known.
        self.stream = stream = Stream(wiring, tally, self)
        self._readings, self._value_at = Readings(wiring, stream, tally), ValueAt(wiring, stream)
        self._policy: Policy = MeanOver(wiring, stream, tally) if wiring.paced else self._value_at
        self._filters = {name: OutlierFilter(name, x) for name, x in wiring.reaches.items()}
        self._trigger = None if wiring.paced and self._hold else stream.tracks[wiring.trigger]
        self._watched = self._readings.sensors if wiring.integrates and not wiring.measured else []
        self._triggers: deque[Trigger] = deque()
        self._next_due = self._last = self._last_regular = NEVER
        self._ties: TieBreaker | None = None
        self.on_unpaired: Emit | None = None  # It hears of each reading whose φ was lost.
        self._level = UNREAD
        self._passes_unread = wiring.paced or wiring.lockstep  # A plant needs its input regardless.

    @property
    def clock(self) -> str:
        """The clock that messages are paired by, in words."""
        return self.stream.clock.description

    @property
    def waiting(self) -> int:
        """Triggers that have not become samples yet."""
        return len(self._triggers)

    @property
    def latest_regressor(self) -> Sequence[float] | None:
        """φ as it stands now."""
        try:
            return self._value_at.look_up(self.stream.newest, paired=False)[0]
        except Skip:
            return None

    def samples_per_message(self, signal: str) -> float:
        """How many samples in a row hold the same message of a regressor's signal, lately."""
        tracks, wiring = self.stream.tracks, self._wiring
        step = max(tracks[wiring.trigger].interval, self._period)
        return tracks.get(signal, tracks[wiring.sources[0]]).interval / step if step else 1.0

    def break_ties(self, on_decision: Callable[[Decision], None], from_log: bool) -> None:
        """Let the data decide which of a regressor's messages a reading answers."""
        self._on_decision = on_decision
        self._ties = TieBreaker(
            self._wiring, self.stream, self._remake, self._emit, self._decided, from_log
        )

    def lose(self, signals: Sequence[str], count: int) -> None:
        """So many messages with these signals were lost since the last one.

        A plant's model needs its input at all times, so there the last value holds.
        """
        if not self._wiring.paced:
            for signal in signals:
                self.stream.tracks[signal].lose(count)
            self._tally.skip(OVERDUE, count * (self._wiring.trigger in signals))

    def feed(self, values: Values, stamp: int, sent: int, arrived: int) -> None:
        """Take the signals of one message. `arrived` is on the clock that `tick` is given."""
        if self._wiring.reaches:
            values = [(name, self._screened(name, value, arrived)) for name, value in values]
        self.stream.add(values, (stamp, sent, arrived))
        while self._triggers and self._settled(self._triggers[0].time):
            self._make(self._triggers.popleft())
        self._keep_pace(self.stream.newest - self._ripe)

    def tick(self, now: int) -> None:
        """Stop waiting for messages that are overdue."""
        triggers, until = self._triggers, self.stream.time_at(now) - self._ripe
        while triggers and (
            triggers[0].time <= until
            if self._wiring.paced
            else now - triggers[0].origin[2] >= self._longest_wait() - self._lead(triggers[0])
        ):
            self._make(triggers.popleft())
        self._keep_pace(until)

    def finish(self) -> None:
        """No more messages will come."""
        while self._triggers and self._triggers[0].time + self._delay <= self.stream.newest:
            self._make(self._triggers.popleft())
        self._tally.skip("the input ended before delay had passed", len(self._triggers))
        self._triggers.clear()
        self._keep_pace(self.stream.newest - self._delay * (not self._hold))
        if self._ties:
            self._ties.finish()
        self._flush()

    def clear(self, step: int = 0) -> None:
        """Time has jumped, by `step` if that is known: begin a new run."""
        self.stream.restart(step)

    def forget_sensor(self, signal: str) -> None:
        """This switch's driver is gone, so its last state no longer holds."""
        self.stream.tracks[signal].clear()

    def on_value(self, track: Track, time: int, origin: Times, value: Any) -> None:
        """Queue a trigger if the value asks for a sample."""
        changed = track in self._watched and track.values[-1:] != [value]
        regular = track is self._trigger and not (self._period and self._thins(time))
        if regular or changed:
            trigger = Trigger(time, origin, track, value, regular, changed)
            trigger.time -= self._lead(trigger)
            self._queue(trigger)

    def on_new_clock(self, shift: int) -> None:
        """Move what waits, and what has been made, to the stream's new clock."""
        for trigger in chain(self._triggers, self._ties.triggers if self._ties else ()):
            assert trigger.track
            time = self.stream.clock.time(trigger.track.timed_as, trigger.origin)
            trigger.time = time - self._lead(trigger)
        self._policy.shift(shift)
        self._next_due = NEVER
        if self._last != NEVER:
            self._last, self._last_regular = self._last + shift, self._last_regular + shift

    def on_end_of_run(self) -> None:
        """Make what can still be made."""
        self.finish()
        self._policy.restart()
        self._next_due = self._last = self._last_regular = NEVER

    def _screened(self, signal: str, value: Any, arrived: int) -> Any:
        known = self._filters.get(signal)
        if outlier := known and known.fault(value, arrived / SECOND):
            self._tally.report(outlier, signal)
            return math.nan
        return value

    def _lead(self, trigger: Trigger) -> int:
        """From the sample's regressor to the trigger's message."""
        return 0 if self._hold and trigger.regular else self._delay

    def _queue(self, trigger: Trigger) -> None:
        triggers = self._triggers
        if triggers and trigger.time < triggers[-1].time:
            insort(triggers, trigger, key=attrgetter("time"))
        else:
            triggers.append(trigger)
        if len(triggers) > MAX_WAITING:
            triggers.popleft()
            self._tally.skip("too many samples were waiting for delay to pass")

    def _thins(self, time: int) -> bool:
        """Whether to drop a trigger, as it comes within `sample_period` of the last."""
        if time < self._next_due - self._period // 20:  # This allows for jitter.
            self._tally.thinned += 1
            return True
        first, self._next_due = self._next_due == NEVER, self._next_due + self._period
        if self._next_due <= time + self._period // 20:  # A whole period was missed.
            # A plant takes steps of any length. Half a period puts a switch that is polled once a
            # period midway between two due times, where jitter loses no reading.
            halved = self._wiring.paced and not first
            self._next_due = time + (self._period // 2 if halved else self._period)
        return False

    def _longest_wait(self) -> int:
        return self._ripe + self._max_wait + self.stream.lateness

    def _settled(self, when: int) -> bool:
        """Whether a trigger has nothing more to wait for."""
        if self._wiring.paced:
            # A command on its way changes the mean input little, and waiting would delay the next.
            return self.stream.newest >= when + self._ripe
        if self.stream.newest >= when + self._longest_wait():
            return True
        value_at = self._value_at
        return not (self._readings.await_messages(when, value_at.last) or value_at.awaits(when))

    def _keep_pace(self, until: int) -> None:
        if self._wiring.paced and self.stream.newest != NEVER and not self._triggers:
            self._make_due(until)

    def _make_due(self, until: int) -> None:
        for when in self._policy.due(until):
            self._send(Trigger(when), read=self._hold)

    def _make(self, trigger: Trigger) -> None:
        if self._wiring.paced:
            if trigger.time <= self._last_regular and not trigger.changed:
                self._tally.skip("a reading came too late for its place")
                return
            self._make_due(trigger.time)
        # A bounce changes nothing. A bad reading is left for the period's sample to report.
        if trigger.regular or self._level_of(trigger) not in (self._level, UNREAD):
            self._send(trigger)

    def _level_of(self, trigger: Trigger) -> int:
        try:
            threshold = self._readings.threshold(trigger.time)
            return self._wiring.level(self._readings.states(trigger), threshold)
        except (Skip, BadMessage):
            return UNREAD

    def _send(self, trigger: Trigger, read: bool = True) -> None:
        when = trigger.time
        if self._watched:  # A change that comes late still gets its sample.
            when = max(when, self._last + _LEAST_INTERVAL)
        self._last = when
        if trigger.regular:
            self._last_regular = trigger.time
        sample = Sample((), UNREAD, math.nan, time=(when + self._delay) / SECOND)
        try:
            sample.phi, threshold, sample.sources = self._policy.regressor(when)
            if read:
                self._read(sample, trigger, threshold)
        except (Skip, BadMessage) as cause:
            if isinstance(cause, BadMessage):
                self._tally.reject(str(cause))
            self._tally.skip(str(cause) if isinstance(cause, Skip) else UNUSABLE)
            sample.impossible = isinstance(cause, ImpossibleLadder)
            if self.on_unpaired and str(cause) == OVERDUE and not self._passes_unread:
                if (level := self._level_of(trigger)) != UNREAD:
                    self.on_unpaired(Sample((), level, math.nan, time=sample.time))
        self._level = sample.level
        if self._ties and sample.level != UNREAD:
            self._ties.take(trigger, sample)
        elif sample.level != UNREAD or self._passes_unread:
            self._emit(sample)

    def _remake(self, trigger: Trigger, made: Sample) -> Sample | None:
        """A sample again, as the tracks' shifts now pair it. None if they cannot."""
        sample = made.copy()
        try:
            sample.phi, threshold, sample.sources = self._value_at.look_up(trigger.time)
            if threshold is None:
                threshold = self._readings.threshold(trigger.time)
        except Skip:
            return None
        sample.threshold = threshold
        if self._wiring.measured and threshold != made.threshold:
            sample.level = self._wiring.level([sample.measured], threshold)
        return sample

    def _decided(self, decision: Decision, unpaired: int) -> None:
        self._tally.samples -= unpaired
        self._tally.skip(WARMING_UP, unpaired)
        self._on_decision(decision)

    def _read(self, sample: Sample, trigger: Trigger, threshold: Any) -> None:
        readings = self._readings
        sample.threshold = readings.threshold(trigger.time) if threshold is None else threshold
        states = readings.states(trigger)
        sample.level = self._wiring.level(states, sample.threshold)
        sample.measured = readings.measurement(trigger, states[0], sample.threshold)
        self._tally.samples += 1
