"""Samples whose φ holds each input's mean since the last sample. Times are in nanoseconds.

Under `time` pairing, one reading in each `sample_period` makes a sample, and a period with no
reading makes an UNREAD one. Under `hold`, each period makes a sample. No sample is left out, so
the samples account for the input at all times.
"""

from __future__ import annotations

from collections.abc import Sequence

from .policies import MeanOver, Regressor
from .readings import LadderReadings, Trigger
from .timed_pairing import TimedPairing
from .track import NEVER
from .wiring import Emit, Sample, Tally, Values, Wiring


class MeanPairing(TimedPairing):
    """Makes a sample in each period, whether or not a message calls for one."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        super().__init__(wiring, tally, emit)
        self._means = MeanOver(wiring, self.stream, tally)
        if len(wiring.sensors) > 1:
            self._readings = LadderReadings(wiring, self.stream, tally)

    def lose(self, signals: Sequence[str], count: int) -> None:
        """Do nothing, so that the last value holds through the loss."""

    def regressor(self, when: int) -> Regressor:
        return self._means.regressor(when)

    def begin(self, when: int) -> None:
        self._means.regressor(when)

    def feed(
        self, values: Values, stamp: int, sent: int, arrived: int, logged: int | None = None
    ) -> None:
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
        self._means.shift(shift)

    def on_end_of_run(self) -> None:
        super().on_end_of_run()
        self._means.restart()

    def _settled(self, when: int) -> bool:
        # A command on its way changes the mean input little, and waiting would delay the next.
        return self.stream.newest >= when + self.ripe

    def _is_overdue(self, trigger: Trigger, now: int) -> bool:
        return trigger.time <= self.stream.time_at(now) - self.ripe

    def _wait_after_gap(self) -> int:
        # Half a period puts a switch that is polled once a period midway between two due times,
        # where jitter loses no reading.
        return self._period // 2

    def _keep_pace(self, until: int) -> None:
        if self.stream.newest != NEVER and not self._triggers:
            self._make_due(until)

    def _make_due(self, until: int) -> None:
        for when in self._means.due(until):
            self.send(Trigger(when, log_offset=self._log_offset), read=self._hold)

    def _make(self, trigger: Trigger) -> None:
        if trigger.time <= self._last_regular and not trigger.changed:
            self._tally.skip("a reading came too late for its place")
            return
        self._make_due(trigger.time)
        super()._make(trigger)

    def _pass_on(self, sample: Sample, trigger: Trigger, cause: str) -> None:
        self._emit(sample)
