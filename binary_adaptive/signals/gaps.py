"""Finding the messages that a steady signal lacks, in a node, a bag and a table alike.

A signal is *steady* if nearly all its intervals are a whole number of periods. An interval of n
periods is then a *gap* of n - 1 messages, and the samples that need those are skipped and counted.

A signal that is not steady keeps its last value, and its lags count messages as they come. So does
`controller.input` if it has no stamps, since a command may be sent only on change. Another
on-change command can look steady, as when it ramps and then rests. `max_age` replaces this whole
rule with a fixed limit on a value's age.

A node cannot know whether a stamped signal is steady until it has sent six messages. If it falls
silent before then, the samples are skipped for as long as DDS may be holding its messages back.

Times are in nanoseconds.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from operator import sub

import numpy as np

from ..core.checks import Array

# The least share of intervals that are a single period. Long intervals on a topic may only mean
# that it is sent on change. A table has a row for every step, so heavier loss is believable.
OF_MESSAGES, OF_ROWS = 0.6, 0.3
# A signal with no stamps may be a command that changes in regular steps, so it needs more proof.
OF_UNSTAMPED, FEWEST_UNSTAMPED = 0.75, 20

FEWEST = 5  # It takes this many intervals to show a period.
_JITTER = 0.3  # An interval may differ from a whole number of periods by this much.
_NEARLY_ALL = 0.85
_AT_ONCE = 2000  # A log is checked in stretches of this many messages, since its rate may change.
_CLOCK_SET = 86_400 * 10**9  # A longer interval means that the clock was set.


def intervals_of(times: Sequence[int]) -> list[int]:
    """The interval from each time to the next."""
    return list(map(sub, times[1:], times))


def steady_period(intervals: Sequence[int], least_single: float) -> float | None:
    """The period, or None if the signal is not steady."""
    ranked = sorted(intervals)
    del ranked[: bisect_right(ranked, 1)]  # A table spaces repeated times by a nanosecond.
    if len(ranked) < FEWEST:
        return None
    period: float = ranked[len(ranked) // 4]  # This is one period, even if most are gaps.
    for _ in range(3):  # Move it to the mean of the single periods.
        single = ranked[bisect_right(ranked, period / 2) : bisect_left(ranked, 1.5 * period)]
        if len(single) < least_single * len(ranked):
            return None
        period = sum(single) / len(single)
    whole = sum(not _JITTER <= interval / period % 1 <= 1 - _JITTER for interval in ranked)
    return period if whole >= _NEARLY_ALL * len(ranked) else None


@lru_cache(maxsize=64)  # A signal at rest is checked at every reading.
def recent_period(times: tuple[int, ...], stamped: bool) -> float | None:
    """The period of a signal's latest messages, or None if they are not steady."""
    if not stamped and len(times) < FEWEST_UNSTAMPED:
        return None
    return steady_period(intervals_of(times), OF_MESSAGES if stamped else OF_UNSTAMPED)


def find_gaps(intervals: Sequence[int], period: float) -> dict[int, int]:
    """The place of each interval that is a gap, with the number of messages that it lacks."""
    gaps, longest_single = {}, 1.5 * period
    for place, interval in enumerate(intervals):
        if interval >= longest_single:
            periods = interval / period
            beside = min(intervals[max(place - 1, 0) : place + 2]) / period
            if beside < 1 - _JITTER:  # A message was only late or early, so its neighbour is short.
                periods -= 1 - beside
            if lost := round(periods) - 1:
                gaps[place] = lost
    return gaps


def count_gaps(times: Array, end: int) -> tuple[int, float]:
    """The number of messages that a signal lacks in a log that ends at `end`, and its period."""
    ordered, missed, last_period = np.append(np.sort(times), end), 0, 0.0
    # The last stretch takes the remainder too, so that it is never too short to show a period.
    starts = range(0, max(len(times) - _AT_ONCE + 1, 1), _AT_ONCE)
    for start, stop in pairwise([*starts, len(times)]):
        intervals = np.diff(ordered[start : stop + 1]).tolist()
        if period := steady_period(intervals, OF_MESSAGES):
            gaps, last_period = find_gaps(intervals, period), period
            missed += sum(n for place, n in gaps.items() if intervals[place] < _CLOCK_SET)
    return missed, last_period
