"""The figures among the report's details."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.result import Result
from ..analysis.step_response import Z95
from ..analysis.trajectory import Trajectory
from .plots import BLUE, GREY, panels

_MOST_POINTS = 3000


def against_measured(result: Result) -> Figure:
    """The estimated output against the full-precision signal."""
    figure, (scatter,) = panels(1, height=3.4)
    figure.set_figwidth(5.0)
    shown = slice(None, None, -(-len(result.rows) // _MOST_POINTS))
    outputs = result.as_shown(result.outputs)
    scatter.plot(result.measured[shown], outputs[shown], ".", color=BLUE, alpha=0.3)
    scatter.plot(*[[np.nanmin(result.measured), np.nanmax(result.measured)]] * 2, color=GREY)
    scatter.set(xlabel="measured", ylabel="estimated")
    return figure


def calibration_and_excitation(result: Result, trajectory: Trajectory) -> Figure:
    """Plot the predicted against the observed share of ones, and the growth of the excitation."""
    figure, (*calibration, spectrum, ratio) = panels(1, 2 if result.spool.clip else 3, 3.0)
    for each in calibration:
        _draw_calibration(each, result)
    table = np.array(trajectory.excitation)
    table = table[table[:, 1] > 0]
    for each, column, title in ((spectrum, 1, "λmin of Σφφᵀ"), (ratio, 2, "log λmax / λmin")):
        each.set(xlabel="sample", title=title)
        if len(table):
            each.loglog(table[:, 0], table[:, column], color=BLUE)
        else:
            each.text(0.5, 0.5, "a direction is never excited", ha="center")
    return figure


def _draw_calibration(axes: Any, result: Result) -> None:
    _, bins, counts = np.unique(
        np.minimum(result.probabilities // 0.1, 9), return_inverse=True, return_counts=True
    )
    predicted = np.bincount(bins, result.probabilities) / counts
    observed = np.bincount(bins, result.levels > result.rung) / counts
    axes.plot([0, 1], [0, 1], color=GREY)
    uncertainty = Z95 * np.sqrt(np.clip(predicted * (1 - predicted), 0, None) / counts)
    axes.errorbar(predicted, observed, uncertainty, fmt="o", color=BLUE)
    axes.set(xlabel="predicted probability", ylabel="share of ones", ylim=(-0.05, 1.05))
    axes.set_title("calibration")
