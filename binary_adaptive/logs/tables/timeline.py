"""Operations on a table's times: sorting, spacing repeats, and placing missing rows.

Times are in nanoseconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ...signals.gaps import OF_ROWS, find_gaps, steady_period
from ...signals.timed_pairing import SECOND
from ..interface import Warn

NEWEST_ROW_FIRST = warning(
    "newest_row_first",
    "the newest row comes first, so the table was read from the bottom up",
    "if that is wrong, name another column with --time",
)
ROWS_SORTED = warning(
    "rows_sorted",
    "some rows are out of order, so they were sorted by time",
    "if the table holds several runs, split it",
)
REPEATED_ROWS = warning(
    "repeated_rows",
    "{count} rows repeat the time and the values of another, and were left out",
    "if they are samples of their own, log finer times",
)
PATTERNED_TIMES = warning(
    "patterned_times",
    "the intervals between rows vary in a pattern, which was put down to times that are rounded "
    "or written in bursts",
    "if rows are missing instead, the lags are wrong, so log finer times",
)
MISSING_ROWS = warning(
    "missing_rows",
    "{count} rows are missing from a log with one every {period} s, so the samples that need them "
    "were skipped",
    "if that leaves too few samples, use fewer lags or check the logger",
)


class Timeline(NamedTuple):
    """The rows to feed, by their number among the data rows, and the time of each.

    A negative number stands for a missing value of one signal: see `Messages.stand_in`.
    """

    rows: Array
    times: Array


def nanoseconds(seconds: Array) -> Array:
    """Rounded to microseconds where they can be, so that times a whole delay apart compare equal.

    A row with no time is put between its neighbours.
    """
    known = np.flatnonzero(~np.isnan(seconds))
    if len(known) < len(seconds):
        seconds = np.interp(np.arange(len(seconds)), known, seconds[known])
    tick = 1 if 0 < usual_step(seconds) < 1e-5 else 1000
    return np.rint(seconds * (SECOND // tick)).astype(np.int64) * tick


def usual_step(times: Array) -> float:
    """The median interval between times that differ; 0 if none do."""
    steps = np.abs(np.diff(times))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def falls(times: Array) -> bool:
    """Whether the newest row comes first."""
    steps = np.diff(times)
    return bool((steps < 0).sum() > 9 * (steps > 0).sum())


def in_order(times: Array, warn: Warn) -> Timeline:
    """Oldest first. Rows are sorted only if that gives a steady log: runs must not be mixed."""
    rows = np.arange(len(times))
    if falls(times):
        warn(NEWEST_ROW_FIRST)
        rows = rows[::-1]
    if (np.diff(times[rows]) < 0).any():
        by_time = np.argsort(times, kind="stable")
        if _is_one_steady_run(times[rows], times[by_time]):
            warn(ROWS_SORTED)
            rows = by_time
    return Timeline(rows, times[rows])


def _is_one_steady_run(times: Array, in_turn: Array) -> bool:
    steps = np.diff(in_turn)
    period = steady_period(steps.tolist(), OF_ROWS)
    if period is None or not steps.all() or np.mean(steps < period / 2) > 0.05:
        return False
    # Runs that overlap in time can look steady when they are mixed, but then come more often.
    as_written = steady_period(np.abs(np.diff(times)).tolist(), OF_ROWS)
    return as_written is None or as_written < 1.5 * period


def without_copies(times: Array, values: Array, warn: Warn) -> Array:
    """The numbers of the rows, but for those that were written twice.

    A coarse clock repeats its times too, but then some rows that share one differ.
    """
    by_time = np.argsort(times, kind="stable")
    again = np.flatnonzero(np.diff(times[by_time]) == 0)
    copies, originals = by_time[again + 1], by_time[again]
    if not len(again) or not np.array_equal(values[copies], values[originals], equal_nan=True):
        return np.arange(len(times))
    warn(REPEATED_ROWS.about(count=len(copies)))
    return np.delete(np.arange(len(times)), copies)


def rows_per_time(times: Array) -> Array:
    """How many rows in turn share each time."""
    return np.diff(np.flatnonzero(np.r_[True, np.diff(times) != 0, True]))


def spread_repeats(times: Array) -> Array:
    """Where the clock is coarser than the rows, space each tick's rows evenly over it."""
    counts = rows_per_time(times)
    starts = counts.cumsum() - counts
    if len(counts) < 2 or np.median(counts) <= 1:
        return times
    slots = np.maximum(counts, int(np.median(counts)))
    starts[0] -= slots[0] - counts[0]  # the log began part of the way through a tick
    places = np.arange(len(times)) - np.repeat(starts, counts)
    return times + places * round(usual_step(times)) // np.repeat(slots, counts)


def always_rising(times: Array) -> Array:
    """The times with each step back closed up and each repeat nudged, so that rows keep order."""
    steps = np.diff(times)
    steps[steps < 0] = usual_step(times)
    return np.cumsum(np.r_[times[:1], np.maximum(steps, 1)])


def missing_rows(times: Array, depth: int, warn: Warn) -> Array:
    """Times for the rows that a steady log lacks: in each gap, enough to fill `depth` lags."""
    intervals = np.diff(times).tolist()
    period = steady_period(intervals, OF_ROWS)
    if period is None or not (found := find_gaps(intervals, period)):
        return times[:0]
    gaps, lost = np.array(list(found)), np.array(list(found.values()))
    if _is_the_clocks_doing(times / period, gaps, lost, depth):
        warn(PATTERNED_TIMES)
        return times[:0]
    warn(MISSING_ROWS.about(count=lost.sum(), period=f"{period / SECOND:.4g}"))
    counts = np.minimum(lost, depth + 1)
    places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts) + 1
    # A little early, so that rounding cannot hide one from a look-up at its very time.
    return np.repeat(times[gaps], counts) + ((places - 0.125) * period).astype(np.int64)


def _is_the_clocks_doing(periods: Array, gaps: Array, lost: Array, depth: int) -> bool:
    """Whether the gaps are too regular for lost rows: written in bursts, or with rounded times."""
    if len(gaps) < 8:
        return False
    if len(gaps) > len(periods) / 20 and np.median(lost) > 10:  # many long gaps: bursts
        return True
    rows = np.arange(len(periods))
    drift = periods - periods[0]
    drift -= np.polyval(np.polyfit(rows, drift, 1), rows)
    runs = np.diff(gaps)
    # Rounded times stay within a period of a straight line. So does a log that lost every nth
    # row, which has equal runs between its gaps. Assume that, unless it would leave no sample.
    return bool(np.ptp(drift) < 1.1 and (np.ptp(runs) > 0 or runs[0] <= depth))


def resample(line: Timeline, period: int) -> Timeline:
    """The row in force at each period."""
    times = np.arange(line.times[0], line.times[-1] + 1, period)
    return Timeline(line.rows[np.searchsorted(line.times, times, "right") - 1], times)
