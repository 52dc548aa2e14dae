"""Reading a table's cells as numbers, under its decimal mark."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from operator import itemgetter

from ...core.checks import MAX_MAGNITUDE
from ...signals.fields import Signal
from . import cell_values
from .sheet import Row, Sheet


class Cells:
    """`used` are the columns that will be read; `decimal` is the mark, if the user gave it."""

    def __init__(self, sheet: Sheet, used: Sequence[int], decimal: str | None) -> None:
        self._sheet, self._certain = sheet, bool(decimal)
        self._mark = decimal or _decimal_mark(sheet, used)

    def plain_numbers(self, cells: list[str]) -> list[float] | None:
        """The quick way, for cells that all hold ordinary numbers."""
        text = "".join(cells)
        if "_" in text or (self._mark == "," and "." in text):
            return None
        if self._mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return list(map(float, cells))
        except ValueError:
            return None

    def number(self, line: int, row: list[str], index: int) -> float:
        """One cell, NaN for a gap. ValueError says where it is, and what is wrong."""
        if not row[index]:
            return math.nan
        if plain := self.plain_numbers([row[index]]):
            return plain[0]
        try:
            return cell_values.parse_cell(row[index], self._mark, self._certain)
        except ValueError as error:
            raise ValueError(f"{self._sheet.place(line, index)}: {error}") from None

    def signal(self, signal: Signal, index: int, rows: Sequence[Row]) -> list[float]:
        """A signal's value in each row."""
        numbers = self.plain_numbers([row[index] for _, row in rows])
        if numbers is None or (signal.comparison and signal.comparison.needs_text):
            firsts = {row[index]: (line, row) for line, row in reversed(rows)}  # words recur
            values = {
                cell: signal.modify(self._operand(signal, *first, index))
                for cell, first in sorted(firsts.items(), key=itemgetter(1))
            }
            return [values[row[index]] for _, row in rows]
        if signal.text == signal.name and sum(map(abs, numbers)) < MAX_MAGNITUDE:
            return numbers
        return list(map(signal.modify, numbers))

    def _operand(self, signal: Signal, line: int, row: list[str], index: int) -> float | str:
        """A cell as a number, or as text where the signal asks whether it equals something."""
        cell, comparison = row[index], signal.comparison
        if comparison and comparison.symbol in ("==", "!=") and signal.mask is None:
            if cell_values.is_gap(cell) and cell.strip().lower() != comparison.word:
                return math.nan
            if comparison.needs_text or not cell_values.is_reading(cell):
                return cell
        return self.number(line, row, index)


def _decimal_mark(sheet: Sheet, used: Sequence[int]) -> str:
    """The mark that the first unambiguous number shows."""
    doubt, hundreds = None, set()
    rows = sheet.rows()
    for line, row in itertools.islice(rows, 1000) if sheet.delimiter == "," else rows:
        for index in (*used, *range(len(row))):
            if mark := cell_values.shown_mark(row[index]):
                return mark
        for index in used if doubt is None else ():
            cell = row[index]
            if len(cell) == 3 and cell.isdigit():  # beside 512, 1.024 may well be a thousand
                hundreds.add(index)
            foreign = sheet.delimiter == ";" or (index in hundreds and sheet.delimiter != ",")
            if cell_values.is_ambiguous(cell) and ("," in cell or foreign):
                doubt = f"{sheet.place(line, index)}: {cell_values.ambiguity(cell)}"
    if doubt:
        raise ValueError(doubt)
    return "."
