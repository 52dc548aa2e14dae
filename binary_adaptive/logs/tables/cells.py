"""Converting a table's columns to numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from ...core.checks import MAX_MAGNITUDE, Array
from ...signals.fields import Signal
from .cell_values import is_gap, is_reading, readings, refuse_ambiguous
from .sheet import Sheet


class Cells:
    """Converts the columns of one sheet.

    Args:
        used: The columns that will be read. Only their numbers must be unambiguous.
        decimal: The decimal mark, if the user gave it.
    """

    def __init__(self, sheet: Sheet, used: Sequence[int], decimal: str | None) -> None:
        self._sheet, self._certain = sheet, bool(decimal)
        self._mark = decimal or _decimal_mark(sheet, used)

    def plain_numbers(self, column: pd.Series) -> Array | None:
        """Convert a whole column at once. Return None unless every cell is an ordinary number."""
        text = "".join(column.to_numpy())
        if "_" in text or (self._mark == "," and "." in text):  # `float` would accept these.
            return None
        try:
            return (column.str.replace(",", ".") if self._mark == "," else column).to_numpy(float)
        except ValueError:
            return None

    def number(self, cell: str) -> float:
        """Return a cell's value, or NaN if it is missing. Raise ValueError if it is invalid."""
        if re.fullmatch(r"\s*0x[\da-f]{1,13}\s*", cell, re.I):
            return float.fromhex(cell)
        if self._mark not in cell and not self._certain:
            refuse_ambiguous(cell)
        values = readings(cell)
        if self._mark in values:
            return values[self._mark]
        raise ValueError(
            f"{cell!r} has another decimal mark than {self._mark!r}: use one, or --decimal"
            if values
            else f"{cell!r:.60} is not a number or a bit: correct it, empty the cell, or compare "
            "the column with a state, as in door==closed"
        )

    def numbers(self, column: pd.Series) -> tuple[Array, int]:
        """Return a column's values, and how many of them are NaN because the cell holds text."""
        if (numbers := self.plain_numbers(column)) is not None:
            return numbers, 0
        values = {}
        for cell in column.unique():
            with suppress(ValueError):
                values[cell] = self.number(cell)
        return column.map(values).to_numpy(float), int((~column.isin([*values])).sum())

    def signal(self, signal: Signal, column: pd.Series) -> Array:
        """Return a signal's value in each row of its column."""
        numbers = self.plain_numbers(column)
        if numbers is not None and not (signal.comparison and signal.comparison.needs_text):
            if signal.text == signal.name and (np.abs(numbers) < MAX_MAGNITUDE).all():
                return numbers
            return np.array(list(map(signal.modify, numbers.tolist())), float)
        values = {}
        for line, cell in column.drop_duplicates().items():
            try:
                values[cell] = signal.modify(self._operand(signal, cell))
            except ValueError as error:
                raise ValueError(f"{self._sheet.place(line, column.name)}: {error}") from None
        return column.map(values).to_numpy(float)

    def _operand(self, signal: Signal, cell: str) -> float | str:
        """Return a cell as a number, or as text if the signal compares it with a named state."""
        comparison = signal.comparison
        if comparison and comparison.symbol in ("==", "!=") and signal.mask is None:
            if is_gap(cell) and cell.strip().lower() != comparison.word:
                return math.nan
            if comparison.needs_text or not is_reading(cell):
                return cell
        return self.number(cell)


def _decimal_mark(sheet: Sheet, used: Sequence[int]) -> str:
    """Return the decimal mark of the first number that is valid with only one."""
    first = [row[index] for row in sheet.head for index in used]
    for cell in chain(first, *sheet.head, chain.from_iterable(sheet.columns())):
        if ("," in cell or "." in cell) and len(marks := [*readings(cell)]) == 1:
            return marks[0]
    for column in sheet.columns(used):
        foreign = sheet.delimiter == ";"
        for line, cell in column.drop_duplicates().items():
            # In a column with 512, 1.024 may mean 1024.
            foreign |= sheet.delimiter != "," and len(cell) == 3 and cell.isdigit()
            try:
                if foreign or "," in cell:
                    refuse_ambiguous(cell)
            except ValueError as error:
                raise ValueError(f"{sheet.place(line, column.name)}: {error}") from None
    return "."
