"""Converting a table's columns to numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...core.checks import MAX_MAGNITUDE, Array
from ...signals.fields import Signal
from . import cell_values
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
        if not self._may_be_plain("".join(column.to_numpy())):
            return None
        if self._mark == ",":
            column = column.str.replace(",", ".", regex=False)
        try:
            return column.to_numpy(float)
        except ValueError:
            return None

    def number(self, cell: str) -> float:
        """Return a cell's value, or NaN if it is missing. Raise ValueError if it is invalid."""
        if self._may_be_plain(cell):
            with suppress(ValueError):
                return float(cell.replace(self._mark, "."))
        return cell_values.parse_cell(cell, self._mark, self._certain)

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

    def _may_be_plain(self, text: str) -> bool:
        """Exclude what `float` would wrongly accept: `1_000`, and a point among decimal commas."""
        return "_" not in text and not (self._mark == "," and "." in text)

    def _operand(self, signal: Signal, cell: str) -> float | str:
        """Return a cell as a number, or as text if the signal compares it with a named state."""
        comparison = signal.comparison
        if comparison and comparison.symbol in ("==", "!=") and signal.mask is None:
            if cell_values.is_gap(cell) and cell.strip().lower() != comparison.word:
                return math.nan
            if comparison.needs_text or not cell_values.is_reading(cell):
                return cell
        return self.number(cell)


def _decimal_mark(sheet: Sheet, used: Sequence[int]) -> str:
    """Return the decimal mark of the first unambiguous number."""
    problem, hundreds = None, set()
    rows = sheet.rows()
    for line, row in itertools.islice(rows, 1000) if sheet.delimiter == "," else rows:
        for index in (*used, *range(len(row))):
            if mark := cell_values.shown_mark(row[index]):
                return mark
        for index in used if problem is None else ():
            cell = row[index]
            if len(cell) == 3 and cell.isdigit():  # In a column with 512, 1.024 may mean 1024.
                hundreds.add(index)
            foreign = sheet.delimiter == ";" or (index in hundreds and sheet.delimiter != ",")
            if cell_values.is_ambiguous(cell) and ("," in cell or foreign):
                problem = f"{sheet.place(line, index)}: {cell_values.ambiguity(cell)}"
    if problem:
        raise ValueError(problem)
    return "."
