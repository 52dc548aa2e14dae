"""Reading a table's times, whether numbers or dates."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from ...core.checks import Array
from . import cell_values, dates, time_units
from .cells import Cells
from .sheet import PLOTJUGGLER_TIME, Row, Sheet

_DATE = "date"  # as numbers, a spreadsheet's days
_NUMBER = -1  # in place of the number of a row's date
_LONGEST = 4e9  # seconds, as nanoseconds must fit 64 bits


def find_time(sheet: Sheet, named: str | None) -> int | None:
    """The column of times: the one named, else one with a time's name, else one of dates."""
    if named:
        return sheet.require(named)
    if PLOTJUGGLER_TIME in sheet.names:
        return sheet.names.index(PLOTJUGGLER_TIME)
    by_name = [index for index, name in enumerate(sheet.names) if time_units.is_time(name)]
    by_name.sort(key=lambda index: not sheet.names[index].lower().startswith(("t", "st")))
    moments = _first_moments(sheet)
    by_cells = sorted(moments, key=lambda index: ":" not in sheet.first_row[index])
    dated = [index for index, name in enumerate(sheet.names) if name.lower() == _DATE]
    return next(iter([*by_name, *by_cells, *dated]), None)


def _first_moments(sheet: Sheet) -> dict[int, tuple[str, float]]:
    moments = enumerate(map(dates.split_moment, sheet.first_row))
    return {index: moment for index, moment in moments if moment}


class TimeColumn:
    """Collects the rows' times. Their meaning is settled at the end, from all of them."""

    def __init__(self, sheet: Sheet, cells: Cells, index: int, unit: str | None) -> None:
        self._sheet, self._cells, self.index = sheet, cells, index
        self.name = sheet.names[index]
        stated = sheet.units[index] if sheet.units else ""
        self.unit = unit or time_units.unit_in_name(self.name) or time_units.unit_named(stated)
        self._flaw: str | None = None  # of the first cell that is no time
        self.garbled: str | None = None  # likewise, of those that are not just gaps
        self._values, self._days = array("d"), array("i")
        self._dates: dict[str, int] = {}
        moments = _first_moments(sheet)
        days = [i for i in moments if ":" not in sheet.first_row[i]]
        clock_only = index in moments and not moments[index][0]
        self._date_column = days[0] if clock_only and days else None

    @property
    def assumed_seconds(self) -> bool:
        """Whether the times are numbers that nothing gives a unit to."""
        return not self.unit and not self._dates

    def add(self, rows: Sequence[Row]) -> None:
        """Take the next rows."""
        cells = [row[self.index] for _, row in rows]
        if (values := self._cells.plain_numbers(cells)) and math.isfinite(sum(values)):
            days = [_NUMBER] * len(rows)
        elif values := dates.iso_seconds(cells):
            days = [self._dates.setdefault(dates.EPOCH, len(self._dates))] * len(rows)
        else:
            days, values = map(list, zip(*(self._read(*row) for row in rows), strict=True))
        self._values.extend(values)
        self._days.extend(days)

    def seconds(self, warn: Callable[[str], None]) -> Array:
        """Each row's time, NaN where it has none. ValueError says why they cannot be used."""
        values, days = np.array(self._values), np.array(self._days)
        known = ~np.isnan(values)
        if known.sum() < 0.9 * len(values):
            raise ValueError(self._flaw)
        if not self._dates:
            values = self._scaled(values, known, warn) if known.any() else values
        elif (days[known] == _NUMBER).any():
            raise ValueError(f"{self.name!r} mixes numbers and dates: write its times in one form")
        elif list(self._dates) == [""]:  # times of day, which start over at midnight
            values[known] = np.unwrap(values[known], period=dates.DAY)
        else:
            values = values + dates.DAY * self._day_numbers(warn)[days]
        if known.any() and np.abs(values[known]).max() > _LONGEST:
            if np.ptp(values[known]) > _LONGEST or np.abs(values[known]).max() > 1e11:
                raise ValueError(
                    f"the times in {self.name!r} are too large to be in {self.unit or 'seconds'}: "
                    "give --time-unit, or name another column with --time"
                )
            values -= values[known].min()
        return values

    def _read(self, line: int, row: list[str]) -> tuple[int, float]:
        cell = row[self.index]
        moment = dates.split_moment(
            cell if self._date_column is None else f"{row[self._date_column]} {cell}"
        )
        if moment:
            return self._dates.setdefault(moment[0], len(self._dates)), moment[1]
        try:
            value = self._cells.number(line, row, self.index)
        except ValueError as error:
            value = math.nan
            if cell_values.is_reading(cell):  # only its decimal mark is in doubt
                self._flaw, self.garbled = self._flaw or str(error), self.garbled or str(error)
        if math.isfinite(value):
            return _NUMBER, value
        flaw = (
            f"{self._sheet.place(line, self.index)}: {cell!r:.60} is not a time, such as 12.5 or "
            "2026-01-31 14:30:00: correct it, or name another column with --time"
        )
        self._flaw = self._flaw or flaw
        self.garbled = self.garbled or (None if cell_values.is_gap(cell) else flaw)
        return _NUMBER, math.nan

    def _scaled(self, values: Array, known: Array, warn: Callable[[str], None]) -> Array:
        if not self.unit:
            self.unit = time_units.unit_from_size(values[known])
            self.unit = self.unit or ("days" if self.name.lower() == _DATE else None)
            if self.unit == "days":
                warn(f"{self.name!r} was read as a spreadsheet's days: else give --time-unit")
        seconds = values * time_units.SECONDS_IN[self.unit or "s"]
        return seconds.round(3) if self.unit == "days" else seconds  # their digits end there

    def _day_numbers(self, warn: Callable[[str], None]) -> Array:
        readings = [dates.readings(text) for text in self._dates]
        choices = {
            order.replace("_", " "): np.array([each[order] for each in readings])
            for order in ("day_first", "month_first")
            if all(order in each for each in readings)
        }
        if not choices:
            raise ValueError(
                f"the dates in {self.name!r} fit no one order: write them as 2026-01-31"
            )
        order = min(choices, key=lambda each: np.ptp(choices[each]))
        if any(np.ptp(days - choices[order]) for days in choices.values()):
            warn(
                f"dates such as {next(iter(self._dates))} may have the day or the month first, and "
                f"were read {order}, which makes the log shortest: else write them as 2026-01-31"
            )
        return choices[order]
