"""The figures among the report's details."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..analysis.result import Result
from ..analysis.step_response import Z95
from ..analysis.trajectory import Trajectory
from .plots import BLUE, GREY, panels

_MOST_POINTS = 3000


def against_measured(result: Result) -> Figure:
    """The final model's output against the full-precision signal."""
    figure, (scatter,) = panels(1, height=3.0)
    some = slice(None, None, -(-len(result.rows) // _MOST_POINTS))
    measured = result.measured[some]
    scatter.plot(measured, result.outputs[some], ".", color=BLUE, alpha=0.3)
    scatter.plot(*[[np.nanmin(result.measured), np.nanmax(result.measured)]] * 2, color=GREY)
    scatter.set(xlabel="measured", ylabel="estimated from the bit")
    return figure


def calibration_and_excitation(result: Result, trajectory: Trajectory) -> Figure:
    """Plot the predicted against the observed share of ones, and the growth of the excitation."""
    figure, (calibration, spectrum, ratio) = panels(1, 3, 3.0)
    bins = np.minimum((result.probabilities * 10).astype(int), 9)
    counts = np.bincount(bins)
    said, seen = (
        np.bincount(bins, weights)[counts > 0] / counts[counts > 0]
        for weights in (result.probabilities, result.levels > result.rung)
    )
    calibration.plot([0, 1], [0, 1], color=GREY)
    uncertainty = Z95 * np.sqrt(np.clip(said * (1 - said), 0, None) / counts[counts > 0])
    calibration.errorbar(said, seen, uncertainty, fmt="o", color=BLUE)
    calibration.set(xlabel="predicted probability", ylabel="share of ones", ylim=(-0.05, 1.05))
    calibration.set_title("calibration")
    table = np.array(trajectory.excitation)
    table = table[table[:, 1] > 0]
    for each, column, title in ((spectrum, 1, "λmin of Σφφᵀ"), (ratio, 2, "log λmax / λmin")):
        each.set(xlabel="sample", title=title)
        if len(table):
            each.loglog(table[:, 0], table[:, column], color=BLUE)
        else:
            each.text(0.5, 0.5, "a direction is never excited", ha="center")
    return figure
