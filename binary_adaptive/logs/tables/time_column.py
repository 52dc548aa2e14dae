"""Finding a table's time column and converting its numbers or dates to seconds."""

from __future__ import annotations

import itertools
import math
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ...core.checks import Array
from ...findings import warning
from ..interface import Hints, Warn
from . import dates, time_units
from .cell_values import is_gap
from .cells import Cells
from .sheet import PLOTJUGGLER_TIME, Sheet

_DATE = "date"  # Numbers in a column of this name are a spreadsheet's serial dates, in days.
_NUMBER = -1  # This replaces the index of the date for a time that is a plain number.
_FRACTIONS = {unit: time_units.SECONDS_IN[unit] for unit in ("ms", "us", "ns")}
LONGEST = 4e9  # A longer time, in seconds, could overflow 64-bit nanoseconds.

TIMES_IN_DAYS = warning(
    "times_in_days",
    "the numbers in {column} look like a spreadsheet's dates, so they were read as days",
    "if they have another unit, give --time-unit",
)
AMBIGUOUS_DATES = warning(
    "ambiguous_dates",
    "dates such as {date} could begin with the year, and were read in the order {order} because "
    "that gives the shortest log",
    "if that is wrong, give --date-order",
)


def find_time(sheet: Sheet, named: str | None) -> int | None:
    """Return the index of the time column, which is the first of these that exists.

    1. The column that the user has `named`, or PlotJuggler's.
    2. One with a name such as `t`, `time` or `millis`.
    3. One that holds dates.
    4. One that rises or falls, with a name such as `ts` or `Temps (ms)`.
    5. The seconds that begin each row of `ros2 topic echo --csv`.
    """
    if named:
        return sheet.require(named)
    if PLOTJUGGLER_TIME in sheet.names:
        return sheet.names.index(PLOTJUGGLER_TIME)
    by_name = [index for index, name in enumerate(sheet.names) if time_units.is_time(name)]
    by_name.sort(key=lambda index: not sheet.names[index].lower().startswith(("t", "st")))
    by_cells = sorted(_first_moments(sheet), key=lambda index: ":" not in sheet.head[0][index])
    dated = [index for index, name in enumerate(sheet.names) if name.lower() == _DATE]
    likely = (i for i, name in enumerate(sheet.names) if time_units.may_be_time(name))
    rising = (index for index in likely if _is_monotonic(sheet, index))
    stamp = [0] if sheet.numbered and _begins_with_stamp(sheet) else []
    return next(itertools.chain(by_name, by_cells, dated, rising, stamp), None)


def _begins_with_stamp(sheet: Sheet) -> bool:
    """Return whether the rows begin with seconds and nanoseconds, as from `ros2 topic echo`."""
    starts = [",".join(row[:2]) for row in sheet.head]
    are_stamps = all(re.fullmatch(r"[1-3]\d{9},\d{1,9}", each) for each in starts)
    return are_stamps and any(len(each) > 18 for each in starts)


def _is_monotonic(sheet: Sheet, index: int) -> bool:
    try:
        steps = np.diff([float(row[index].replace(",", ".")) for row in sheet.head if row[index]])
    except ValueError:
        return False
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return max(rises, falls) > 20 * min(rises, falls)


def _first_moments(sheet: Sheet) -> dict[int, dates.Start]:
    """Return the columns whose first cell holds a date or a time of day."""
    cells = (each for row in sheet.head[:1] for each in enumerate(row))
    return {
        i: x[0] for i, cell in cells if (x := dates.split_moment(cell)) and dates.is_moment(cell)
    }


class TimeColumn:
    """The times of all rows, from which their unit and the order of day and month are inferred.

    Attributes:
        garbled: The error message for the first cell that is neither a time nor empty.
        indices: The columns that hold the times. `seconds` adds a column of fractions to them.
        origin: What `seconds` subtracted from times that are too large for 64-bit nanoseconds.
    """

    def __init__(self, sheet: Sheet, cells: Cells, index: int, hints: Hints) -> None:
        self._sheet, self._cells, self.index, self.indices = sheet, cells, index, {index}
        self.name, self._order, self.origin = sheet.names[index], hints.date_order, 0.0
        stated = time_units.unit_named(sheet.units[index]) if sheet.units else None
        self.unit = hints.time_unit or time_units.unit_in_name(self.name) or stated
        self.garbled: str | None = None
        self._dates: dict[dates.Start, int] = {}  # This maps each distinct date to its index.
        moments = _first_moments(sheet)
        days = [i for i in moments if ":" not in sheet.head[0][i]]
        clock_only = index in moments and not moments[index].date
        column, *date = sheet.columns([index, *days[: int(clock_only)]])
        self._days, self._values = self._read(column, *date)
        self._choices = dates.unix_times(list(self._dates), self._order, self.name)

    @property
    def assumed_seconds(self) -> bool:
        """Whether the times are numbers with no known unit, which are read as seconds."""
        return not self.unit and not self._dates

    def seconds(self, warn: Warn) -> Array:
        """Return each row's time in seconds, or NaN. Raise ValueError if the times are unusable."""
        values, days = self._values.copy(), self._days
        known = ~np.isnan(values)
        if known.sum() < 0.9 * len(values):
            raise ValueError(self.garbled or f"{self.name!r} is empty in many rows: fill it in")
        if not self._dates:
            values = self._scaled(values, known, warn) if known.any() else values
        elif (days[known] == _NUMBER).any():
            raise ValueError(f"{self.name!r} mixes numbers and dates: write its times in one form")
        else:
            values += self._starts(days[known], warn)[days]
        known = ~np.isnan(values)
        if self._dates and not any(each.date for each in self._dates):
            values[known] = np.unwrap(values[known], period=dates.DAY)  # They wrap at midnight.
        values = self._with_fractions(values)
        if known.any() and np.abs(values[known]).max() > LONGEST:
            if np.ptp(values[known]) > LONGEST or np.abs(values[known]).max() > 1e11:
                raise ValueError(
                    f"the times in {self.name!r} are too large to be in {self.unit or 'seconds'}: "
                    "give --time-unit, or name another column with --time"
                )
            self.origin = values[known].min()
        return values - self.origin

    def _with_fractions(self, seconds: Array) -> Array:
        """Add the next column to whole seconds, if it holds the fractions of those seconds."""
        sheet, beside = self._sheet, self.index + 1
        word = re.split(r"[\W_]+", "".join(sheet.names[beside : beside + 1]))[-1]
        unit = time_units.unit_named(word) if len(word) > 1 else None
        may_hold = unit in _FRACTIONS or (sheet.numbered and beside < len(sheet.names))
        if not may_hold or len(seconds) < 3 or (seconds != seconds.round()).any():
            return seconds
        parts = self._cells.plain_numbers(next(sheet.columns([beside])))
        if parts is None or not (parts >= 0).all():
            return seconds
        units = [x for x in ([unit] if unit else _FRACTIONS) if parts.max() * _FRACTIONS[x] < 1]
        if not units:
            return seconds
        exact = seconds + parts * _FRACTIONS[units[0]]
        within = np.diff(parts)[np.diff(seconds) == 0]
        fits = len(within) and abs(np.sign(within).mean()) > 0.9
        if not unit:  # An unnamed column is accepted only if it spaces the rows evenly.
            before, after = (np.abs(np.diff(each, 2)) for each in (seconds, exact))
            is_even = np.median(after) < abs(np.median(np.diff(exact))) / 4
            fits = not (parts % 1).any() and is_even and after.sum() < 0.9 * before.sum()
        if fits:
            self.indices.add(beside)
        return exact if fits else seconds

    def _read(self, column: pd.Series, date: pd.Series | None = None) -> tuple[Array, Array]:
        """Return each row's date index, and its seconds since that date or its plain number."""
        if not len(column) or not dates.COMPACT.fullmatch(column.iloc[0]):
            numbers = self._cells.plain_numbers(column)
            if numbers is not None and np.isfinite(numbers).all():
                return np.full(len(column), _NUMBER), numbers
        texts = column if date is None else date + " " + column
        read = map(self._read_cell, column.index, column.to_numpy(), texts.to_numpy())
        both = np.fromiter(itertools.chain.from_iterable(read), float)
        return both[::2].astype(int), both[1::2]

    def _read_cell(self, line: int, cell: str, with_date: str) -> tuple[int, float]:
        if cell and (moment := dates.split_moment(with_date)):
            return self._dates.setdefault(moment[0], len(self._dates)), moment[1]
        with suppress(ValueError):
            if math.isfinite(value := self._cells.number(cell)):
                return _NUMBER, value
        if not self.garbled and not is_gap(cell):
            self.garbled = (
                f"{self._sheet.place(line, self.index)}: {cell!r:.60} is not a time such as 12.5 "
                "or 2026-01-31 14:30:00: correct it, or change --time or --decimal"
            )
        return _NUMBER, math.nan

    def _scaled(self, values: Array, known: Array, warn: Warn) -> Array:
        if not self.unit:
            self.unit = time_units.unit_from_size(values[known])
            self.unit = self.unit or ("days" if self.name.lower() == _DATE else None)
            if self.unit == "days":
                warn(TIMES_IN_DAYS.about(column=repr(self.name)))
        if self.unit in _FRACTIONS:
            values[known] = _unwrapped(values[known])
        seconds = values * time_units.SECONDS_IN[self.unit or "s"]
        # Serial dates resolve about 1 ms.
        return seconds.round(3) if self.unit == "days" else seconds

    def _starts(self, of_rows: Array, warn: Warn) -> Array:
        """Return the Unix time of each date, in the order of day and month that fits them all."""
        choices = self._choices
        if choices.notna().any(axis=1).to_numpy()[of_rows].mean() < 0.9:
            raise ValueError(
                f"the dates in {self.name!r} do not fit {self._order or 'any one order'}: write "
                "them as 2026-01-31"
            )
        order = (choices.max() - choices.min()).idxmin()
        # A two-digit year seldom comes first, so that order alone does not cause a warning.
        rivals = choices.drop(columns="ymd", errors="ignore").sub(choices[order], axis=0)
        if (rivals.nunique() > 1).any():
            warn(AMBIGUOUS_DATES.about(date=next(iter(self._dates)).date, order=order))
        return choices[order].to_numpy()


def _unwrapped(counts: Array) -> Array:
    """Undo the overflow of a counter at a power of 2 or 10, if that explains every step back."""
    steps = np.diff(counts)
    if counts.min() < 0 or not (steps < 0).any() or np.mean(steps < 0) > 0.3:
        return counts
    usual = np.median(steps)
    for base in (2, 10):
        limit = base ** math.ceil(math.log(counts.max() + 1, base) - 1e-12)
        if (np.abs(steps[steps < 0] + limit - usual) < usual / 4).all():
            return counts + float(limit) * np.cumsum(np.append(False, steps < 0))
    return counts
