"""When each of a table's rows is played, given what the pairing will do with it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...core.checks import Array
from ...core.regressors import signals_of
from ...signals.timed_pairing import SECOND
from ...signals.wiring import Wiring
from . import cell_values, timeline
from .entities import EntitySheet
from .messages import Message, Messages
from .sheet import Sheet
from .time_column import TimeColumn
from .timeline import Timeline, Warn

_MOST_RESAMPLED = 20_000  # unless the list itself is longer


def by_count(count: int, wiring: Wiring, warn: Warn) -> Timeline:
    """For a table with no times."""
    if wiring.sample_period:
        warn(
            f"the table has no time column, so its rows were taken to be sample_period "
            f"({wiring.sample_period:g} s) apart: if it has one, name it with --time"
        )
    rows = np.arange(count)
    return Timeline(rows, rows * round((wiring.sample_period or 1) * SECOND))


def by_clock(
    sheet: Sheet, clock: TimeColumn, messages: Messages, wiring: Wiring, needed: bool, warn: Warn
) -> Timeline | None:
    """For a table with a time column. None if the times are not `needed`, and it is no clock."""
    seconds = clock.seconds(warn)
    if needed and clock.garbled:
        raise ValueError(clock.garbled)
    times, untimed = timeline.nanoseconds(seconds), np.isnan(seconds)
    is_signal = any(sheet.column(each.name) == clock.index for each in wiring.signals)
    if not needed and (not np.ptp(times) or (is_signal and (np.diff(times) < 0).any())):
        return None
    if isinstance(sheet, EntitySheet):
        line = _by_entity(times, messages, wiring)
    else:
        line = timeline.in_order(times, warn) if sheet.sparse else _by_step(times, wiring, warn)
    if untimed.any():
        outcome = "were left out" if needed else "were taken as steps all the same"
        warn(f"{untimed.sum()} rows have no time in {clock.name!r}, and {outcome}")
        line = Timeline(*(part[~untimed[line.rows]] for part in line)) if needed else line
    step, longest = timeline.usual_step(times) / SECOND, max(wiring.delay, wiring.sample_period)
    if clock.assumed_seconds and step >= 1 and 0 < longest < step / 2:
        warn(
            f"{clock.name!r} has no unit and was read as seconds, so the rows are {step:g} s "
            f"apart, which is long beside {longest:g} s: if it is in ms, give --time-unit ms"
        )
    if not sheet.sparse and _lists_changes(sheet, clock.index, line):
        return _between_changes(line, wiring, warn)
    return line


def _by_step(times: Array, wiring: Wiring, warn: Warn) -> Timeline:
    """For a table in which each row holds every signal."""
    rows, times = timeline.in_order(times, warn)
    spread = timeline.spread_repeats(times)
    if wiring.uses_durations:
        if spread is not times:
            warn("several rows share each time, so they were spaced evenly up to the next time")
        return Timeline(rows, spread)
    if steps_back := int((np.diff(times) < 0).sum()):
        if steps_back > max(len(times) // 10, 1):
            raise ValueError("the times go back and forth: name another column with --time")
        warn(f"time goes back {steps_back} times, and the rows were taken in the order they have")
    return Timeline(rows, timeline.always_rising(spread))


def _by_entity(times: Array, messages: Messages, wiring: Wiring) -> Timeline:
    """For a table with a row for each entity. At one time, the reading comes last."""
    is_reading = np.any([messages.has(text) for text in wiring.sensors], axis=0)
    rows = np.lexsort((is_reading, times))
    return Timeline(rows, times[rows])


def _lists_changes(sheet: Sheet, clock: int, line: Timeline) -> bool:
    """Whether the table is a logic analyser's: only bits, and a row whenever one changes."""
    head = [row[:clock] + row[clock + 1 :] for _, row in itertools.islice(sheet.rows(), 200)]
    steps = np.diff(line.times)
    return (
        len(head) > 10
        and all(cell_values.is_bit(cell) or not cell for row in head for cell in row)
        and all(row != before for before, row in itertools.pairwise(head[:-1]))
        and bool((steps >= 0).all() and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) < 0.7)
    )


def _between_changes(line: Timeline, wiring: Wiring, warn: Warn) -> Timeline:
    """Sample a list of changes steadily, so that each state counts for as long as it lasted."""
    finest = int(line.times[-1] - line.times[0]) // max(_MOST_RESAMPLED, 2 * len(line.rows))
    period = round(wiring.sample_period * SECOND) or max(
        int(np.quantile(np.diff(line.times), 0.1)), finest, 1
    )
    warn(
        "the table is a list of changes, so each state was taken to hold until the next row, and "
        f"was sampled every {period / SECOND:.4g} s: set sample_period for another step"
    )
    return timeline.resample(line, period)


def stand_ins(
    line: Timeline, messages: Messages, wiring: Wiring, sparse: bool, warn: Warn
) -> list[Iterator[Message]]:
    """A missing value for each regressor of each row that is missing, so that no lag shifts."""
    found: list[Iterator[Message]] = []
    depths = signals_of(wiring.terms or ())
    looks_back = not sparse and wiring.pairing == "time" and wiring.delay > 0
    for text, depth in depths.items():
        if depth or looks_back:
            times = line.times[messages.has(text)[line.rows]]
            if wiring.sample_period:  # a lag is then a period, and no count of rows
                depth = 0
            missing = timeline.missing_rows(times, depth, warn).tolist()
            found += [zip(missing, itertools.repeat([(text, math.nan)]))] if missing else []
    return found
