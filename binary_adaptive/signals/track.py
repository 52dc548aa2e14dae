"""One signal's recent values, which a timed pairing looks up. Times are in nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

from .clock_faults import SECOND, is_rounded
from .gaps import FEWEST, find_gaps, intervals_of, recent_period
from .wiring import OVERDUE, Skip, Times

NEVER = -(1 << 80)
LOST = float("nan")  # A missing message is marked by this object, and is recognised by identity.
# The bounds on the number of messages that are kept. The lower one covers `ties.WINDOW`.
_LEAST, _MOST = 2100, 200_000
_RECENT = 16  # This many intervals show a signal's period.
# A message's successor is overdue after this many periods. A signal that was fresh at the last
# reading should be so at this one. Any other may be a command that answers each reading, and that
# is always about a period old at the next.
_OVERDUE_IF_FRESH, _OVERDUE = 0.95, 1.3
_LONGEST_HELD_BACK = 4 * SECOND  # Fast DDS may resend a lost message only after three seconds.
_FRESH = 0.3  # A message is fresh for this share of a period.


class Shift(NamedTuple):
    """A reading answers the message this many `messages` after the one in force `margin` later."""

    messages: int
    readings: Track
    margin: int = 0


class Track:
    """A signal's values in order of time. It keeps those within `horizon`, and `depth` more."""

    def __init__(self, signal: str, depth: int, horizon: int) -> None:
        self.signal = signal
        self.timed_as = signal  # The signals of one message share the clock of the first.
        self.triggers = False  # Whether its values may call for samples.
        self.shift: Shift | None = None  # It is set when a tie changes the pairing.
        self.times: list[int] = []
        self.values: list[Any] = []
        # An entry is None for a value that was kept from the previous run.
        self._origins: list[Times | None] = []
        self.depth, self._horizon = depth, horizon
        self._trim_at = 2 * _LEAST + depth

    def add(self, time: int, origin: Times, value: Any) -> None:
        """Store a value, with all its message's times in case another clock proves better."""
        times = self.times
        if times and time < times[-1]:
            place = bisect_right(times, time)
            times.insert(place, time)
            self.values.insert(place, value)
            self._origins.insert(place, origin)
        else:
            times.append(time)
            self.values.append(value)
            self._origins.append(origin)
        if len(times) > self._trim_at:
            needed = len(times) - bisect_right(times, time - self._horizon)
            kept = min(max(needed, _LEAST), _MOST) + self.depth + 1
            del times[:-kept], self.values[:-kept], self._origins[:-kept]
            self._trim_at = len(times) + max(_LEAST, kept // 4)

    def lose(self, count: int, index: int = -1) -> None:
        """Mark lost messages, so that the value before them expires and no lag shifts."""
        if self.times and self.values[index] is not LOST and (origin := self._origins[index]):
            time, (stamp, sent, arrived) = self.times[index] + 1, origin
            for _ in range(min(count, self.depth + 1)):
                self.add(time, (stamp and stamp + 1, sent + 1, arrived + 1), LOST)

    def paired_time(self, when: int) -> int:
        """The time of the message that a reading answers under `shift`. May raise Skip."""
        assert self.shift
        (messages, readings, margin), times = self.shift, self.times
        in_force = bisect_right(times, when + margin) - 1
        index = in_force + messages
        if min(in_force, index) < 0 or index == len(times) or self.values[in_force] is LOST:
            raise Skip(OVERDUE)
        start, end = sorted((times[index], when))
        between = bisect_left(readings.times, end) - bisect_right(readings.times, start)
        if between > (messages < 0):  # That message belongs to another reading.
            raise Skip(OVERDUE)
        return times[index]

    @property
    def last_sent(self) -> int:
        """The sending time of the newest value."""
        return self._origins[-1][1] if self._origins and self._origins[-1] else NEVER

    @property
    def interval(self) -> float:
        """The median of the latest intervals, or 0 until there are enough."""
        recent = intervals_of(self.times[-_RECENT - 1 :])
        return median(recent) if len(recent) > 2 else 0.0

    @property
    def period(self) -> float | None:
        """The period of the latest messages, or None if they are not steady."""
        return recent_period(tuple(self.times[-_RECENT - 1 :]), True)

    def seconds_back(self, index: int, count: int) -> float:
        """The seconds from `count` messages before `index` to the message at `index`.

        Stamps give the truest intervals, whichever clock they are from, unless they are coarse.
        """
        origins = self._origins[max(index - max(count, _RECENT), 0) : index + 1]
        stamps, sent = ([origin[at] if origin else 0 for origin in origins] for at in (0, 1))
        if stamps[0] and min(intervals_of(stamps)) > 0 and not is_rounded(stamps, sent):
            return (stamps[-1] - stamps[-1 - count]) / SECOND
        return (self.times[index] - self.times[index - count]) / SECOND

    def clear(self, keep_last: bool = False) -> None:
        """Forget everything, or all but the last value, which then counts as infinitely old."""
        self.values[:] = self.values[-1:] if keep_last else []
        self.times[:] = [NEVER] * len(self.values)
        self._origins[:] = [None] * len(self.values)

    def retime(self, time_of: Callable[[Times], int]) -> None:
        """Recompute the time of every value, because another clock has been chosen."""
        times = [time_of(origin) if origin else NEVER for origin in self._origins]
        order = sorted(range(len(times)), key=times.__getitem__)
        self.times[:] = [times[i] for i in order]
        self.values[:] = [self.values[i] for i in order]
        self._origins[:] = [self._origins[i] for i in order]

    def lacks_message(
        self, start: int, end: int, depth: int, read_before: int, stamped: bool = True
    ) -> bool:
        """Whether a steady signal has a gap from `depth` messages before `start` until `end`.

        `read_before` is the `end` of the sample before.
        """
        times = self.times
        last = bisect_right(times, end) - 1
        count = _RECENT if stamped else 4 * _RECENT
        period = recent_period(tuple(times[max(last - count, 0) : last + 2]), stamped)
        if period is None:
            return False
        first = max(bisect_right(times, start) - 1 - depth, 0)
        origin = max(first - 1, 0)  # A gap is measured with the intervals on both sides of it.
        gaps = [origin + at for at in find_gaps(intervals_of(times[origin : last + 3]), period)]
        if any(first <= gap < last for gap in gaps):
            return True
        if last + 1 < len(times) and last not in gaps:
            return False
        before = bisect_right(times, read_before) - 1
        was_fresh = before >= 0 and read_before - times[before] < _FRESH * period
        return end - times[last] >= (_OVERDUE_IF_FRESH if was_fresh else _OVERDUE) * period

    def may_have_stalled(self, time: int, read_before: int) -> bool:
        """Whether a signal that is too new to show a period has been silent for unusually long."""
        times = self.times
        if not 0 < len(times) <= FEWEST or times[-1] > read_before:
            return False
        longest = max(intervals_of(times), default=0)
        return _OVERDUE * longest < time - times[-1] < _LONGEST_HELD_BACK

    def is_due(self, time: int, read_before: int) -> bool:
        """Whether the value in force at `time` is old enough to have a successor by then."""
        times = self.times
        last = bisect_right(times, time) - 1
        if last < 1 or times[last - 1] == NEVER:
            return last < 0 or times[last] < time
        age, interval = time - times[last], times[last] - times[last - 1]
        if last > 1:  # A gap is no guide to the next interval.
            interval = min(interval, times[last - 1] - times[last - 2])
        return age > 0 and age >= interval - min(interval, time - read_before) // 5

    def keeps_step(self, time: int, read_before: int) -> bool:
        """Whether just one message has come since the last reading, as a controller's answer does.

        The next one may then be the answer to this reading, which must not be waited for.
        """
        times = self.times
        last = (len(times) if times and times[-1] <= time else bisect_right(times, time)) - 1
        return last >= 0 and (times[last - 1] if last else NEVER) <= read_before < times[last]

    def has_left_step(self, time: int, readings: Track) -> bool:
        """Whether a signal that came with each reading has missed the last one."""
        last = bisect_right(self.times, time)
        recent = (*self.times[max(last - _RECENT, 0) : last], time)
        counts = intervals_of([bisect_right(readings.times, each) for each in recent])
        return len(counts) > 3 and counts.pop() > 1 and counts.count(1) >= 0.85 * len(counts)

    def may_change_before(self, time: int, read_before: int, stamped: bool) -> bool:
        """Whether a message that belongs to a reading at `time` may still be on its way."""
        if self.shift and self.shift.messages > 0:
            return not self.times or self.times[-1] <= time
        margin = self.shift.margin if self.shift else 0
        if self.times and self.times[-1] >= time + margin:
            return False
        may_be_answer = not (stamped or margin) and self.keeps_step(time, read_before)
        return not may_be_answer and self.is_due(time + margin, read_before)

    def value_at(self, time: int, default: Any) -> Any:
        """The value in force at `time`, or `default` before the first."""
        return self.values[after - 1] if (after := bisect_right(self.times, time)) else default

    def steady_value(
        self, time: int, duration: int, state_of: Callable[[float], float] = float
    ) -> Any:
        """The debounced value: the last one up to `time` whose state lasted for `duration`.

        The result is None if there is no such value.
        """
        times, values, index = self.times, self.values, bisect_right(self.times, time) - 1
        while index >= 0:
            state, start, end = state_of(values[index]), index, index + 1
            while end < len(times) and times[end] - times[index] < duration:
                if state_of(values[end]) != state:
                    break
                end += 1
            ended = times[end] if end < len(times) else math.inf
            while start and ended - times[start] < duration:
                if state_of(values[start - 1]) != state:
                    break
                start -= 1
            if ended - times[start] >= duration:
                return values[index]
            index = start - 1
        return None
