"""`time` and `hold` pairing: one signal triggers a sample, and the others are looked up.

Messages on different topics arrive in no fixed order, so a trigger waits, for at most
`max_wait` beyond the lateness seen so far, while something that belongs before it may still be
on its way.
"""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

from ..core.checks import MAX_MAGNITUDE
from ..core.regression.regressors import signals_of
from .clock_choice import STEP_BACK, LiveClock, Times, latency_limit
from .clock_faults import SECOND
from .fields import BadMessage, Padded
from .track import NEVER, Track
from .wiring import NO_THRESHOLD, UNUSABLE, Sample, Tally, Threshold, Wiring

MAX_WAITING = 20_000

WARMING_UP = "a signal or its lags had not begun"
TOO_OLD = "a regressor is older than max_age"
OVERDUE = "a regressor message was lost, or later than patience allows"


class Skip(Exception):
    """This sample cannot be made."""


@dataclass(slots=True)
class Trigger:
    """A message that makes a sample, once all that belongs before it has come."""

    time: int
    origin: Times
    value: Any


class TimedPairing:
    """Makes a sample for each reading (`time`), or for each regressor (`hold`)."""

    def __init__(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        flush: Callable[[], None] = lambda: None,
    ) -> None:
        """`flush` is called after the last sample of each run."""
        self._wiring, self._tally, self._emit, self._flush = wiring, tally, emit, flush
        self._hold = wiring.pairing == "hold"
        delay, self._debounce, self._period, self._max_wait = (
            round(seconds * SECOND)
            for seconds in (wiring.delay, wiring.debounce, wiring.sample_period, wiring.max_wait)
        )
        # From the trigger's time to the regressor's, and to the reading's.
        self._to_regressor, self._to_reading = (0, delay) if self._hold else (-delay, 0)
        self._ripe = self._to_reading + self._debounce  # until a trigger's reading is known

        self._depths = signals_of(wiring.terms or ())
        slack = delay + self._debounce + self._max_wait + 2 * SECOND
        self._tracks = {}
        for text in (signal.text for signal in wiring.signals):
            depth = self._depths.get(text, 0)
            self._tracks[text] = Track(text, depth, slack + depth * self._period)
        self._sources = [self._tracks[text] for text in wiring.sources]
        self._sensors = [self._tracks[text] for text in wiring.sensors]
        self._threshold = self._tracks.get(wiring.threshold_signal or "")
        self._trigger = self._tracks[wiring.trigger]
        self._terms = [(self._tracks.get(name or ""), lag) for name, lag in wiring.terms or ()]

        self._triggers: deque[Trigger] = deque()
        self._newest = self._next_due = NEVER
        self._newest_arrived = self._looked_up = 0
        self._lateness, self._latency_limit = 0, latency_limit(wiring)
        # A message from well before its signal's last, until it proves a straggler or a restart.
        self._from_the_past: dict[str, tuple[list[tuple[str, Any]], Times]] = {}
        measured = wiring.measured or wiring.scored
        self._measured = _MeasuredRange(measured, tally) if measured else None
        self._clock = LiveClock(wiring, tally)
        self.stamped = wiring.use_stamps
        self.gappy: set[str] = set()  # signals of a log whose stamps show that messages were lost

    @property
    def clock(self) -> str:
        """The clock that messages are paired by, in words."""
        return self._clock.description

    @property
    def waiting(self) -> int:
        """Triggers that have not become samples yet."""
        return len(self._triggers)

    @property
    def latest_regressor(self) -> Sequence[float] | None:
        """φ as it stands now."""
        try:
            return self._regressor(self._newest)[0]
        except Skip:
            return None

    def samples_per_message(self, signal: str) -> float:
        """How many samples in a row hold the same message of a regressor's signal, lately."""
        step = max(self._trigger.interval, self._period)
        return self._tracks.get(signal, self._sources[0]).interval / step if step else 1.0

    def feed(self, values: list[tuple[str, Any]], stamp: int, sent: int, arrived: int) -> None:
        """Take the signals of one message. `arrived` is on the clock that `tick` is given."""
        signal, origin = values[0][0], (stamp, sent, arrived)
        time = sent
        if self.stamped or sent != arrived:
            if self._clock.observe(signal, origin):
                self._change_clock()
            time = self._clock.time(signal, origin)
        track = self._tracks[signal]
        if track.times and time < track.times[-1] - STEP_BACK:
            sure = sent < track.last_sent - STEP_BACK or signal in self._wiring.held
            if not sure and signal not in self._from_the_past:
                # The signal's next message will tell a restart from a straggler.
                self._from_the_past[signal] = (values, origin)
                return
            self.clear()
        elif signal in self._from_the_past:
            self._store_from_the_past(signal)
        self._store(values, time, origin)
        while self._triggers and self._settled(self._triggers[0].time):
            self._make(self._triggers.popleft())

    def tick(self, now: int) -> None:
        """Stop waiting for messages that are overdue."""
        while self._triggers and now - self._triggers[0].origin[2] >= self._longest_wait():
            self._make(self._triggers.popleft())

    def finish(self) -> None:
        """No more messages will come."""
        while self._triggers and self._triggers[0].time + self._to_reading <= self._newest:
            self._make(self._triggers.popleft())
        self._tally.skip("the input ended before delay had passed", len(self._triggers))
        self._triggers.clear()
        self._flush()

    def clear(self) -> None:
        """Time has jumped back: only a held threshold or switch state outlasts that."""
        self.finish()
        self._tally.restarts += 1
        self._newest = self._next_due = NEVER
        self._clock.restart()
        for signal, track in self._tracks.items():
            track.clear(keep_last=signal in self._wiring.held)
        for signal in list(self._from_the_past):
            self._store_from_the_past(signal)

    def forget_sensor(self, signal: str) -> None:
        """This switch's driver is gone, so its last state no longer holds."""
        self._tracks[signal].clear()

    def _change_clock(self) -> None:
        for track in self._tracks.values():
            track.retime(partial(self._clock.time, track.timed_as))
        for trigger in self._triggers:
            trigger.time = self._clock.time(self._trigger.timed_as, trigger.origin)
        heard = [track.times[-1] for track in self._tracks.values() if track.times]
        self._newest, self._next_due = max(heard, default=NEVER), NEVER

    def _store_from_the_past(self, signal: str) -> None:
        values, origin = self._from_the_past.pop(signal)
        self._store(values, self._clock.time(signal, origin), origin)

    def _store(self, values: list[tuple[str, Any]], time: int, origin: Times) -> None:
        if time >= self._newest:
            self._newest, self._newest_arrived = time, origin[2]
            self._lateness -= self._lateness >> 10  # by a thousandth with each message
        elif (late := self._newest - time + origin[2] - self._newest_arrived) < self._latency_limit:
            self._lateness = max(self._lateness, late)
        for signal, value in values:
            track = self._tracks[signal]
            track.timed_as = values[0][0]
            track.add(time, origin, value)
            if track is self._trigger and not (self._period and self._thins(time)):
                self._queue(Trigger(time, origin, value))

    def _queue(self, trigger: Trigger) -> None:
        triggers = self._triggers
        if triggers and trigger.time < triggers[-1].time:
            insort(triggers, trigger, key=attrgetter("time"))
        else:
            triggers.append(trigger)
        if len(triggers) > MAX_WAITING:
            triggers.popleft()
            self._tally.skip("too many samples were waiting for delay to pass")

    def _longest_wait(self) -> int:
        return self._ripe + self._max_wait + self._lateness

    def _thins(self, time: int) -> bool:
        """Whether to drop a trigger, as it comes within `sample_period` of the last."""
        if time < self._next_due - self._period // 20:  # allow for jitter
            self._tally.thinned += 1
            return True
        first, self._next_due = self._next_due == NEVER, self._next_due + self._period
        if self._next_due <= time + self._period // 20:  # a whole period was missed
            # A plant takes steps of any length. Half a period puts a switch that is polled once a
            # period midway between two due times, where jitter loses no reading.
            halved = self._wiring.paced and not first
            self._next_due = time + (self._period // 2 if halved else self._period)
        return False

    def _settled(self, time: int) -> bool:
        """Whether a trigger has nothing more to wait for."""
        if self._newest >= time + self._longest_wait():
            return True
        for track in self._sensors:
            if not track.times or track.times[-1] < time + self._ripe:
                return False
        time += self._to_regressor
        for track in self._sources:
            if track.may_change_before(time):
                return False
        if self.stamped and self._lacks_regressor(time):
            return False
        threshold = self._threshold
        if threshold is None or (not threshold.times and self._wiring.optional):
            return True
        return not threshold.may_change_before(time)

    def _lacks_regressor(self, when: int) -> bool:
        """Whether the stamps show that φ needs a message that has not come."""
        for track in self._sources:
            if track.timed_as in self._clock.stamped or track.timed_as in self.gappy:
                depth = self._depths.get(track.signal, 0)
                start = when - depth * self._period
                if track.lacks_message(start, when, 0 if self._period else depth, self._looked_up):
                    return True
        return False

    def _make(self, trigger: Trigger) -> None:
        wiring, when = self._wiring, trigger.time + self._to_regressor
        try:
            if (self.stamped or self.gappy) and self._lacks_regressor(when):
                raise Skip(OVERDUE)
            phi, threshold = self._regressor(when)
            if threshold is None:
                threshold = self._threshold_at(when)
            values = []
            for track in self._sensors:
                values.append(self._reading(track, trigger))
            level = wiring.level(values, threshold)
        except (Skip, BadMessage) as cause:
            self._count_skipped(cause)
        else:
            self._tally.samples += 1
            measured = self._measurement(trigger, values[0], threshold)
            time = (trigger.time + self._to_reading) / SECOND
            self._emit(Sample(phi, level, threshold, measured, time))
        self._looked_up = when

    def _measurement(self, trigger: Trigger, reading: float, threshold: Any) -> float:
        """The full-precision output at the time of a reading, or NaN."""
        if self._measured is None:
            return math.nan
        if track := self._tracks.get(self._wiring.scored or ""):
            index = bisect_right(track.times, trigger.time + self._to_reading) - 1
            reading = track.values[index] if index >= 0 else math.nan
        return reading if math.isnan(reading) else self._measured.finite(reading, threshold)

    def _count_skipped(self, cause: Exception) -> None:
        if isinstance(cause, BadMessage):
            self._tally.reject(str(cause))
        self._tally.skip(str(cause) if isinstance(cause, Skip) else UNUSABLE)

    def _regressor(self, when: int) -> tuple[Sequence[float], Any]:
        """φ, and the threshold if it travels with φ."""
        if not self._terms:
            whole = self._sources[0].values[self._in_force(self._sources[0], when, 0)]
            if type(whole) is not Padded:
                raise Skip(UNUSABLE)
            return whole.data, whole.threshold
        if self._period:
            phi = [
                track.values[self._in_force(track, when - lag * self._period, 0)] if track else 1.0
                for track, lag in self._terms
            ]
        else:
            phi, at, last = [], 0, None
            for track, lag in self._terms:
                if track and track is not last:
                    at, last = self._in_force(track, when, self._depths[track.signal]), track
                phi.append(track.values[at - lag] if track else 1.0)
        if not abs(sum(phi)) < MAX_MAGNITUDE * len(phi):
            raise Skip(UNUSABLE)
        return phi, None

    def _in_force(self, track: Track, when: int, depth: int) -> int:
        """The index of the value in force, which must have `depth` values before it."""
        times = track.times
        index = bisect_right(times, when) - 1
        if index < depth:
            raise Skip(WARMING_UP)
        if self._wiring.max_age:
            # A gap among the lags would shift them.
            limit = self._wiring.max_age * SECOND
            gaps = (times[i + 1] - times[i] > limit for i in range(index - depth, index))
            if when - times[index] > limit or any(gaps):
                raise Skip(TOO_OLD)
        return index

    def _threshold_at(self, when: int) -> Any:
        track = self._threshold
        index = bisect_right(track.times, when) - 1 if track and track.times else -1
        if track is None or index < 0:
            if self._wiring.threshold is None:
                raise Skip(NO_THRESHOLD)
            return self._wiring.threshold
        if math.isnan(track.values[index]):
            raise Skip(UNUSABLE)
        return track.values[index]

    def _reading(self, track: Track, trigger: Trigger) -> float:
        if track is self._trigger and not self._ripe:
            value = trigger.value
        else:
            index = bisect_right(track.times, trigger.time + self._to_reading) - 1
            value = track.steady_value(index, self._debounce)
        if value is None:
            raise Skip("the switch's state is not known yet")
        if math.isnan(value):
            raise Skip(UNUSABLE)
        return value


class _MeasuredRange:
    """Stand-ins for the infinities by which a sensor says that it is out of range.

    An infinity gives a true bit, but a fit can be scored only against finite values.
    """

    def __init__(self, signal: str, tally: Tally) -> None:
        self._signal, self._tally = signal, tally
        self._low, self._high = math.inf, -math.inf
        self._reported = False

    def finite(self, measured: float, threshold: Threshold) -> float:
        """The value itself, or the end of the range seen so far."""
        if abs(measured) < MAX_MAGNITUDE:
            self._low, self._high = min(self._low, measured), max(self._high, measured)
            return measured
        if not self._reported:
            self._reported = True
            self._tally.report(
                "out of range",
                f"{self._signal} is infinite at times: the estimate is unharmed, but scores "
                "against this signal take the ends of its range instead, and may be poor",
            )
        rungs = threshold if isinstance(threshold, list) else [threshold]
        return max(self._high, *rungs) if measured > 0 else min(self._low, *rungs)
