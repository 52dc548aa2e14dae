"""Operations on a table's times: sorting, spacing repeats, and placing missing rows.

Times are in nanoseconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ...signals.clock_faults import SECOND
from ...signals.gaps import OF_ROWS, find_gaps, steady_period
from ..interface import Warn

NEWEST_ROW_FIRST = warning(
    "newest_row_first",
    "the times decrease, so the table was read from its last row to its first",
    "if that column is not the time, name the right one with --time",
)
ROWS_SORTED = warning(
    "rows_sorted",
    "some rows are out of time order, so the table was sorted by time",
    "if the table holds several runs, split it",
)
REPEATED_ROWS = warning(
    "repeated_rows",
    "{count} rows repeat the time and the values of another row, so they were left out as "
    "duplicates",
    "if they are separate samples, log the time with a finer resolution",
)
PATTERNED_TIMES = warning(
    "patterned_times",
    "the intervals between rows vary in a regular pattern, probably because the times are rounded "
    "or written in bursts, so no row was counted as missing",
    "if rows were lost, the lags are wrong, so log the exact time of each sample",
)
MISSING_ROWS = warning(
    "missing_rows",
    "{count} rows are missing from a log that has a row every {period} s, so the samples that "
    "need them were skipped",
    "if too few samples remain, check why the logger drops rows",
)


class Timeline(NamedTuple):
    """The indices of the data rows in the order of replay, and the time of each.

    A negative index marks a missing value of one signal: see `Messages.stand_in`. `logged` differs
    from `times` after the table's own clock has stepped back.
    """

    rows: Array
    times: Array
    logged: Array

    def where(self, kept: Array) -> Timeline:
        """Return the entries that a mask selects."""
        return Timeline(*(part[kept] for part in self))


def nanoseconds(seconds: Array) -> Array:
    """Convert seconds to integer nanoseconds, and interpolate the times that are missing.

    The times are rounded to microseconds unless the rows are under 10 µs apart. Two times that are
    exactly one delay apart then compare equal after the delay is subtracted.
    """
    known = np.flatnonzero(~np.isnan(seconds))
    if len(known) < len(seconds):
        seconds = np.interp(np.arange(len(seconds)), known, seconds[known])
    tick = 1 if 0 < usual_step(seconds) < 1e-5 else 1000
    return np.rint(seconds * (SECOND // tick)).astype(np.int64) * tick


def usual_step(times: Array) -> float:
    """Return the median nonzero interval between the times, or 0 if all are equal."""
    steps = np.abs(np.diff(times))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def in_order(times: Array, warn: Warn) -> Array:
    """Return the rows' indices, oldest first, and sorted if they form one evenly sampled run."""
    rows, steps = np.arange(len(times)), np.diff(times)
    if (steps < 0).sum() > 9 * (steps > 0).sum():
        warn(NEWEST_ROW_FIRST)
        rows = rows[::-1]
    if (np.diff(times[rows]) < 0).any():
        by_time = np.argsort(times, kind="stable")
        if _is_one_steady_run(times[rows], times[by_time]):
            warn(ROWS_SORTED)
            rows = by_time
    return rows


def _is_one_steady_run(times: Array, in_turn: Array) -> bool:
    steps = np.diff(in_turn)
    period = steady_period(steps.tolist(), OF_ROWS)
    if period is None or not steps.all() or np.mean(steps < period / 2) > 0.05:
        return False
    # Two runs that overlap in time can also look evenly sampled once sorted, but at a higher rate
    # than in the file's order.
    as_written = steady_period(np.abs(np.diff(times)).tolist(), OF_ROWS)
    return as_written is None or as_written < 1.5 * period


def without_copies(times: Array, values: Array, warn: Warn) -> Array:
    """Return the indices of the rows that remain once duplicates are removed.

    If any rows with the same time differ, the clock is only coarse, and all rows are kept.
    """
    by_time = np.argsort(times, kind="stable")
    again = np.flatnonzero(np.diff(times[by_time]) == 0)
    copies, originals = by_time[again + 1], by_time[again]
    if not len(again) or not np.array_equal(values[copies], values[originals], equal_nan=True):
        return np.arange(len(times))
    warn(REPEATED_ROWS.about(count=len(copies)))
    return np.delete(np.arange(len(times)), copies)


def rows_per_time(times: Array) -> Array:
    """Return the length of each run of rows that share a time."""
    return np.diff(np.flatnonzero(np.r_[True, np.diff(times) != 0, True]))


def spread_repeats(times: Array) -> Array:
    """Space the rows of each clock tick evenly, if the clock is coarser than the sampling."""
    counts = rows_per_time(times)
    starts = counts.cumsum() - counts
    if len(counts) < 2 or np.median(counts) <= 1:
        return times
    slots = np.maximum(counts, int(np.median(counts)))
    starts[0] -= slots[0] - counts[0]  # The log may begin part of the way through a tick.
    places = np.arange(len(times)) - np.repeat(starts, counts)
    return times + places * round(usual_step(times)) // np.repeat(slots, counts)


def always_rising(times: Array) -> Array:
    """Make the times strictly increasing, by replacing each step back with the usual step."""
    steps = np.diff(times)
    steps[steps < 0] = usual_step(times)
    return np.cumsum(np.r_[times[:1], np.maximum(steps, 1)])


def missing_rows(times: Array, depth: int, warn: Warn) -> Array:
    """Return times for the rows that an evenly sampled log lacks, up to `depth` + 1 in a gap."""
    intervals = np.diff(times).tolist()
    period = steady_period(intervals, OF_ROWS)
    if period is None or not (found := find_gaps(intervals, period)):
        return times[:0]
    gaps, lost = np.array(list(found)), np.array(list(found.values()))
    if _gaps_are_artefacts(times / period, gaps, lost, depth):
        warn(PATTERNED_TIMES)
        return times[:0]
    warn(MISSING_ROWS.about(count=lost.sum(), period=f"{period / SECOND:.4g}"))
    counts = np.minimum(lost, depth + 1)
    places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts) + 1
    # Each time is slightly early, so that a look-up at the nominal time finds it despite rounding.
    return np.repeat(times[gaps], counts) + ((places - 0.125) * period).astype(np.int64)


def _gaps_are_artefacts(periods: Array, gaps: Array, lost: Array, depth: int) -> bool:
    """Return whether buffered writing or rounded times explain the gaps better than lost rows."""
    if len(gaps) < 8:
        return False
    # Many long gaps mean that the rows were written in bursts.
    if len(gaps) > len(periods) / 20 and np.median(lost) > 10:
        return True
    rows = np.arange(len(periods))
    drift = periods - periods[0]
    drift -= np.polyval(np.polyfit(rows, drift, 1), rows)
    runs = np.diff(gaps)
    # Rounded times stay within one period of a straight line. So does a log that lost every nth
    # row, whose gaps are equally spaced. Equally spaced gaps are therefore taken as lost rows,
    # unless that would leave no sample.
    return bool(np.ptp(drift) < 1.1 and (np.ptp(runs) > 0 or runs[0] <= depth))


def resample(line: Timeline, period: int) -> Timeline:
    """Sample the timeline at a fixed period, with a zero-order hold."""
    times = np.arange(line.times[0], line.times[-1] + 1, period)
    held = np.searchsorted(line.times, times, "right") - 1
    return Timeline(line.rows[held], times, times + (line.logged - line.times)[held])
