"""Describing a table's columns."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from ...signals.fields import Signal
from ..clipping import clip_limits
from ..interface import Summary
from . import cell_values, time_units
from .cells import Cells

_MOST_STATES = 4  # A column with more distinct values is not offered as a switch.
_WORDS = re.compile(r"[\w-]+( [\w-]+)*")


def describe(name: str, column: pd.Series, cells: Cells, is_clock: bool, span: float) -> Summary:
    """Summarise one column. `span` is the length of the log in seconds, or 0 if it is unknown."""
    column = column[column != ""]
    if is_clock:  # Dates are slow to reject as numbers, so they are only counted.
        read, texts = np.empty(0), len(column) - sum(map(cell_values.is_gap, column))
    else:
        read, texts = cells.numbers(column)
    numbers = read[~np.isnan(read)]
    values, count = np.unique(numbers).tolist(), len(numbers) + texts

    is_whole = np.isfinite(numbers) & (numbers == numbers.round())
    counts_up = ((numbers[1:] > numbers[:-1]) & is_whole[1:]).all()
    if is_clock or (len(numbers) > 9 and (counts_up or time_units.is_time(name))):
        kind = "index"
    elif texts or not values:
        kind = "number and text" if values else "text"
    else:
        kind = "number"
    flaw = "it never changes" if len(values) == 1 else None
    if (infinities := np.isinf(numbers).sum()) > len(numbers) / 10:
        flaw = f"it is infinite in {infinities} rows"

    forms = []
    if kind != "index" and len(values) <= _MOST_STATES:
        states = {cell.strip().lower() for cell in column.unique() if not cell_values.is_gap(cell)}
        forms = _comparisons(sorted(states), values, bool(texts), count)
    rate = (count - 1) / span if span > 0 and count else None
    limits = clip_limits(numbers) if kind != "index" else None
    clipped = [(_spelt(name, ""), limits)] if limits else []
    return Summary(name, kind, count, rate, [_spelt(name, form) for form in forms], flaw, clipped)


def _comparisons(states: list[str], values: list[float], has_text: bool, count: int) -> list[str]:
    """Return the comparisons, such as `==open`, that would turn a column into a bit."""
    if values == [0, 1] and not has_text:
        return [""]
    if not 2 <= len(states) <= _MOST_STATES or count < 3 * len(states):
        return []
    if has_text:
        return [f"=={state}" for state in states] if all(map(_WORDS.fullmatch, states)) else []
    if len(values) == 2 and math.isinf(values[1] - values[0]):  # A range sensor reads near or far.
        return ["<inf" if math.isinf(values[1]) else "==-inf"]
    if len(values) < 2 or not all(value.is_integer() for value in values):
        return []
    return [f"=={value:.0f}" for value in values if value or len(values) > 2]


def _spelt(name: str, form: str) -> str:
    """Return the signal's text, with the name in quotes if it would otherwise be misparsed."""
    parses = Signal.parse(name + form).among([name]).name == name
    return name + form if parses else f'"{name}"{form}'
