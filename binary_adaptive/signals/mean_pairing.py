"""Samples whose φ holds each input's mean since the last sample. Times are in nanoseconds.

Under `time` pairing, one reading in each `sample_period` makes a sample, and a period with no
reading makes an UNREAD one. Under `hold`, each period makes a sample. No sample is left out, so
the samples account for the input at all times.
"""

from __future__ import annotations

import math
from bisect import bisect_right

from ..findings import warning
from .clock_faults import SECOND
from .readings import LadderReadings, Trigger
from .stages import SignalFilter
from .timed_pairing import Regressor, TimedPairing
from .track import NEVER, Track
from .wiring import UNSENT, Emit, Tally, Values, Wiring

OLD_INPUT = warning(
    "old_input",
    "{signal} is older than max_age, so the plant's state is taken as unknown",
    "publish it more often, or raise max_age",
)

_LONGEST_GAP = 20_000  # After a gap of more periods than this, the means start afresh.


class MeanPairing(TimedPairing):
    """Makes a sample in each period, whether or not a message calls for one."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        super().__init__(wiring, tally, emit)
        self._sources = [self.stream.tracks[text] for text in wiring.sources]
        self._screened = SignalFilter(wiring, tally, emit).screened
        self._start = NEVER  # The time at which the next sample's interval begins.
        self._wait_after_gap = self._period // 2  # A mean needs an interval of some length.
        if len(wiring.sensors) > 1:
            self._readings = LadderReadings(wiring, self.stream, tally)

    def regressor(self, when: int) -> Regressor:
        start, self._start = self._start, when
        return [self._mean(track, start, when) for track in self._sources], None, ()

    def begin(self, when: int) -> None:
        self._start = when

    def feed(
        self, values: Values, stamp: int, sent: int, arrived: int, logged: int | None = None
    ) -> None:
        if self._wiring.reaches:
            values = [(name, self._screened(name, x, arrived / SECOND)) for name, x in values]
        super().feed(values, stamp, sent, arrived, logged)
        self._keep_pace(self.stream.newest - self.ripe)

    def tick(self, now: int) -> None:
        super().tick(now)
        self._keep_pace(self.stream.time_at(now) - self.ripe)

    def finish(self) -> None:
        super().finish()
        self._keep_pace(self.stream.newest - self._delay * (not self._hold))

    def on_new_clock(self, shift: int) -> None:
        super().on_new_clock(shift)
        self._start += shift * (self._start != NEVER)

    def on_end_of_run(self) -> None:
        super().on_end_of_run()
        self._start = NEVER

    def _settled(self, when: int) -> bool:
        # A command on its way changes the mean input little, and waiting would delay the next.
        return self.stream.newest >= when + self.ripe

    def _is_overdue(self, trigger: Trigger, now: int) -> bool:
        return trigger.time <= self.stream.time_at(now) - self.ripe

    def _keep_pace(self, until: int) -> None:
        if self.stream.newest != NEVER and not self._triggers:
            # A poll that is stamped, and is always late, must still find its place open.
            self._make_due(until - self.stream.lateness * (not self._hold))

    def _make_due(self, until: int) -> None:
        """Make a sample for each period that has passed, unless a poll may still make it."""
        if until - self._start > _LONGEST_GAP * self._period:
            self._start = NEVER
            if self._hold:
                self.send(Trigger(self.stream.newest, log_offset=self._log_offset))
            return
        while until - self._start >= (self._period if self._hold else 2 * self._period + 1):
            self.send(Trigger(self._start + self._period, log_offset=self._log_offset), self._hold)

    def _make(self, trigger: Trigger) -> None:
        if trigger.time <= self._last_regular and not trigger.changed:
            self._tally.skip("a reading came too late for its place")
            return
        self._make_due(trigger.time)
        super()._make(trigger)

    def _mean(self, track: Track, start: int, end: int) -> float:
        """The mean under a zero-order hold. An unusable value is passed over."""
        times, values = track.times, track.values
        first, after = bisect_right(times, start) - 1, bisect_right(times, end)
        if first < 0:
            return math.nan
        if 0 < self._wiring.max_age * SECOND < end - times[after - 1]:
            self._tally.report(OLD_INPUT.about(signal=track.signal))
            return math.nan
        while first > 0 and math.isnan(values[first]):
            first -= 1
        total, value, since = 0.0, values[first], start
        for at in range(first + 1, after):
            if not math.isnan(values[at]):
                total, value, since = total + value * (times[at] - since), values[at], times[at]
        mean = (total + value * (end - since)) / (end - start)
        return math.nan if mean == UNSENT else mean
