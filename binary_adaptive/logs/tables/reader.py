"""A text table as a log. Each row is a step; in PlotJuggler's export each cell is a message."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path

from ...signals.pairing import make_pairing
from ...signals.timed_pairing import SECOND
from ...signals.wiring import Sample, Tally, Wiring
from ...text import WINDOWS
from ..interface import Log, Summary, progress
from . import cell_values
from .layout import Row, Sheet

_PLOTJUGGLER_TIME = "__time"
_TIME_NAMES = ("t", "time", "timestamp", "stamp", "seconds")


class Table(Log):
    """`time`, `encoding` and `decimal` settle what the file leaves open."""

    def __init__(
        self,
        path: Path,
        time: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        super().__init__(path)
        self._time, self._encoding, self._decimal = time, encoding, decimal

    def sheet(self, wanted: Sequence[str] = ()) -> Sheet:
        """The file's layout."""
        sheet = Sheet(self.path, self._encoding, wanted, self.warn)
        if not self._encoding and sheet.encoding == WINDOWS and not "".join(sheet.names).isascii():
            self.warn(f"the file is not UTF-8: its names were read as {WINDOWS} (see --encoding)")
        return sheet

    def time_column(self, sheet: Sheet) -> int | None:
        """The column of times, if there is one."""
        if self._time:
            return sheet.require(self._time)
        if _PLOTJUGGLER_TIME in sheet.names:
            return sheet.names.index(_PLOTJUGGLER_TIME)
        bare = [name.split("(")[0].split("[")[0].strip() for name in sheet.names]
        # A capital T is a temperature.
        times = (i for i, name in enumerate(bare) if name != "T" and name.lower() in _TIME_NAMES)
        return next(times, None)

    def feed(self, wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]) -> None:
        sheet = self.sheet([signal.name for signal in wiring.signals])
        if wiring.terms is None:
            raise ValueError(f"give --regressors; the table has: {', '.join(sheet.names):.2000}")
        if wiring.pairing == "step":  # a row holds both halves
            wiring = replace(wiring, pairing="time")
        signals = [
            (signal, sheet.require(signal.name))
            for signal in wiring.signals
            if signal.text != wiring.optional or sheet.column(signal.name) is not None
        ]
        sparse = _PLOTJUGGLER_TIME in sheet.names
        on_change = set(wiring.sensors) - set(wiring.sources) if wiring.pairing == "hold" else ()
        clock = self.time_column(sheet) if sparse or wiring.uses_durations or self._time else None
        if clock is None and wiring.uses_durations:
            raise ValueError(
                "delay, debounce, max_age and sample_period are in seconds, and the table has no "
                "time column: name one with --time, or unset them and use lags such as u@3..9"
            )
        used = [index for _, index in signals]
        read = self._reader(sheet, used if clock is None else [*used, clock])
        pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit)
        first_gap = True
        for count, (line, row) in enumerate(self._rows(sheet)):
            time = count * SECOND if clock is None else _time(sheet, read, line, row, clock)
            values = [
                (signal.text, signal.modify(read(line, row, index)))
                for signal, index in signals
                if not (sparse or signal.text in on_change) or row[index].strip()
            ]
            if first_gap and any(value != value for _, value in values):
                absent = next(text for text, value in values if value != value)
                place = sheet.place(line, next(i for s, i in signals if s.text == absent))
                self.warn(f"{place} is the first missing value: samples that need one are skipped")
                first_gap = False
            if values:
                pairing.feed(values, 0, time, time)
        pairing.finish()

    def summarise(self) -> list[Summary]:
        sheet = self.sheet()
        columns = [index for index, name in enumerate(sheet.names) if name]
        read, clock = self._reader(sheet, []), self.time_column(sheet)
        counts, texts = dict.fromkeys(columns, 0), dict.fromkeys(columns, 0)
        seen: dict[int, set[float]] = {index: set() for index in columns}
        rising, last = set(columns), dict.fromkeys(columns, -math.inf)
        ends: list[Row] = []
        for line, row in self._rows(sheet):
            ends[1:] = [(line, row)]
            for index in columns:
                try:
                    value = read(line, row, index)
                except ValueError:
                    texts[index] += 1
                    continue
                if not math.isnan(value):
                    counts[index] += 1
                    if len(seen[index]) < 3:
                        seen[index].add(value)
                    if value <= last[index]:
                        rising.discard(index)
                    last[index] = value
        try:
            times = [_time(sheet, read, *end, clock) for end in ends if clock is not None]
        except ValueError:
            times = []
        span = (times[-1] - times[0]) / SECOND if times else 0

        def kind(index: int) -> str:
            if texts[index] or not counts[index]:
                return "number and text" if counts[index] else "text"
            return (
                "index" if index == clock or (index in rising and counts[index] > 9) else "number"
            )

        return [
            Summary(
                sheet.names[index],
                kind(index),
                counts[index] + texts[index],
                (counts[index] + texts[index] - 1) / span if span > 0 else None,
                [sheet.names[index]] if seen[index] == {0, 1} else [],
            )
            for index in columns
        ]

    def _rows(self, sheet: Sheet) -> Iterator[Row]:
        return iter(progress(sheet.rows(), "reading", sheet.estimated_rows()))

    def _reader(self, sheet: Sheet, used: Sequence[int]) -> Callable[[int, list[str], int], float]:
        mark = self._decimal or sheet.decimal_mark(used)

        def read(line: int, row: list[str], index: int) -> float:
            cell = row[index]
            if (mark == "." or "." not in cell) and "_" not in cell:
                try:
                    return float(cell if mark == "." else cell.replace(",", "."))
                except ValueError:
                    pass
            try:
                return cell_values.parse_cell(cell, mark, bool(self._decimal))
            except ValueError as error:
                raise ValueError(f"{sheet.place(line, index)}: {error}") from None

        return read


def _time(
    sheet: Sheet,
    read: Callable[[int, list[str], int], float],
    line: int,
    row: list[str],
    index: int,
) -> int:
    """Nanoseconds, rounded to microseconds so that times a whole delay apart compare equal."""
    try:
        seconds = read(line, row, index)
    except ValueError:
        try:
            moment = datetime.fromisoformat(row[index].strip().replace("Z", "+00:00"))
            seconds = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        except ValueError:
            seconds = math.nan
    if not abs(seconds) < 1e11:
        raise ValueError(
            f"{sheet.place(line, index)}: {row[index]!r} is not a time in seconds or ISO 8601: "
            "correct it, or name another column with --time"
        )
    return round(seconds * 1e6) * 1000
