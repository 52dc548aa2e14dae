"""A table as a log. Each row is a step, or else each cell is a message."""

from __future__ import annotations

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...findings import warning
from ...signals.pairing import make_pairing
from ...signals.screening import Outlier
from ...signals.wiring import BIT, Sample, Tally, Wiring
from ...text import WINDOWS
from ..interface import Log, OnTrip, Summary, progress
from . import schedule
from .cells import Cells
from .entities import by_entity
from .messages import Messages
from .sheet import Row, Sheet
from .summary import ColumnSurvey
from .time_column import TimeColumn, find_time
from .time_units import counts
from .timeline import Timeline
from .unpacking import as_text

_CELLS_AT_ONCE = 2000
_MOST_NAMED = 5  # outliers, and rows of each

NOT_UTF8 = warning(
    "not_utf8",
    "the file is not UTF-8, so its names were read as {encoding}",
    "if they look wrong, give --encoding",
)
MISSING_VALUES = warning(
    "missing_values",
    "{place} is the first missing value, and samples that need one are skipped",
    "if it is not missing, check how it is spelt",
)
TIMES_UNUSED = warning(
    "times_unused",
    "the rows were taken as steps, in the order they have, since {cause}",
    "this matters only if rows are missing or out of order",
)
MORE_OUTLIERS = warning(
    "more_wild_values",
    "{count} more outliers were found",
    "check the sensors that wrote the table",
)


@dataclass(frozen=True)
class TableHints:
    """What the user says of a table, where the file leaves it open."""

    time: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class Table(Log):
    """`stack` removes the unpacked copy of a compressed file."""

    def __init__(self, path: Path, hints: TableHints, stack: ExitStack) -> None:
        super().__init__(path)
        self._hints, self._text = hints, as_text(path, stack, self.warn)

    def sheet(self, wanted: Sequence[str] = ()) -> Sheet:
        """The file's columns and rows. `wanted` are names that it is expected to have."""
        encoding = self._hints.encoding
        sheet = Sheet(self._text, self.path, encoding, wanted, self.warn)
        if not encoding and sheet.encoding == WINDOWS and not "".join(sheet.names).isascii():
            self.warn(NOT_UTF8.about(encoding=WINDOWS))
        return by_entity(sheet, self.time_column(sheet), wanted, self.warn)

    def time_column(self, sheet: Sheet) -> int | None:
        """The column of times, if there is one."""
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
        if wiring.pairing == "step":  # a row holds both halves
            wiring = replace(wiring, pairing="time")
        columns = {
            signal: sheet.require(signal.name)
            for signal in (each.among(sheet.names) for each in wiring.signals)
            if signal.text != wiring.optional or sheet.column(signal.name) is not None
        }
        on_change = set(wiring.sensors) - set(wiring.sources) if wiring.pairing == "hold" else set()
        if sheet.sparse:
            on_change = {signal.text for signal in columns}
        cells, clock = self._readers(sheet, list(columns.values()), self._needs_time(sheet, wiring))
        with tempfile.TemporaryFile() as file:
            messages = Messages(cells, columns, on_change, file)
            for rows in _batches(sheet):
                messages.add(rows)
                if clock:
                    clock.add(rows)
            if not messages.count:
                return
            gaps = [
                (lines[0], index)
                for signal, index in columns.items()
                if (lines := messages.lines_with(signal.text, math.nan))
            ]
            if gaps:
                place = sheet.place(*min(gaps))
                self.warn(MISSING_VALUES.about(place=place))
            self._play(sheet, clock, messages, wiring, tally, emit)

    def summarise(self) -> list[Summary]:
        return self.survey(self.sheet())

    def survey(self, sheet: Sheet) -> list[Summary]:
        """Describe each column of a sheet."""
        cells, clock = self._readers(sheet, [], needs_time=False)
        columns = [ColumnSurvey(name, index) for index, name in enumerate(sheet.names)]
        for rows in _batches(sheet):
            if clock:
                clock.add(rows)
            for line, row in rows:  # most cells are empty where a row holds one entity
                for column in itertools.compress(columns, row):
                    column.add(cells, line, row)
        span = 0.0
        with suppress(ValueError):  # nothing here needs the times
            if clock:
                seconds = clock.seconds(self.warn)
                span = float(np.ptp(seconds[~np.isnan(seconds)]))
        return [
            each.summary(bool(clock and each.index == clock.index), span)
            for each in columns
            if each.name
        ]

    def _needs_time(self, sheet: Sheet, wiring: Wiring) -> bool:
        return sheet.sparse or wiring.uses_durations or bool(self._hints.time)

    def _readers(
        self, sheet: Sheet, used: list[int], needs_time: bool
    ) -> tuple[Cells, TimeColumn | None]:
        index = self.time_column(sheet)
        if index is None:
            if self._hints.time_unit:
                raise ValueError("--time-unit is given, but no time column: name it with --time")
            return Cells(sheet, used, self._hints.decimal), None
        cells = Cells(sheet, [*used, index] if needs_time else used, self._hints.decimal)
        return cells, TimeColumn(sheet, cells, index, self._hints.time_unit)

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
        if not (sheet.sparse or wiring.uses_durations):  # no later row bears on this one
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
        """None if the times are of no use, and nothing needs them."""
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
    """The column that numbers the rows, read as a clock, if a lag or a delay depends on it."""
    index = next((i for i, name in enumerate(sheet.names) if counts(name)), None)
    if index is None or not wiring.looks_back:
        return None
    counter = TimeColumn(sheet, Cells(sheet, [], "."), index, "s")
    for rows in _batches(sheet):
        counter.add(rows)
    return counter


def _batches(sheet: Sheet) -> Iterator[list[Row]]:
    rows = iter(progress(sheet.rows(), "reading", sheet.estimated_rows()))
    size = max(_CELLS_AT_ONCE // len(sheet.names), 50)
    return iter(lambda: list(itertools.islice(rows, size)), [])
