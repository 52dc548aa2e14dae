"""Describing a table's columns."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from ...signals.fields import Signal
from ..interface import Summary
from . import cell_values, time_units
from .cells import Cells

_MOST_STATES = 4
_WORDS = re.compile(r"[\w-]+( [\w-]+)*")


@dataclass
class ColumnSurvey:
    """What one column holds."""

    name: str
    index: int
    numbers: int = 0
    texts: int = 0
    values: set[float] = field(default_factory=set)  # the first few that differ
    states: set[str] = field(default_factory=set)  # the same, as text
    infinities: int = 0
    counts_up: bool = True
    _last: float = math.nan

    def add(self, cells: Cells, line: int, row: list[str]) -> None:
        """Take the next row."""
        cell = row[self.index]
        if len(self.states) <= _MOST_STATES and cell not in self.states:
            self.states.update([] if cell_values.is_gap(cell) else [cell.strip().lower()])
        try:
            value = cells.number(line, row, self.index)
        except ValueError:
            self.texts += 1
            return
        if math.isnan(value):
            return
        if self.numbers and not (value > self._last and value.is_integer()):
            self.counts_up = False
        self.infinities += math.isinf(value)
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
        bits = [] if kind == "index" else self._as_bits()
        return Summary(self.name, kind, count, rate, bits, self._flaw())

    def _flaw(self) -> str | None:
        if self.infinities > self.numbers / 10:
            return f"it is infinite in {self.infinities} rows"
        return "it never changes" if len(self.values) == 1 else None

    def _as_bits(self) -> list[str]:
        """The signals that read the column as a switch, each spelt so that it parses back."""
        signals = []
        for form in self._comparisons():
            parses = Signal.parse(self.name + form).among([self.name]).name == self.name
            signals.append(self.name + form if parses else f'"{self.name}"{form}')
        return signals

    def _comparisons(self) -> list[str]:
        if self.values == {0, 1} and not self.texts:
            return [""]
        states, values = sorted(self.states), sorted(self.values)
        if not 2 <= len(states) <= _MOST_STATES or self.numbers + self.texts < 3 * len(states):
            return []
        if self.texts:
            return [f"=={state}" for state in states] if all(map(_WORDS.fullmatch, states)) else []
        if len(values) == 2 and math.isinf(values[1] - values[0]):  # a range sensor's near and far
            return ["<inf" if math.isinf(values[1]) else "==-inf"]
        if len(values) < 2 or not all(value.is_integer() for value in values):
            return []
        return [f"=={value:.0f}" for value in values if value or len(values) > 2]
