"""Reading a table as a log.

Usually each row is one time step. In a sparse table, each filled cell is a message of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config.files import WINDOWS
from ...findings import warning
from ...signals.pairing import make_pairing
from ...signals.screening import Outlier
from ...signals.wiring import BIT, Sample, Tally, Wiring
from ..interface import Hints, Log, OnTrip, Summary, progress
from . import schedule
from .cells import Cells
from .entities import by_entity
from .messages import Messages
from .sheet import Sheet
from .summary import describe
from .time_column import TimeColumn, find_time
from .time_units import counts
from .timeline import Timeline
from .unpacking import read_bytes

_MOST_NAMED = 5  # The warnings name at most this many outliers, and this many rows for each.

NOT_UTF8 = warning(
    "not_utf8",
    "the file is not UTF-8, so its column names were decoded as {encoding}",
    "if the names look wrong, give --encoding",
)
MISSING_VALUES = warning(
    "missing_values",
    "{place} is the first missing value, and every sample that needs a missing value is skipped",
    "if the cell should hold a value, check its spelling",
)
TIMES_UNUSED = warning(
    "times_unused",
    "the time column was ignored and each row was read as one step, because {cause}",
    "correct the times if rows are missing or out of order",
)
MORE_OUTLIERS = warning(
    "more_wild_values",
    "{count} more outliers were found, which suggests a faulty sensor or logger",
    "check the columns that the other warnings name",
)


class Table(Log):
    """A text table or a workbook."""

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path)
        self._hints, self._data = hints, read_bytes(path, self.warn)

    def sheet(self, wanted: Sequence[str] = ()) -> Sheet:
        """Return the file's columns and rows. The `wanted` names help to find the header."""
        encoding = self._hints.encoding
        sheet = Sheet(self._data, self.path, encoding, wanted, self.warn)
        if not encoding and sheet.encoding == WINDOWS and not "".join(sheet.names).isascii():
            self.warn(NOT_UTF8.about(encoding=WINDOWS))
        return by_entity(sheet, self.time_column(sheet), wanted, self.warn)

    def time_column(self, sheet: Sheet) -> int | None:
        """Return the index of the time column, or None if there is none."""
        return find_time(sheet, self._hints.time)

    def feed(
        self,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
        on_trip: OnTrip = lambda tripped: None,
    ) -> None:
        sheet = self.sheet(wiring.expected_columns())
        wiring = wiring.among(
            lambda name: None if (index := sheet.column(name)) is None else sheet.names[index]
        )
        if wiring.sensors == [BIT] and sheet.column(BIT) is None:
            raise ValueError(
                f"give --bit or --measured; the table has: {', '.join(sheet.names):.2000}"
            )
        if wiring.terms is None:
            raise ValueError(f"give --regressors; the table has: {', '.join(sheet.names):.2000}")
        if wiring.pairing == "step":  # A row already holds the bit and its regressors.
            wiring = replace(wiring, pairing="time")
        columns = {
            signal: sheet.require(signal.name)
            for signal in (each.among(sheet.names) for each in wiring.signals)
            if signal.text != wiring.optional or sheet.column(signal.name) is not None
        }
        cells = self._cells(sheet, list(columns.values()), self._needs_time(sheet, wiring))
        messages, clock = Messages(sheet, cells, columns), self._clock(sheet, cells)
        if not messages.count:
            return
        # The table is sparse if no row holds both the reading and a regressor.
        if clock and wiring.pairing == "time":
            sheet.sparse |= all(
                messages.are_apart(wiring.trigger, x) for x in wiring.sources or [wiring.trigger]
            )
        if sheet.sparse:
            messages.omit_empty_cells({signal.text for signal in columns})
        elif wiring.pairing == "hold":
            messages.omit_empty_cells(set(wiring.sensors) - set(wiring.sources))
        gaps = [
            (lines[0], index)
            for signal, index in columns.items()
            if (lines := messages.lines_with(signal.text, math.nan))
        ]
        if gaps:
            self.warn(MISSING_VALUES.about(place=sheet.place(*min(gaps))))
        self._play(sheet, clock, messages, wiring, tally, emit)

    def summarise(self) -> list[Summary]:
        return self.survey(self.sheet())

    def survey(self, sheet: Sheet) -> list[Summary]:
        """Describe each column of a sheet."""
        cells = self._cells(sheet, [], needs_time=False)
        clock = self._clock(sheet, cells)
        span = 0.0
        with suppress(ValueError):  # Without valid times, only the rates are unknown.
            if clock:
                seconds = clock.seconds(self.warn)
                span = float(np.ptp(seconds[~np.isnan(seconds)]))
        named = [index for index, name in enumerate(sheet.names) if name]
        times = clock.indices if clock else set()
        return [
            describe(sheet.label(index), column, cells, index in times, span)
            for index, column in zip(named, sheet.columns(named), strict=True)
        ]

    def _needs_time(self, sheet: Sheet, wiring: Wiring) -> bool:
        return sheet.sparse or wiring.uses_durations or bool(self._hints.time)

    def _cells(self, sheet: Sheet, used: list[int], needs_time: bool) -> Cells:
        index = self.time_column(sheet) if needs_time else None
        return Cells(sheet, used if index is None else [*used, index], self._hints.decimal)

    def _clock(self, sheet: Sheet, cells: Cells) -> TimeColumn | None:
        index = self.time_column(sheet)
        if index is None and self._hints.time_unit:
            raise ValueError("--time-unit is given, but no time column: name it with --time")
        return None if index is None else TimeColumn(sheet, cells, index, self._hints.time_unit)

    def _play(
        self,
        sheet: Sheet,
        clock: TimeColumn | None,
        messages: Messages,
        wiring: Wiring,
        tally: Tally,
        emit: Callable[[Sample], None],
    ) -> None:
        line = self._timeline(sheet, clock, messages, wiring) if clock else None
        if line is None:
            if wiring.uses_durations and not wiring.sample_period:
                raise ValueError(
                    "delay, debounce, max_age and diff go by seconds, and the table has no time "
                    "column: name one with --time, set sample_period, or use lags such as u@3..9"
                )
            self.timed = bool(wiring.sample_period)
            line = schedule.by_count(messages.count, _counter(sheet, wiring), wiring, self.warn)
        self.in_rows = not sheet.sparse
        line = schedule.with_stand_ins(line, messages, wiring, sheet.sparse, self.warn)

        outliers: dict[tuple[str, float], Outlier] = {}
        if not (sheet.sparse or wiring.uses_durations):  # Later rows cannot affect a sample.
            wiring = replace(wiring, max_wait=0.0)
        pairing = make_pairing(
            replace(wiring, use_stamps=False),
            tally,
            emit,
            from_log=True,
            on_outlier=lambda each: outliers.update({each[:2]: each}),
        )
        for time, values in progress(messages.play(line), "pairing", len(line.rows)):
            pairing.feed(values, 0, time, time)
        pairing.finish()
        self._name_rows(list(outliers.values()), messages)

    def _timeline(
        self, sheet: Sheet, clock: TimeColumn, messages: Messages, wiring: Wiring
    ) -> Timeline | None:
        """Schedule the rows by the time column. Return None if it is unusable and not needed."""
        needed = self._needs_time(sheet, wiring)
        try:
            return schedule.by_clock(sheet, clock, messages, wiring, needed, self.warn)
        except ValueError as error:
            if needed:
                raise
            self.warn(TIMES_UNUSED.about(cause=error))
            return None

    def _name_rows(self, outliers: list[Outlier], messages: Messages) -> None:
        for each in outliers[:_MOST_NAMED]:
            lines = messages.lines_with(each.signal, each.value)
            more = f" and {len(lines) - _MOST_NAMED} more" * (len(lines) > _MOST_NAMED)
            rows = ", ".join(f"row {line}" for line in lines[:_MOST_NAMED]) + more
            self.warn(replace(each.finding, text=f"{rows}: {each.finding.text}"))
        if len(outliers) > _MOST_NAMED:
            self.warn(MORE_OUTLIERS.about(count=len(outliers) - _MOST_NAMED))


def _counter(sheet: Sheet, wiring: Wiring) -> TimeColumn | None:
    """Return the column that numbers the rows, if a lag or a delay needs to find missing rows."""
    index = next((i for i, name in enumerate(sheet.names) if counts(name)), None)
    if index is None or not wiring.looks_back:
        return None
    return TimeColumn(sheet, Cells(sheet, [], "."), index, "s")
