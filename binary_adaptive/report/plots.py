"""What all figures share. Nothing here computes a result, and nothing needs a screen."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.checks import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"


def panels(rows: int, columns: int = 1, height: float = 2.6, **shared: Any) -> tuple[Figure, Any]:
    """A figure and its axes in a flat list."""
    figure = Figure(figsize=(10, height * rows + 0.3), constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for each in axes:
        each.grid(alpha=0.25)
        for side in ("top", "right"):
            each.spines[side].set_visible(False)
    return figure, axes


def literal(name: str) -> str:
    """A name that Matplotlib will not read as mathematics."""
    return name[:48].replace("$", r"\$")


def legend_above(axes: Any) -> None:
    """A legend that hides no data."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=5, frameon=False, borderaxespad=0.1)


def bands(steps: Array, curves: dict[str, Array], title: str) -> Figure:
    """Each method's median over seeds, in a band from the 10th to the 90th percentile."""
    figure, (axes,) = panels(1, height=3.8)
    for (method, runs), color in zip(curves.items(), (RED, ORANGE, GREEN, GREY, BLUE), strict=True):
        low, median, high = np.percentile(runs, [10, 50, 90], axis=0)
        axes.fill_between(steps, low, high, color=color, alpha=0.15, linewidth=0)
        axes.loglog(steps, median, "--" if method == "tight" else "-", color=color, label=method)
    axes.set(xlabel="n", ylabel=title)
    legend_above(axes)
    return figure
