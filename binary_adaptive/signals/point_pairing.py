"""Samples whose φ holds each signal's value at one instant. Times are in nanoseconds.

Under `time` pairing each reading makes a sample, and under `hold` each message of the first
regressor does. A sample that lacks a value is skipped and counted.

A sample waits for a message that is due: for `patience`, plus up to 0.5 s of the lateness that was
recently seen. It does not wait for a signal that has sent one message since the last reading, as
the next one may be the answer to this reading. Nor can it wait for an unstamped, irregular signal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from .readings import Trigger
from .screening import Screening
from .stages import Band
from .ties import TieBreaker
from .timed_pairing import Regressor, TimedPairing
from .value_at import ValueAt
from .wiring import OVERDUE, UNREAD, Listeners, Sample, Skip, Tally, Wiring


class PointPairing(TimedPairing):
    """Pairs each reading with the regressor that was in force `delay` earlier."""

    def __init__(
        self, wiring: Wiring, tally: Tally, screening: Screening, listeners: Listeners
    ) -> None:
        super().__init__(wiring, tally, Band.before(screening.take, wiring, tally, to_edge=True))
        self._screening, self._on_withheld = screening, listeners.on_withheld
        screening.samples_per_message = self.samples_per_message
        self._longest_wait = self.ripe + self._max_wait
        self._value_at = ValueAt(wiring, self.stream, tally)
        self._value_at.derived.is_real = screening.admits
        self._ties = TieBreaker(wiring, self, tally, self._emit, listeners)

    @property
    def latest_regressor(self) -> Sequence[float] | None:
        try:
            return self._value_at.look_up(self.stream.newest, paired=False)[0]
        except Skip:
            return None

    def samples_per_message(self, signal: str) -> float:
        """The recent number of samples in a row that hold the same message of a signal."""
        tracks, wiring = self.stream.tracks, self._wiring
        step = max(tracks[wiring.trigger].interval, self._period)
        return tracks.get(signal, tracks[wiring.sources[0]]).interval / step if step else 1.0

    def lose(self, signals: Sequence[str], count: int) -> None:
        for signal in signals:
            self.stream.tracks[signal].lose(count)
        self._tally.skip(OVERDUE, count * (self._wiring.trigger in signals))

    def regressor(self, when: int) -> Regressor:
        return self._value_at.regressor(when)

    def finish(self) -> None:
        super().finish()
        self._ties.finish()
        self._screening.finish()

    def on_new_clock(self, shift: int) -> None:
        super().on_new_clock(shift)
        self._retime(self._ties.triggers)

    def _settled(self, when: int) -> bool:
        if self.stream.newest >= when + self._longest_wait + self.stream.lateness:
            return True
        value_at = self._value_at
        return not (self._readings.await_messages(when, value_at.last) or value_at.awaits(when))

    def _is_overdue(self, trigger: Trigger, now: int) -> bool:
        waited = now - trigger.origin[2] + self._lead(trigger)
        return waited >= self._longest_wait + self.stream.lateness

    def _pass_on(self, sample: Sample, trigger: Trigger, cause: str) -> None:
        if sample.level != UNREAD:
            self._ties.take(trigger, sample)
        elif self._wiring.lockstep:
            self._emit(sample)
        elif self._on_withheld and cause == OVERDUE:
            if (level := self._level_of(trigger)) != UNREAD:
                self._on_withheld(Sample((), level, math.nan, time=sample.time))

    def remake(self, trigger: Trigger, made: Sample) -> Sample | None:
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

    def screened(self, samples: list[Sample]) -> list[Sample]:
        """Pass samples that were paired anew through fresh stages, which have not seen them."""
        kept: list[Sample] = []
        screening = Screening(self._wiring, Tally(), kept.append, Listeners(from_log=True))
        screening.samples_per_message = self.samples_per_message
        take = Band.before(screening.take, self._wiring, Tally(), to_edge=True)
        for sample in samples:
            take(sample.copy())
        screening.finish()
        return kept
