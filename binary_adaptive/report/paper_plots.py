"""The figures of the paper's examples."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..analysis.paper_examples import BOUND, FIGURES, LABELS, METHODS
from ..core.checks import Array
from .plots import BLUE, GREEN, GREY, ORANGE, RED, legend_above, panels

_COLORS = dict(zip(METHODS, (RED, ORANGE, GREEN, GREY, BLUE), strict=True))


def average(name: str, runs: Array) -> Array:
    """The median over seeds, or the mean for `error`, since that is what Cramér–Rao bounds."""
    return np.mean(runs, axis=0) if name == "error" else np.median(runs, axis=0)


def figure(name: str, steps: Array, curves: dict[str, Array]) -> Figure:
    """Each method's average over seeds, in a band from the 10th to the 90th percentile."""
    result, (axes,) = panels(1, height=3.8)
    for method, runs in curves.items():
        if method == BOUND:
            axes.loglog(steps, average(name, runs), "k:", label=LABELS[BOUND], zorder=3)
            continue
        color, style = _COLORS[method], "--" if method == "tight" else "-"
        low, high = np.percentile(runs, [10, 90], axis=0)
        axes.fill_between(steps, low, high, color=color, alpha=0.15, linewidth=0)
        label = LABELS.get(method, method)
        axes.loglog(steps, average(name, runs), style, color=color, label=label)
    axes.set(xlabel="n", ylabel=FIGURES[name])
    legend_above(axes)
    return result
