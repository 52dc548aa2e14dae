"""Looking up the value that each term of φ has at one instant. Times are in nanoseconds."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence

from ..core.checks import MAX_MAGNITUDE
from ..core.regression.expressions import MAX_LAG
from .clock_faults import SECOND
from .derived import DerivedTerms
from .fields import Padded
from .gaps import intervals_of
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
        self._max_age = wiring.max_age * SECOND
        self._sources = [stream.tracks[text] for text in wiring.sources]
        terms = wiring.formulas
        # Each signal with the places and the lags of its terms. The other places hold a constant.
        self._lags = [
            (x, [(at, term.lag) for at, term in enumerate(terms) if term.signal == x.signal])
            for x in self._sources
        ]
        self._ones = [1.0] * len(terms)
        self.derived = DerivedTerms(wiring, stream, tally, self._message)
        self._readings = stream.tracks[wiring.trigger]
        self._commands = {x for x in self._sources if wiring.is_command(x.signal)}
        self.last = 0  # The time of the sample before.

    def regressor(self, when: int) -> Regressor:
        """The next sample's regressor. Raises Skip if a message that it needs is missing."""
        is_overdue = False
        for track in self._sources:
            if self._lacks_message(track, when):
                is_overdue = True
                if not self._has_sure_gaps(track):  # Lags must not reach across this gap either.
                    track.lose(MAX_LAG, bisect_right(track.times, when) - 1)
        self.last = when
        if is_overdue:
            raise Skip(OVERDUE)
        return self.look_up(when)

    def awaits(self, when: int) -> bool:
        """Whether a message that φ needs may still be on its way."""
        for track in self._sources:
            is_stamped = self._may_come_late(track)
            if not (is_stamped or track.shift) and track.keeps_step(when, self.last):
                continue
            if track.may_change_before(when, self.last, is_stamped):
                return True
            is_live = self._wiring.use_stamps or not self._has_sure_gaps(track)
            if is_live and self._lacks_message(track, when):
                return True
        return False

    def look_up(self, when: int, paired: bool = True) -> Regressor:
        """Compute φ from the messages that have come. A tie's shift applies only if `paired`."""
        at = {}
        for track in self._sources:
            at[track] = self._paired_time(track, when) if track.shift and paired else when
        if not self._ones:
            whole = track.values[self._in_force(track, at[track], 0)]
            if type(whole) is not Padded:
                raise Skip(UNUSABLE)
            return whole.data, whole.threshold, ()
        sources: Sequence[float] = ()
        if self._wiring.lookups:
            phi, sources = self.derived.regressor(when, at, is_sample=paired)
        else:
            phi = self._ones.copy()
            for track, lags in self._lags:
                values, time = track.values, at[track]
                if self._period:
                    for place, lag in lags:
                        phi[place] = values[self._in_force(track, time - lag * self._period, 0)]
                else:
                    index = self._in_force(track, time, track.depth)
                    for place, lag in lags:
                        phi[place] = values[index - lag]
        if not abs(sum(phi)) < MAX_MAGNITUDE * len(phi):
            raise Skip(UNUSABLE)
        return phi, None, sources

    def _paired_time(self, track: Track, when: int) -> int:
        if self._wiring.max_age:
            self._in_force(track, when, 0)
        time = track.paired_time(when)
        if self._period and track.depth:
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
        index = (len(times) if times and times[-1] <= when else bisect_right(times, when)) - 1
        if index < depth:
            raise Skip(WARMING_UP)
        values, limit = track.values, self._max_age
        if values[index] is LOST or (depth and LOST in values[index - depth : index]):
            raise Skip(OVERDUE)
        # A gap among the lags would shift them.
        if limit and max(intervals_of([*times[index - depth : index + 1], when])) > limit:
            raise Skip(TOO_OLD)
        return index

    def _may_come_late(self, track: Track) -> bool:
        """Whether a message may come well after its time, which only a stamp can show."""
        is_stamped = track.timed_as in self._stream.clock.stamped
        return is_stamped and not (self._wiring.controlled and track in self._commands)

    def _has_sure_gaps(self, track: Track) -> bool:
        """Whether its stamps, or the whole of a log, show that each gap is a loss."""
        return track.timed_as in self._stream.gappy or self._may_come_late(track)

    def _lacks_message(self, track: Track, when: int) -> bool:
        """Whether a periodic signal lacks a message that φ needs. A command holds regardless."""
        if self._has_sure_gaps(track):
            is_live = self._wiring.use_stamps
            if is_live and not self._max_age and track.may_have_stalled(when, self.last):
                return True
            start = when - track.depth * self._period
            return track.lacks_message(start, when, 0 if self._period else track.depth, self.last)
        if not track.times or track.times[-1] == when or track in self._commands or self._max_age:
            return False
        if track.keeps_step(when, self.last) or not track.is_due(when, self.last):
            return False
        if track.has_left_step(when, self._readings):
            return True
        return track.lacks_message(when, when, 0, self.last, stamped=False)
