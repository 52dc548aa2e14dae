"""The gauge, the chart and the bars, as lines of text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from rich.text import Text

from ..core.checks import Array
from .history import History

Cell = tuple[str, str]  # A character and its style.

# Each kind of mark has a character of its own, so the picture needs no colour.
ESTIMATE, BAND, REFERENCE, SWITCH, LIMIT = "bold cyan", "dim cyan", "green", "yellow", "red"
_LINES = {REFERENCE: "─", SWITCH: "┄", LIMIT: "═"}
_POINTERS = {REFERENCE: "◆", SWITCH: "┊", LIMIT: "║"}
LARGEST = 1e150  # A greater value is not drawn.
_SHADE = " on color(23)"
_BRAILLE = 0x2800
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])  # From the top left.


class Mark(NamedTuple):
    """A level on the output's scale. `trace` names its past in the history, if that is kept."""

    name: str
    value: float
    style: str
    trace: str = ""


class Scale(NamedTuple):
    """The range of values that a picture shows."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float], margin: float) -> Scale:
        """A range that holds all the finite values."""
        finite = [each for each in values if abs(each) < LARGEST] or [0.0]
        low, high = min(finite), max(finite)
        size = max(abs(high), 1e-30) if high else 1.0
        room = margin * (high - low) if high - low > 1e-9 * size else 0.05 * size
        return cls(low - room, high + room)

    def place(self, value: float | Array, count: int) -> Array:
        """The part that holds each value, of `count` parts. It may lie outside them, or be NaN."""
        return np.floor((np.asarray(value) - self.low) / (self.high - self.low) * count)

    def ticks(self, count: int) -> dict[int, float]:
        """A few round values, by the part that holds them."""
        least = (self.high - self.low) / min(count, 5)
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= least)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return {int(self.place(each * step, count)): each * step for each in multiples}


def joined(cells: Iterable[Cell]) -> Text:
    """Join cells into one text."""
    runs = groupby(cells, key=lambda cell: cell[1])
    return Text.assemble(*(("".join(cell[0] for cell in run), style) for style, run in runs))


def bar(start: float, end: float, width: int, style: str) -> Text:
    """A bar that is filled between two shares of its width."""
    first, last = sorted(round(min(max(share, 0.0), 1.0) * width) for share in (start, end))
    return joined(("━", style) if first <= x < last else ("·", "dim") for x in range(width))


def gauge(value: float, std: float, marks: Sequence[Mark], scale: Scale, width: int) -> list[Text]:
    """A line with the estimate among the marks, and a line with the marks' values."""
    cells, labels = [("─", "dim")] * width, [(" ", "")] * width
    left, right = scale.place(np.array([value - std, value + std]), width)
    for x in range(width):
        if left <= x <= right:
            cells[x] = "░", BAND
    for mark in reversed(marks):
        cells[int(scale.place(mark.value, width))] = _POINTERS[mark.style], mark.style
    ends = [(f"{end:.3g}", x, "dim") for end, x in ((scale.low, 0), (scale.high, width))]
    levels = [(f"{m.value:.4g}", int(scale.place(m.value, width)), m.style) for m in marks]
    for label, centre, style in [*levels, *ends]:
        start = max(min(centre - len(label) // 2, width - len(label)), 0)
        if all(cell[0] == " " for cell in labels[max(start - 1, 0) : start + len(label) + 1]):
            labels[start : start + len(label)] = [(each, style) for each in label]
    if 0 <= (pointer := scale.place(value, width)) < width:
        cells[int(pointer)] = "█", ESTIMATE
    return [joined(cells), joined(labels)]


def chart_scale(history: History, marks: Sequence[Mark]) -> Scale:
    """A range for the estimate's past and the marks. A distant limit or a wide band is cut off."""
    traced = [mark for mark in marks if mark.trace]
    least, greatest = history.extremes("output")
    pasts = [end for mark in traced for end in (mark.value, *history.extremes(mark.trace))]
    low, high = Scale.around([least, greatest, *pasts], margin=0.0)
    room = (high - low) / 2
    near = [mark.value for mark in marks if low - room <= mark.value <= high + room]
    std = min(history.extremes("std")[0], room)
    return Scale.around([low, high, *near, least - std, greatest + std], margin=0.1)


def chart(
    history: History, marks: Sequence[Mark], scale: Scale, size: tuple[int, int], shades: bool
) -> list[Text]:
    """The estimate's past over the marks, in Braille, which gives each cell 2 by 4 dots.

    The uncertainty is the background's colour if the terminal has `shades`, and else a pattern.
    """
    width, height = size
    cells = np.full((height, width, 2), (" ", ""), object)

    def covered(low: Array, high: Array, count: int) -> Array:
        rows = np.arange(count)[::-1, None]
        return (scale.place(low, count) <= rows) & (rows <= scale.place(high, count))

    # A cell is in the band if its centre is. A band that is narrower than one cell is left out.
    spread = history.columns("std", width)[1] - (scale.high - scale.low) / height / 2
    middle = np.mean(history.columns("output", width), axis=0)
    band = covered(middle - spread, middle + spread, height) & (spread > 0)
    if not shades:
        cells[band] = "░", BAND
    for mark in reversed(marks):
        level = np.full(width, mark.value)
        for end in history.columns(mark.trace, width) if mark.trace else [level]:
            cells[covered(end, end, height)] = _LINES[mark.style], mark.style
    dots = covered(*history.columns("output", 2 * width), 4 * height).reshape(height, 4, width, 2)
    codes = np.einsum("yaxb,ab->yx", dots, _DOTS)
    for y, x in zip(*codes.nonzero(), strict=True):
        cells[y, x] = chr(_BRAILLE + codes[y, x]), ESTIMATE
    if shades:
        cells[band, 1] += _SHADE
    return [joined(row) for row in cells.tolist()]


def strip(history: History, trace: str, width: int) -> Text:
    """A switch's past: high while on, low while off, and half high where it changed."""
    shapes = {0.0: ("▁", "dim"), 1.0: ("▄", SWITCH), 2.0: ("█", SWITCH)}
    sums = np.add(*history.columns(trace, width)).tolist()
    return joined((" ", "") if math.isnan(each) else shapes[each] for each in sums)
