"""What all figures share. Nothing here computes a result, and nothing needs a screen."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from .words import printable

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"
PURPLE = "#882255"


def panels(rows: int, columns: int = 1, height: float = 2.6, **shared: Any) -> tuple[Figure, Any]:
    """A figure and its axes in a flat list."""
    figure = Figure(figsize=(10, height * rows + 0.3), constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def grid_of_panels(count: int, height: float, **shared: Any) -> tuple[Figure, Any]:
    """A figure with this many panels, in rows of up to four."""
    columns = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4
    figure, axes = panels(math.ceil(count / columns), columns, height, **shared)
    for unused in axes[count:]:
        unused.set_visible(False)
    return figure, axes[:count]


def literal(name: str, longest: int = 48) -> str:
    """A name, or its end if it is long, in a form that Matplotlib will not read as mathematics."""
    name = name if len(name) <= longest else f"…{name[1 - longest :]}"
    return printable(name).replace("$", r"\$")


def mark_changes(axes: Any, times: Iterable[float], is_labelled: bool = False) -> None:
    """Draw a vertical line at each time."""
    for place, time in enumerate(times):
        label = "change" if is_labelled and not place else None
        axes.axvline(time, color=PURPLE, linestyle="-.", linewidth=1.2, label=label)


def legend_above(axes: Any) -> None:
    """A legend that hides no data."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=7, frameon=False, borderaxespad=0.1)
