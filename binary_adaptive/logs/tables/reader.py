"""Reading a table as a log.

Usually each row is one time step. In a sparse table, each filled cell is a message of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ...signals.clock_faults import SECOND
from ...signals.fields import Signal
from ...signals.pairing import make_pairing
from ...signals.screening import Outlier
from ...signals.wiring import BIT, Emit, Tally, Wiring
from ..interface import Hints, Log, Summary, progress
from . import schedule
from .cells import Cells
from .entities import by_entity
from .messages import Messages
from .sheet import Sheet
from .summary import describe
from .time_column import TimeColumn, find_time
from .timeline import Timeline
from .unpacking import CODE_PAGES, read_text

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
MORE_OUTLIERS = warning(
    "more_wild_values",
    "{count} more outliers were found, which suggests a faulty sensor or logger",
    "check the columns that the other warnings name",
)


class Table(Log):
    """A text table or a workbook."""

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path)
        self._hints, self._origin = hints, 0  # The origin is added to each logged time.
        self._fed: tuple[Sheet, Cells, Timeline] | None = None
        self._text, self._guessed = read_text(path, hints.encoding, self.warn)

    def sheet(self, wanted: Sequence[str] = ()) -> Sheet:
        """Return the file's columns and rows. The `wanted` names help to find the header."""
        sheet = Sheet(self._text, self.path, wanted, self.warn)
        if self._guessed in CODE_PAGES and not "".join(sheet.names).isascii():
            self.warn(NOT_UTF8.about(encoding=self._guessed))
        return by_entity(sheet, self.time_column(sheet), wanted, self.warn)

    def time_column(self, sheet: Sheet) -> int | None:
        """Return the index of the time column, or None if there is none."""
        return find_time(sheet, self._hints.time)

    def feed(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        sheet = self.sheet(wiring.expected_columns())
        wiring = wiring.among(
            lambda name: None if (index := sheet.column(name)) is None else sheet.names[index]
        )
        listed = f"the table has: {', '.join(sheet.names):.2000}"
        if wiring.sensors == [BIT] and sheet.column(BIT) is None:
            raise ValueError(f"give --bit or --measured; {listed}")
        if wiring.terms is None:
            raise ValueError(f"give --regressors; {listed}")
        if wiring.pairing == "step":  # A row already holds the bit and its regressors.
            wiring = replace(wiring, pairing="time")
        if wiring.optional and sheet.column(wiring.optional) is None:
            wiring = wiring.with_fixed_threshold()
        signals = (each.among(sheet.names) for each in wiring.signals)
        columns = {signal: sheet.require(signal.name) for signal in signals}
        needs_time = sheet.sparse or wiring.uses_durations or bool(self._hints.time)
        cells, clock = self._converters(sheet, list(columns.values()), needs_time)
        messages = Messages(sheet, cells, columns)
        if not len(sheet.lines):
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
        gaps = [(x[0], i) for each, i in columns.items() if (x := messages.lines_with(each.text))]
        if gaps:
            self.warn(MISSING_VALUES.about(place=sheet.place(*min(gaps))))
        line = clock and schedule.by_clock(clock, messages, wiring, needs_time, self.warn)
        self._origin = round(clock.origin * SECOND) if clock and line else 0
        self.timed, self.in_rows = bool(line or wiring.sample_period), not sheet.sparse
        line = line or schedule.by_count(sheet, wiring, self.warn)
        self._fed = sheet, cells, line
        line = schedule.with_stand_ins(line, messages, wiring, self.warn)
        self._pair(line, messages, wiring, tally, emit)

    def series(self, signal: str) -> tuple[Array, Array] | None:
        if not self._fed:
            return None
        sheet, cells, line = self._fed
        try:
            parsed = Signal.parse(signal).among(sheet.names)
            messages = Messages(sheet, cells, {parsed: sheet.require(parsed.name)})
        except ValueError:
            return None
        messages.omit_empty_cells({signal})
        rows, _, logged = line.where(messages.has(signal)[line.rows])
        times = logged / SECOND + self._origin / SECOND
        return (times, messages.values[rows, 0]) if len(rows) else None

    def summarise(self) -> list[Summary]:
        return self.survey(self.sheet())

    def survey(self, sheet: Sheet) -> list[Summary]:
        """Describe each column of a sheet."""
        cells, clock = self._converters(sheet, [], needs_time=False)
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

    def _converters(
        self, sheet: Sheet, used: list[int], needs_time: bool
    ) -> tuple[Cells, TimeColumn | None]:
        if (index := self.time_column(sheet)) is not None:
            cells = Cells(sheet, used + [index] * needs_time, self._hints.decimal)
            return cells, TimeColumn(sheet, cells, index, self._hints)
        if self._hints.time_unit or self._hints.date_order:
            raise ValueError("--time-unit and --date-order need a time column: name it with --time")
        return Cells(sheet, used, self._hints.decimal), None

    def _pair(
        self, line: Timeline, messages: Messages, wiring: Wiring, tally: Tally, emit: Emit
    ) -> None:
        outliers: dict[tuple[str, float], Outlier] = {}
        if self.in_rows and not wiring.uses_durations:  # Later rows cannot affect a sample.
            wiring = replace(wiring, max_wait=0.0)
        pairing = make_pairing(
            replace(wiring, use_stamps=False),
            tally,
            emit,
            from_log=True,
            on_outlier=lambda each: outliers.update({each[:2]: each}),
        )
        for time, logged, values in progress(messages.play(line), "pairing", len(line.rows)):
            pairing.feed(values, 0, time, time, logged + self._origin)
        pairing.finish()
        self._name_rows(list(outliers.values()), messages)

    def _name_rows(self, outliers: list[Outlier], messages: Messages) -> None:
        for each in outliers[:_MOST_NAMED]:
            lines = messages.lines_with(each.signal, each.value)
            more = f" and {len(lines) - _MOST_NAMED} more" * (len(lines) > _MOST_NAMED)
            rows = ", ".join(f"row {line}" for line in lines[:_MOST_NAMED]) + more
            self.warn(replace(each.finding, text=f"{rows}: {each.finding.text}"))
        if len(outliers) > _MOST_NAMED:
            self.warn(MORE_OUTLIERS.about(count=len(outliers) - _MOST_NAMED))
