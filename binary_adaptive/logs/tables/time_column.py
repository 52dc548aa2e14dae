"""Reading a table's times, whether numbers or dates."""

from __future__ import annotations

import itertools
import math
import re
from array import array
from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ..interface import Warn
from . import cell_values, dates, time_units
from .cells import Cells
from .sheet import PLOTJUGGLER_TIME, Row, Sheet

_DATE = "date"  # numbers in a column of this name are a spreadsheet's days
_NUMBER = -1  # in `_days`: the row's time is a plain number, with no date
_LONGEST = 4e9  # seconds, as nanoseconds must fit 64 bits

TIMES_IN_DAYS = warning(
    "times_in_days",
    "{column} was read as a spreadsheet's days",
    "if it has another unit, give --time-unit",
)
AMBIGUOUS_DATES = warning(
    "ambiguous_dates",
    "dates such as {date} can be read in several orders, and were read {order}, which makes the "
    "log shortest",
    "if that is wrong, write them as 2026-01-31",
)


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
    likely = (i for i, name in enumerate(sheet.names) if time_units.may_be_time(name))
    rising = (index for index in likely if _runs_one_way(sheet, index))
    return next(itertools.chain(by_name, by_cells, dated, rising), None)


def _runs_one_way(sheet: Sheet, index: int) -> bool:
    cells = [row[index].replace(",", ".") for _, row in itertools.islice(sheet.rows(), 200)]
    try:
        steps = np.diff([float(cell) for cell in cells if cell])
    except ValueError:
        return False
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return max(rises, falls) > 20 * min(rises, falls)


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
        self._flaw: str | None = None  # what is wrong with the first cell that is no time
        self.garbled: str | None = None  # the same, passing over cells that are merely empty
        self._values, self._days = array("d"), array("i")
        self._dates: dict[str, int] = {}
        moments = _first_moments(sheet)
        days = [i for i in moments if ":" not in sheet.first_row[i]]
        clock_only = index in moments and not moments[index][0]
        self._date_column = days[0] if clock_only and days else None
        beside = re.split(r"[\W_]+", "".join(sheet.names[index + 1 : index + 2]))[-1]
        self._fraction_unit = time_units.unit_named(beside) if len(beside) > 1 else None
        self._fractions = array("d")  # of a second, as in the columns sec and nanosec

    @property
    def assumed_seconds(self) -> bool:
        """Whether the times are numbers that nothing gives a unit to."""
        return not self.unit and not self._dates

    def add(self, rows: Sequence[Row]) -> None:
        """Take the next rows."""
        cells = [row[self.index] for _, row in rows]
        values = None if dates.is_compact(cells[0]) else self._cells.plain_numbers(cells)
        if values and math.isfinite(sum(values)):
            days = [_NUMBER] * len(rows)
        elif values := dates.iso_seconds(cells):
            days = [self._dates.setdefault(dates.EPOCH, len(self._dates))] * len(rows)
        else:
            days, values = map(list, zip(*(self._read(*row) for row in rows), strict=True))
        self._values.extend(values)
        self._days.extend(days)
        if self._fraction_unit in ("ms", "us", "ns"):
            beside = [row[self.index + 1] for _, row in rows]
            self._fractions.extend(self._cells.plain_numbers(beside) or ())

    def as_count(self) -> Array | None:
        """The values, if they count in ones but for gaps and a rare new start."""
        values = np.array(self._values)
        steps = np.diff(values)
        if not len(steps) or not (np.abs(values) < _LONGEST).all() or (values % 1).any():
            return None
        counts = np.mean(steps == 1) > 0.4 and np.mean(steps <= 0) < 0.02
        return values.astype(np.int64) if counts and np.abs(steps).sum() < _LONGEST else None

    def seconds(self, warn: Warn) -> Array:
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
        values = self._with_fractions(values)
        if known.any() and np.abs(values[known]).max() > _LONGEST:
            if np.ptp(values[known]) > _LONGEST or np.abs(values[known]).max() > 1e11:
                raise ValueError(
                    f"the times in {self.name!r} are too large to be in {self.unit or 'seconds'}: "
                    "give --time-unit, or name another column with --time"
                )
            values -= values[known].min()
        return values

    def _with_fractions(self, seconds: Array) -> Array:
        """Whole seconds take their fractions from the next column, if they then rise or fall."""
        if len(self._fractions) != len(seconds) or (seconds % 1).any():
            return seconds
        fractions = np.array(self._fractions) * time_units.SECONDS_IN[self._fraction_unit or "s"]
        within = np.diff(fractions)[np.diff(seconds) == 0]
        fits = ((fractions >= 0) & (fractions < 1)).all() and len(within)
        return seconds + fractions if fits and abs(np.sign(within).mean()) > 0.9 else seconds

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

    def _scaled(self, values: Array, known: Array, warn: Warn) -> Array:
        if not self.unit:
            self.unit = time_units.unit_from_size(values[known])
            self.unit = self.unit or ("days" if self.name.lower() == _DATE else None)
            if self.unit == "days":
                warn(TIMES_IN_DAYS.about(column=repr(self.name)))
        seconds = values * time_units.SECONDS_IN[self.unit or "s"]
        return seconds.round(3) if self.unit == "days" else seconds  # days are saved to about 1 ms

    def _day_numbers(self, warn: Warn) -> Array:
        readings = [dates.readings(text) for text in self._dates]
        choices = {
            order.replace("_", " "): np.array([each[order] for each in readings])
            for order in ("day_first", "month_first", "year_first")
            if all(order in each for each in readings)
        }
        if not choices:
            raise ValueError(
                f"the dates in {self.name!r} fit no one order: write them as 2026-01-31"
            )
        order = min(choices, key=lambda each: np.ptp(choices[each]))
        rivals = (days for each, days in choices.items() if each != "year first")  # which is rare
        if any(np.ptp(days - choices[order]) for days in rivals):
            warn(AMBIGUOUS_DATES.about(date=next(iter(self._dates)), order=order))
        return choices[order]
