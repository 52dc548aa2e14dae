"""A table's signals, kept on disk so that its rows can be played in any order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import IO

import numpy as np

from ...core.checks import Array
from ...signals.fields import Signal
from .cells import Cells
from .sheet import Row
from .timeline import Timeline

Message = tuple[int, list[tuple[str, float]]]  # a time, and the values of some signals
_NUMBERS_AT_ONCE = 20_000


class Messages:
    """Each row is a message. An empty cell of the signals in `on_change` is no part of it."""

    def __init__(
        self, cells: Cells, columns: dict[Signal, int], on_change: set[str], file: IO[bytes]
    ) -> None:
        self._cells, self._columns, self._file = cells, columns, file
        self._on_change = on_change
        self._texts = [signal.text for signal in columns]
        self._record = np.dtype(
            [("line", int), ("values", float, (len(columns),)), ("sent", bool, (len(columns),))]
        )
        self.count = 0

    def add(self, rows: Sequence[Row]) -> None:
        """Take the next rows."""
        records = np.ones(len(rows), self._record)
        records["line"] = [line for line, _ in rows]
        for place, (signal, index) in enumerate(self._columns.items()):
            records["values"][:, place] = self._cells.signal(signal, index, rows)
            if signal.text in self._on_change:
                records["sent"][:, place] = [bool(row[index].strip()) for _, row in rows]
        self._file.write(records.tobytes())
        self._file.flush()
        self.count += len(rows)

    def has(self, text: str) -> Array:
        """Which rows hold a signal."""
        return self._records()["sent"][:, self._texts.index(text)]

    @property
    def values(self) -> Array:
        """A column for each signal."""
        return self._records()["values"]

    def stand_in(self, text: str) -> int:
        """The number of a row that holds only a missing value of a signal."""
        return ~self._texts.index(text)

    def lines_with(self, text: str, value: float) -> list[int]:
        """The lines of the file where a signal has a value, or is missing if that is NaN."""
        records = self._records()
        values = records["values"][:, self._texts.index(text)]
        found = np.isnan(values) if np.isnan(value) else values == value
        return records["line"][found & self.has(text)].tolist()

    def play(self, line: Timeline) -> Iterator[Message]:
        """The rows in the timeline's order."""
        texts, batch = self._texts, _NUMBERS_AT_ONCE // len(self._texts) + 1
        for start in range(0, len(line.rows), batch):
            numbers = line.rows[start : start + batch]
            records, missing = self._records()[numbers.clip(0)], numbers < 0
            records["values"][missing] = np.nan
            records["sent"][missing] = ~numbers[missing, None] == np.arange(len(texts))
            times = line.times[start : start + batch].tolist()
            columns = map(zip, map(repeat, texts), records["values"].T.tolist())
            rows = zip(*columns, strict=True)
            if records["sent"].all():
                yield from zip(times, map(list, rows), strict=True)
                continue
            for time, row, sent in zip(times, rows, records["sent"].tolist(), strict=True):
                if any(sent):
                    yield time, [pair for pair, is_sent in zip(row, sent, strict=True) if is_sent]

    def _records(self) -> Array:
        return np.memmap(self._file, self._record, "r")
