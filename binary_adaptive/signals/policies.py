"""The two ways to make a sample's φ of a stream. Times are in nanoseconds.

A regression takes the *value at* the sample's time. A plant's model must know its input at all
times, so it takes the *mean over* the time since the sample before.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from ..core.checks import MAX_MAGNITUDE
from ..findings import warning
from .clock_faults import SECOND
from .fields import Padded
from .stream import Stream
from .track import NEVER, Track
from .wiring import UNSENT, UNUSABLE, Skip, Tally, Wiring

WARMING_UP = "a signal or its lags had not begun"
TOO_OLD = "a regressor is older than max_age"
OVERDUE = "a regressor message was lost, or later than patience allows"

OLD_INPUT = warning(
    "old_input",
    "{signal} is older than max_age, so the plant's state is taken as unknown",
    "publish it more often, or raise max_age",
)

_LONGEST_GAP = 20_000  # Periods. After a longer gap, the model starts anew.

# φ, the threshold if it travels with φ, and the values from which φ was derived.
Regressor = tuple[Sequence[float], Any, Sequence[float]]


class Policy(Protocol):
    """`when` is the time of a sample's regressor."""

    def regressor(self, when: int) -> Regressor:
        """For the next sample. Raises Skip if there can be none."""

    def due(self, until: int) -> Iterator[int]:
        """The times of the samples that are due although no message asks for them."""

    def shift(self, by: int) -> None:
        """The stream has moved to another clock."""

    def restart(self) -> None:
        """A new run begins."""


class ValueAt:
    """Each term's value in force at one time."""

    def __init__(self, wiring: Wiring, stream: Stream) -> None:
        self._wiring, self._stream = wiring, stream
        self._period = round(wiring.sample_period * SECOND)
        self._depths = wiring.depths
        self._sources = [stream.tracks[text] for text in wiring.sources]
        terms = () if wiring.paced else wiring.terms or ()
        self._terms = [(stream.tracks.get(name or ""), lag) for name, lag in terms]
        self._expressions = [term.expression for term in terms]
        self._last = 0

    def regressor(self, when: int) -> Regressor:
        overdue, self._last = self._lacks_message(when), when
        if overdue:
            raise Skip(OVERDUE)
        return self.look_up(when)

    def awaits(self, when: int) -> bool:
        """Whether a message that φ needs may still be on its way."""
        for track in self._sources:
            if track.may_change_before(when):
                return True
        return self._wiring.use_stamps and self._lacks_message(when)

    def due(self, until: int) -> Iterator[int]:
        return iter(())

    def shift(self, by: int) -> None:
        pass

    def restart(self) -> None:
        pass

    def look_up(self, when: int) -> Regressor:
        """As `regressor`, from the messages that have come, and for no sample."""
        if not self._terms:
            whole = self._sources[0].values[self._in_force(self._sources[0], when, 0)]
            if type(whole) is not Padded:
                raise Skip(UNUSABLE)
            return whole.data, whole.threshold, ()
        sources = []
        if self._wiring.lookups:
            found = {key: self._message(when, *key) for key in self._wiring.lookups}
            phi = [each.value(lambda *key: found[key], {}) for each in self._expressions]
            sources = [value for _, value in found.values()]
        elif self._period:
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
        return phi, None, sources

    def _message(self, when: int, signal: str, lag: int, back: int) -> tuple[float, float]:
        """Its time and value. A lag counts periods if there is one, and else messages."""
        track = self._stream.tracks[signal]
        when, lag = (when - lag * self._period, 0) if self._period else (when, lag)
        index = self._in_force(track, when, lag + back) - lag
        timed = signal in self._wiring.differentiated
        return -track.seconds_back(index, back) if timed else 0.0, track.values[index - back]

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

    def _lacks_message(self, when: int) -> bool:
        """Whether the stamps show that φ needs a message that has not come."""
        stamped, gappy = self._stream.clock.stamped, self._stream.gappy
        for track in self._sources if stamped or gappy else ():
            if track.timed_as in stamped or track.timed_as in gappy:
                depth = self._depths.get(track.signal, 0)
                start = when - depth * self._period
                if track.lacks_message(start, when, 0 if self._period else depth, self._last):
                    return True
        return False


class MeanOver:
    """Each input's mean since the sample before, or NaN where that is unknown."""

    def __init__(self, wiring: Wiring, stream: Stream, tally: Tally) -> None:
        self._wiring, self._stream, self._tally = wiring, stream, tally
        self._period = round(wiring.sample_period * SECOND)
        self._sources = [stream.tracks[text] for text in wiring.sources]
        self._last = NEVER

    def regressor(self, when: int) -> Regressor:
        start, self._last = self._last, when
        return [self._mean(track, start, when) for track in self._sources], None, ()

    def due(self, until: int) -> Iterator[int]:
        """One each period, unless a polled switch is still likely to make it."""
        held = self._wiring.pairing == "hold"
        if until - self._last > _LONGEST_GAP * self._period:
            self._last = NEVER
            if held:
                yield self._stream.newest
            return
        while until - self._last >= (self._period if held else 2 * self._period + 1):
            yield self._last + self._period

    def shift(self, by: int) -> None:
        if self._last != NEVER:
            self._last += by

    def restart(self) -> None:
        self._last = NEVER

    def _mean(self, track: Track, start: int, end: int) -> float:
        """Each value holds until the next. One that is unusable is passed over."""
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
        for time, following in zip(
            times[first + 1 : after], values[first + 1 : after], strict=True
        ):
            if not math.isnan(following):
                total, value, since = total + value * (time - since), following, time
        mean = (total + value * (end - since)) / (end - start)
        return math.nan if mean == UNSENT else mean
