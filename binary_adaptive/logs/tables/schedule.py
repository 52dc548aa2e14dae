"""Deciding which rows of a table are fed to the pairing, in what order and at what times."""

from __future__ import annotations

import itertools

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ...signals.clock_faults import SECOND
from ...signals.wiring import Wiring
from ..interface import Warn
from . import cell_values, time_units, timeline
from .cells import Cells
from .entities import EntitySheet
from .messages import Messages
from .sheet import Sheet
from .time_column import LONGEST, TimeColumn
from .timeline import Timeline

_MOST_RESAMPLED = 20_000  # A list of changes gives at most this many samples, or two per row.
_MOST_ASKED = 10_000_000  # This limit applies instead when the user sets sample_period.

NO_TIME_COLUMN = warning(
    "no_time_column",
    "no time column was found, so the rows are assumed to be sample_period ({period} s) apart",
    "if the table has one, name it with --time",
)
ROWS_WITHOUT_TIME = warning(
    "rows_without_time",
    "{count} rows have no valid time in {column}, so they {outcome}",
    "fill in their times, or name another column with --time",
)
TIME_UNIT_ASSUMED = warning(
    "time_unit_assumed",
    "{column} states no unit and was read as seconds, which puts the rows {step} s apart although "
    "the delay or sample_period is only {duration} s",
    "if the times are in milliseconds, give --time-unit ms",
)
COARSE_TIMES = warning(
    "coarse_times",
    "between {least} and {most} rows share each time stamp, so lost rows cannot be located and "
    "may shift the lags",
    "log the time with a finer resolution",
)
SHARED_TIMES = warning(
    "shared_times",
    "the time stamps are coarser than the sampling, so the rows that share one were spaced evenly "
    "up to the next",
    "if the sampling was not even, log the time with a finer resolution",
)
TABLE_TIME_GOES_BACK = warning(
    "table_time_goes_back",
    "the time steps backwards {count} times, perhaps because the logger restarted, and the rows "
    "were kept in the file's order",
    "if that is not the order of recording, sort them",
)
TIMES_UNUSED = warning(
    "times_unused",
    "the time column was ignored and each row was read as one step, because {cause}",
    "correct the times if rows are missing or out of order",
)
LIST_OF_CHANGES = warning(
    "list_of_changes",
    "the table has a row only when a state changes, so each state was held until the next row and "
    "sampled every {period} s",
    "set sample_period to choose another period",
)


def by_count(sheet: Sheet, wiring: Wiring, warn: Warn) -> Timeline:
    """Schedule a table that has no times. Gaps in a counter show which rows are missing."""
    if wiring.sample_period:
        warn(NO_TIME_COLUMN.about(period=f"{wiring.sample_period:g}"))
    elif wiring.uses_durations:
        raise ValueError(
            "delay, debounce, max_age, diff and lowpass go by seconds, and the table has no time "
            "column: name one with --time, set sample_period, or use lags such as u@3..9"
        )
    rows = steps = np.arange(len(sheet.lines))
    counters = [index for index, name in enumerate(sheet.names) if time_units.counts(name)]
    for column in sheet.columns(counters[: int(wiring.looks_back)]):
        if _counts_up(numbers := Cells(sheet, [], ".").numbers(column)[0]):
            steps = timeline.always_rising((numbers - numbers[0]).astype(np.int64))
    times = steps * round((wiring.sample_period or 1) * SECOND)
    return Timeline(rows, times, times)


def _counts_up(values: Array) -> bool:
    """Return whether the values count up by one, apart from gaps and rare restarts."""
    if len(values) < 2 or not (np.abs(values) < LONGEST).all() or (values % 1).any():
        return False
    steps = np.diff(values)
    is_rising = np.mean(steps == 1) > 0.4 and np.mean(steps <= 0) < 0.02
    return bool(is_rising and np.abs(steps).sum() < LONGEST)


def by_clock(
    clock: TimeColumn, messages: Messages, wiring: Wiring, needed: bool, warn: Warn
) -> Timeline | None:
    """Schedule a table by its time column.

    Return None if the column turns out not to be a clock and times are not `needed`.
    """
    sheet, needed = messages.sheet, needed or messages.sheet.sparse
    try:
        seconds = clock.seconds(warn)
        times, untimed = timeline.nanoseconds(seconds), np.isnan(seconds)
        if needed and clock.garbled:
            raise ValueError(clock.garbled)
        is_signal = any(sheet.column(each.name) == clock.index for each in wiring.signals)
        if not needed and (not np.ptp(times) or (is_signal and (np.diff(times) < 0).any())):
            return None
        line = (_by_message if sheet.sparse else _by_step)(times, messages, wiring, warn)
    except ValueError as error:
        if needed:
            raise
        warn(TIMES_UNUSED.about(cause=error))
        return None
    if untimed.any():
        outcome = "were left out" if needed else "were kept in their places"
        warn(ROWS_WITHOUT_TIME.about(count=untimed.sum(), column=repr(clock.name), outcome=outcome))
        line = line.where(~untimed[line.rows]) if needed else line
    step, longest = timeline.usual_step(times) / SECOND, max(wiring.delay, wiring.sample_period)
    if clock.assumed_seconds and step >= 1 and 0 < longest < step / 2:
        warn(
            TIME_UNIT_ASSUMED.about(
                column=repr(clock.name), step=f"{step:g}", duration=f"{longest:g}"
            )
        )
    if not sheet.sparse and _lists_changes(sheet, clock.index, line):
        return _between_changes(line, wiring, warn)
    return line


def _by_step(times: Array, messages: Messages, wiring: Wiring, warn: Warn) -> Timeline:
    """Schedule a table in which each row holds every signal."""
    kept = timeline.without_copies(times, messages.values, warn)
    rows = kept[timeline.in_order(times[kept], warn)]
    times = times[rows]
    spread = timeline.spread_repeats(times)
    counts = timeline.rows_per_time(times)[1:-1]
    if wiring.looks_back and spread is not times and len(counts) and np.ptp(counts) > 2:
        warn(COARSE_TIMES.about(least=counts.min(), most=counts.max()))
    if wiring.uses_durations:
        if spread is not times:
            warn(SHARED_TIMES)
        return Timeline(rows, spread, spread)
    if steps_back := int((np.diff(times) < 0).sum()):
        if steps_back > max(len(times) // 10, 1):
            raise ValueError("the times go back and forth: name another column with --time")
        warn(TABLE_TIME_GOES_BACK.about(count=steps_back))
    return Timeline(rows, timeline.always_rising(spread), spread)


def _by_message(times: Array, messages: Messages, wiring: Wiring, warn: Warn) -> Timeline:
    """Schedule a sparse table. Among entities with the same time, the sensor comes last."""
    if isinstance(messages.sheet, EntitySheet):
        rows = np.lexsort((np.any([messages.has(x) for x in wiring.sensors], axis=0), times))
    else:
        rows = timeline.in_order(times, warn)
    return Timeline(rows, times[rows], times[rows])


def _lists_changes(sheet: Sheet, clock: int, line: Timeline) -> bool:
    """Return whether the table has a row only when a state changes, as from a logic analyser."""
    places = [i for i, name in enumerate(sheet.names) if i != clock and not time_units.counts(name)]
    head = [[row[i] for i in places] for row in sheet.head]
    steps = np.diff(line.times)
    return (
        len(head) > 10
        and all(_are_states({*cells} - {""}) for cells in zip(*head, strict=True))
        and sum(row == before for before, row in itertools.pairwise(head[:-1])) <= len(head) // 30
        and bool((steps >= 0).all() and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) < 0.7)
    )


def _are_states(cells: set[str]) -> bool:
    return len(cells) <= 2 or all(map(cell_values.is_bit, cells))


def _between_changes(line: Timeline, wiring: Wiring, warn: Warn) -> Timeline:
    """Resample a list of changes at a fixed period, so that each state counts by its duration."""
    span, quickest = int(np.ptp(line.times)), int(np.quantile(np.diff(line.times), 0.1))
    finest = span // max(_MOST_RESAMPLED, 2 * len(line.rows))
    period = round(wiring.sample_period * SECOND) or max(quickest, finest, 1)
    if (count := span // period) > _MOST_ASKED:
        raise ValueError(
            f"sample_period makes {count} samples of this list of changes, over the limit of "
            f"{_MOST_ASKED}: set a longer one"
        )
    warn(LIST_OF_CHANGES.about(period=f"{period / SECOND:.4g}"))
    return timeline.resample(line, period)


def with_stand_ins(line: Timeline, messages: Messages, wiring: Wiring, warn: Warn) -> Timeline:
    """Insert a missing value of each regressor for each lost row, so that the lags stay aligned."""
    rising = timeline.always_rising(line.times)  # The same time may occur in several runs.
    delayed = not messages.sheet.sparse and wiring.pairing == "time" and wiring.delay > 0
    missing: list[tuple[int, int]] = []
    for text, depth in wiring.depths.items():
        if depth or delayed:
            times = rising[messages.has(text)[line.rows]]
            # With a sample_period, a lag counts periods instead of rows.
            found = timeline.missing_rows(
                times, 0 if wiring.sample_period else depth, warn
            ).tolist()
            missing += zip(found, itertools.repeat(messages.stand_in(text)))
    if not missing:
        return line
    times, rows = np.transpose(sorted(missing))
    places = np.searchsorted(rising, times, "right")
    added = (rows, *(times + (part - rising)[places - 1] for part in line[1:]))
    return Timeline(*(np.insert(old, places, new) for old, new in zip(line, added, strict=True)))
