"""Samples for a model with lag, which must know the input at all times.

A sample's φ is the mean of each input since the sample before, or NaN where that is unknown. A
polled switch makes a sample at most once a period, and one that is sent on change makes one each
period. Where there is no reading, the input still comes, in samples whose level is UNREAD.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

from .clock_faults import SECOND
from .fields import BadMessage
from .timed_pairing import TOO_OLD, Skip, TimedPairing, Trigger
from .track import NEVER, Track
from .wiring import UNREAD, UNSENT, ImpossibleLadder, Sample, Tally, Wiring

_LONGEST_GAP = 20_000  # periods; after more than this, the model starts anew
_MISSED_POLLS = 3  # after which a polled switch's last state no longer holds


class PacedPairing(TimedPairing):
    """Steps at the wiring's `sample_period`."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]) -> None:
        super().__init__(wiring, tally, emit)
        for track in self._sources:
            track.keep_for(self._longest_wait() + abs(self._to_regressor) + 3 * self._period)
        self._last = NEVER  # the time of the last sample

    def feed(self, values: list[tuple[str, Any]], stamp: int, sent: int, arrived: int) -> None:
        super().feed(values, stamp, sent, arrived)
        self._keep_pace(self._newest - self._ripe)

    def tick(self, now: int) -> None:
        super().tick(now)
        self._keep_pace(self._newest + now - self._newest_arrived - self._ripe)

    def finish(self) -> None:
        super().finish()
        self._keep_pace(self._newest)

    def clear(self) -> None:
        super().clear()
        self._last = NEVER

    def _change_clock(self) -> None:
        newest = self._newest
        super()._change_clock()
        if self._last != NEVER:
            self._last += self._newest - newest

    def _thins(self, time: int) -> bool:
        return self._hold or super()._thins(time)

    def _settled(self, time: int) -> bool:
        # A command on its way changes the mean input little, and waiting would delay the next.
        return self._newest >= time + self._ripe

    def _keep_pace(self, until: int) -> None:
        """Make the samples that are due although no reading asks for them."""
        if self._newest == NEVER:
            return
        if until - self._last > _LONGEST_GAP * self._period:
            self._last = NEVER
            if self._hold:
                self._make(Trigger(self._newest, (0, 0, 0), None))
        elif self._hold:
            while self._last + self._period <= until:
                self._make(Trigger(self._last + self._period, (0, 0, 0), None))
        elif not self._triggers:
            self._bridge(until)

    def _bridge(self, until: int) -> None:
        """Tell the input through a gap in the readings."""
        while self._last != NEVER and until - self._last > 2 * self._period:
            self._send(self._last + self._period, UNREAD, math.nan, math.nan)

    def _make(self, trigger: Trigger) -> None:
        if trigger.time <= self._last:
            self._tally.skip("a reading came too late for its place")
            return
        if trigger.time - self._last > _LONGEST_GAP * self._period:
            self._last = NEVER
        self._bridge(trigger.time)
        threshold, level, measured, impossible = math.nan, UNREAD, math.nan, False
        try:
            threshold = self._threshold_at(trigger.time + self._to_regressor)
            values = self._readings(trigger)
            level = self._wiring.level(values, threshold)
        except (Skip, BadMessage) as cause:
            self._count_skipped(cause)
            impossible = isinstance(cause, ImpossibleLadder)
        else:
            self._tally.samples += 1
            measured = self._measurement(trigger, values[0], threshold)
        self._send(trigger.time, level, threshold, measured, impossible)

    def _readings(self, trigger: Trigger) -> list[float]:
        """Each switch's state. Beside one that has spoken, an on-change switch may be silent."""
        now = trigger.time + self._to_reading
        spoken = {
            place: self._reading(track, trigger)
            for place, track in enumerate(self._sensors)
            if track.times and track.times[0] <= now - self._debounce
        }
        if not self._hold or not spoken:
            for track in self._sensors[1:]:
                if self._has_fallen_silent(track, now):
                    raise Skip(f"{track.signal} has fallen silent")
            return [self._reading(track, trigger) for track in self._sensors]
        # It is taken to be as at rest, unless the others rule that out.
        least = max((place + 1 for place, value in spoken.items() if value), default=0)
        most = min((place for place, value in spoken.items() if not value), default=math.inf)
        level = min(max(self._wiring.resting_level, least), most)
        return [spoken.get(place, float(place < level)) for place in range(len(self._sensors))]

    def _has_fallen_silent(self, track: Track, now: int) -> bool:
        """Until a switch's own pace shows, it is taken to be polled once a second."""
        silence = now - track.times[-1] if track.times else 0
        return silence > 2 * self._period and silence > _MISSED_POLLS * (track.interval or SECOND)

    def _send(
        self, time: int, level: int, threshold: Any, measured: float, impossible: bool = False
    ) -> None:
        start, end = self._last + self._to_regressor, time + self._to_regressor
        means, self._last = [self._mean(track, start, end) for track in self._sources], time
        seconds = (time + self._to_reading) / SECOND
        self._emit(Sample(means, level, threshold, measured, seconds, impossible=impossible))

    def _mean(self, track: Track, start: int, end: int) -> float:
        """Each value holds until the next. One that is unusable is passed over."""
        times, values = track.times, track.values
        first, after = bisect_right(times, start) - 1, bisect_right(times, end)
        if first < 0:
            return math.nan
        if 0 < self._wiring.max_age * SECOND < end - times[after - 1]:
            self._tally.report("old input", f"{TOO_OLD}, so the plant's state is taken as unknown")
            return math.nan
        while first > 0 and math.isnan(values[first]):
            first -= 1
        total, value, since = 0.0, values[first], start
        for time, following in zip(
            times[first + 1 : after], values[first + 1 : after], strict=True
        ):
            if not math.isnan(following):
                total, value, since = total + value * (time - since), following, time
        mean = (total + value * (end - since)) / (end - start)
        return math.nan if mean == UNSENT else mean
