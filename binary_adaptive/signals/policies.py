"""Looking up the value that each term of φ has at one instant. Times are in nanoseconds."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping

from ..core.checks import MAX_MAGNITUDE
from ..core.regression.expressions import MAX_LAG
from .clock_faults import SECOND
from .derived import DerivedTerms
from .fields import Padded
from .stream import Stream
from .timed_pairing import Regressor
from .track import LOST, Track
from .wiring import OVERDUE, UNUSABLE, WARMING_UP, Skip, Tally, Wiring

TOO_OLD = "a regressor is older than max_age"


class ValueAt:
    """Looks up the value of each term that is in force at a given time."""

    def __init__(self, wiring: Wiring, stream: Stream, tally: Tally) -> None:
        self._wiring, self._stream = wiring, stream
        self._period = round(wiring.sample_period * SECOND)
        self._depths = wiring.depths
        self._sources = [stream.tracks[text] for text in wiring.sources]
        terms = wiring.formulas
        self._terms = [(stream.tracks.get(term.signal or ""), term.lag) for term in terms]
        self.derived = DerivedTerms(wiring, stream, tally, self._message)
        self._readings = stream.tracks[wiring.trigger]
        self._commands = {x for x in self._sources if wiring.is_command(x.signal)}
        self.last = 0  # The time of the sample before.

    def regressor(self, when: int) -> Regressor:
        """The next sample's regressor. Raises Skip if a message that it needs is missing."""
        overdue = [track for track in self._sources if self._lacks_message(track, when)]
        self.last = when
        for track in overdue:
            if not self._has_sure_gaps(track):  # Lags must not reach across this gap either.
                track.lose(MAX_LAG, bisect_right(track.times, when) - 1)
        if overdue:
            raise Skip(OVERDUE)
        return self.look_up(when)

    def awaits(self, when: int) -> bool:
        """Whether a message that φ needs may still be on its way."""
        for track in self._sources:
            if track.may_change_before(when, self.last, self._may_come_late(track)):
                return True
            is_live = self._wiring.use_stamps or not self._has_sure_gaps(track)
            if is_live and self._lacks_message(track, when):
                return True
        return False

    def look_up(self, when: int, paired: bool = True) -> Regressor:
        """Compute φ from the messages that have come. A tie's shift applies only if `paired`."""
        at = {x: self._paired_time(x, when) if x.shift and paired else when for x in self._sources}
        if not self._terms:
            source = self._sources[0]
            whole = source.values[self._in_force(source, at[source], 0)]
            if type(whole) is not Padded:
                raise Skip(UNUSABLE)
            return whole.data, whole.threshold, ()
        sources: list[float] = []
        if self._wiring.lookups:
            phi, sources = self.derived.regressor(when, at, is_sample=paired)
        elif self._period:
            phi = [
                x.values[self._in_force(x, at[x] - lag * self._period, 0)] if x else 1.0
                for x, lag in self._terms
            ]
        else:
            phi, index, last = [], 0, None
            for track, lag in self._terms:
                if track and track is not last:
                    index, last = (
                        self._in_force(track, at[track], self._depths[track.signal]),
                        track,
                    )
                phi.append(track.values[index - lag] if track else 1.0)
        if not abs(sum(phi)) < MAX_MAGNITUDE * len(phi):
            raise Skip(UNUSABLE)
        return phi, None, sources

    def _paired_time(self, track: Track, when: int) -> int:
        if self._wiring.max_age:
            self._in_force(track, when, 0)
        time = track.paired_time(when)
        if self._period and self._depths.get(track.signal):
            # Lags go by time, so they must fall between messages, where jitter does no harm.
            after = bisect_right(track.times, time)
            later = track.times[after : after + 1]
            time += (later[0] - time if later else int(track.interval)) // 2
        return time

    def _message(
        self, at: Mapping[Track, int], signal: str, lag: int, back: int
    ) -> tuple[float, float]:
        """A message's time and value. Without a sample period, a lag counts messages."""
        track = self._stream.tracks[signal]
        when, lag = (at[track] - lag * self._period, 0) if self._period else (at[track], lag)
        index = self._in_force(track, when, lag + back) - lag
        return -track.seconds_back(index, back) if back else 0.0, track.values[index - back]

    def _in_force(self, track: Track, when: int, depth: int) -> int:
        """The index of the value in force, which must have `depth` values before it."""
        times = track.times
        index = bisect_right(times, when) - 1
        if index < depth:
            raise Skip(WARMING_UP)
        values = track.values
        if values[index] is LOST or (depth and LOST in values[index - depth : index]):
            raise Skip(OVERDUE)
        if self._wiring.max_age:
            # A gap among the lags would shift them.
            limit = self._wiring.max_age * SECOND
            gaps = (times[i + 1] - times[i] > limit for i in range(index - depth, index))
            if when - times[index] > limit or any(gaps):
                raise Skip(TOO_OLD)
        return index

    def _may_come_late(self, track: Track) -> bool:
        """Whether a message may come well after its time, which only a stamp can show."""
        is_ours = self._wiring.controlled and track in self._commands
        return track.timed_as in self._stream.clock.stamped and not is_ours

    def _has_sure_gaps(self, track: Track) -> bool:
        """Whether its stamps, or the whole of a log, show that each gap is a loss."""
        return track.timed_as in self._stream.gappy or self._may_come_late(track)

    def _lacks_message(self, track: Track, when: int) -> bool:
        """Whether a periodic signal lacks a message that φ needs. A command holds regardless."""
        if self._has_sure_gaps(track):
            depth = self._depths.get(track.signal, 0)
            start = when - depth * self._period
            return track.lacks_message(start, when, 0 if self._period else depth, self.last)
        if self._wiring.max_age or track in self._commands or track.keeps_step(when, self.last):
            return False
        if not (track.times and track.is_due(when, self.last)):
            return False
        if track.has_left_step(when, self._readings):
            return True
        return track.lacks_message(when, when, 0, self.last, stamped=False)
