"""Samples whose φ holds each signal's value at one instant. Times are in nanoseconds.

Under `time` pairing each reading makes a sample, and under `hold` each message of the first
regressor does. A sample that lacks a value is skipped and counted.

A sample waits for a message that is due: for `patience`, plus up to 0.5 s of the lateness that was
recently seen. It does not wait for a signal that has sent one message since the last reading, as
the next one may be the answer to this reading. Nor can it wait for an unstamped, irregular signal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain

from .policies import Regressor, ValueAt
from .readings import Trigger
from .ties import Decision, TieBreaker
from .timed_pairing import TimedPairing
from .wiring import OVERDUE, UNREAD, WARMING_UP, Emit, Sample, Skip, Tally, Wiring


class PointPairing(TimedPairing):
    """Pairs each reading with the regressor that was in force `delay` earlier.

    `flush` is called after the last sample of each run. `on_unpaired` gets each reading whose
    regressor was lost.
    """

    def __init__(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Emit,
        flush: Callable[[], None],
        on_unpaired: Emit | None,
    ) -> None:
        super().__init__(wiring, tally, emit)
        self._flush, self._on_unpaired = flush, on_unpaired
        self._value_at = ValueAt(wiring, self.stream)
        self._ties: TieBreaker | None = None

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

    def break_ties(self, on_decision: Callable[[Decision], None], from_log: bool) -> None:
        """Let the data decide which of a regressor's messages a reading answers."""
        self._on_decision = on_decision
        self._ties = TieBreaker(
            self._wiring,
            self.stream,
            self._tally,
            self._remake,
            self._emit,
            self._decided,
            from_log,
        )

    def lose(self, signals: Sequence[str], count: int) -> None:
        for signal in signals:
            self.stream.tracks[signal].lose(count)
        self._tally.skip(OVERDUE, count * (self._wiring.trigger in signals))

    def regressor(self, when: int) -> Regressor:
        return self._value_at.regressor(when)

    def finish(self) -> None:
        super().finish()
        if self._ties:
            self._ties.finish()
        self._flush()

    def _kept_triggers(self) -> Iterable[Trigger]:
        return chain(self._triggers, self._ties.triggers if self._ties else ())

    def _longest_wait(self) -> int:
        return self.ripe + self._max_wait + self.stream.lateness

    def _settled(self, when: int) -> bool:
        if self.stream.newest >= when + self._longest_wait():
            return True
        value_at = self._value_at
        return not (self._readings.await_messages(when, value_at.last) or value_at.awaits(when))

    def _is_overdue(self, trigger: Trigger, now: int) -> bool:
        return now - trigger.origin[2] >= self._longest_wait() - self._lead(trigger)

    def _pass_on(self, sample: Sample, trigger: Trigger, cause: str) -> None:
        if self._ties and sample.level != UNREAD:
            self._ties.take(trigger, sample)
        elif sample.level != UNREAD or self._wiring.lockstep:
            self._emit(sample)
        elif self._on_unpaired and cause == OVERDUE:
            if (level := self._level_of(trigger)) != UNREAD:
                self._on_unpaired(Sample((), level, math.nan, time=sample.time))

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
