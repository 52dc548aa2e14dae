"""Describing a table's columns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..interface import Summary
from . import time_units
from .cells import Cells

_MOST_STATES = 4


@dataclass
class ColumnSurvey:
    """What one column holds."""

    name: str
    index: int
    numbers: int = 0
    texts: int = 0
    values: set[float] = field(default_factory=set)  # the first few that differ
    states: set[str] = field(default_factory=set)  # likewise, of the cells that are no numbers
    counts_up: bool = True
    _last: float = math.nan

    def add(self, cells: Cells, line: int, row: list[str]) -> None:
        """Take the next row."""
        try:
            value = cells.number(line, row, self.index)
        except ValueError:
            self.texts += 1
            if len(self.states) <= _MOST_STATES:
                self.states.add(row[self.index].strip())
            return
        if math.isnan(value):
            return
        if self.numbers and not (value > self._last and value.is_integer()):
            self.counts_up = False
        self.numbers, self._last = self.numbers + 1, value
        if len(self.values) <= _MOST_STATES:
            self.values.add(value)

    def summary(self, is_clock: bool, span: float) -> Summary:
        """`span` is the length of the log in seconds, or 0."""
        count = self.numbers + self.texts
        if is_clock or (self.numbers > 9 and (self.counts_up or time_units.is_time(self.name))):
            kind = "index"
        elif self.texts or not self.numbers:
            kind = "number and text" if self.numbers else "text"
        else:
            kind = "number"
        rate = (count - 1) / span if span > 0 and count else None
        return Summary(self.name, kind, count, rate, [] if kind == "index" else self._as_bits())

    def _as_bits(self) -> list[str]:
        return [self.name] if self.values == {0, 1} and not self.texts else []
