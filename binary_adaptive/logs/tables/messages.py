"""A table's signals as arrays, so that its rows can be replayed in any order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import compress, repeat
from typing import Any

import numpy as np

from ...core.checks import Array
from ...signals.fields import Signal
from ...signals.wiring import Values
from .cells import Cells
from .sheet import Sheet
from .timeline import Timeline

_NUMBERS_AT_ONCE = 20_000


class Messages:
    """The rows of a table as messages. `values` has a column for each signal."""

    def __init__(self, sheet: Sheet, cells: Cells, columns: dict[Signal, int]) -> None:
        self._texts, self.sheet = [signal.text for signal in columns], sheet
        self.values = np.full((len(sheet.lines), len(columns)), np.nan)
        self._filled = np.zeros(self.values.shape, bool)
        self._sent = ~self._filled
        found = sheet.columns(list(columns.values()))
        for place, (signal, column) in enumerate(zip(columns, found, strict=True)):
            places = sheet.lines.searchsorted(column.index)
            self.values[places, place] = cells.signal(signal, column)
            self._filled[places, place] = [bool(cell.strip()) for cell in column.to_numpy()]

    def are_apart(self, one: str, other: str) -> bool:
        """Return whether two signals both have values, but never in the same row."""
        first, second = (self._filled[:, self._texts.index(text)] for text in (one, other))
        return bool(first.any() and second.any() and not (first & second).any())

    def omit_empty_cells(self, texts: set[str]) -> None:
        """Treat an empty cell of these signals as "not sent" instead of as a missing value."""
        self._sent = self._filled | [text not in texts for text in self._texts]

    def has(self, text: str) -> Array:
        """Return a mask of the rows that hold a signal."""
        return self._sent[:, self._texts.index(text)]

    def stand_in(self, text: str) -> int:
        """Return the negative row number that marks a missing value of a signal in a timeline."""
        return ~self._texts.index(text)

    def lines_with(self, text: str, value: float = math.nan) -> list[int]:
        """Return the line numbers at which a signal has this value, or else a missing one."""
        values = self.values[:, self._texts.index(text)]
        found = np.isnan(values) if np.isnan(value) else values == value
        return self.sheet.lines[found & self.has(text)].tolist()

    def play(self, line: Timeline) -> Iterator[tuple[int, int, Values]]:
        """Yield each row's time, logged time and values, in the order of the timeline."""
        batch = _NUMBERS_AT_ONCE // len(self._texts) + 1
        for start in range(0, len(line.rows), batch):
            rows, times, logged = (each[start : start + batch] for each in line)
            held, is_stand_in = rows.clip(0), rows[:, None] < 0
            values = np.where(is_stand_in, np.nan, self.values[held]).T.tolist()
            sent = np.where(is_stand_in, ~rows[:, None] == range(len(values)), self._sent[held])
            pairs: Iterable[Any] = zip(*map(zip, map(repeat, self._texts), values), strict=True)
            messages = map(list, pairs if sent.all() else map(compress, pairs, sent.tolist()))
            yield from compress(
                zip(times.tolist(), logged.tolist(), messages, strict=True), sent.any(1).tolist()
            )
