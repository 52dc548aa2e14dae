"""The report's plots of the step responses and the parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..analysis.step_response import Z95, StepResponse
from ..analysis.trajectory import Trajectory
from .answers import Answers
from .plots import BLUE, GREY, ORANGE, RED, grid_of_panels, literal, mark_changes

MOST_PANELS = 24
_MOST_RESPONSES = 9


def step_responses(responses: Sequence[StepResponse]) -> Figure:
    """Each response with its band, and its figures marked."""
    figure, axes = grid_of_panels(min(len(responses), _MOST_RESPONSES), 2.8)
    for each, plot in zip(responses, axes, strict=False):
        if each.band is not None:
            plot.fill_between(each.times, *each.band, color=BLUE, alpha=0.2, linewidth=0)
        plot.plot(each.times, each.mean, color=BLUE)
        if not each.integrates:
            plot.axhline(each.gain, color=GREY, linestyle="--", label="steady gain")
        if each.dead_time is not None and each.time_constant is not None:
            plot.axvline(each.dead_time, color=RED, linestyle=":", label="dead time")
            risen = each.dead_time + each.time_constant + (each.second_lag or 0.0)
            label = "+ both lags" if each.second_lag else "+ time constant"
            plot.axvline(risen, color=ORANGE, linestyle=":", label=label)
        unit = "seconds" if each.unit == "s" else each.unit
        plot.set_xlabel(f"{unit} after a step of {literal(each.signal, 20)}")
    axes[0].set_ylabel("output's change")
    if (fullest := max(axes, key=lambda plot: len(plot.lines))).get_legend_handles_labels()[0]:
        fullest.legend(frameon=False)
    return figure


def estimates(answers: Answers, trajectory: Trajectory) -> Figure:
    """Each parameter over time with its 95% band, and the batch fit of each stretch."""
    result = answers.result
    names, stretches = result.estimator.names[:MOST_PANELS], result.summary["stretches"] or []
    figure, axes = grid_of_panels(len(names), 2.4 if len(names) < 4 else 1.7)
    samples, theta = np.array(trajectory.samples), np.array(trajectory.theta)
    std = np.array(trajectory.std) if trajectory.std else np.zeros_like(theta)
    times = trajectory.times[trajectory.readings("kept")]
    edges = times[[0, *result.changes, -1]]
    # The first estimates can be far off, so they do not set the scale.
    settled = samples >= min(0.2 * samples[-1], 0.5 * min(result.changes, default=np.inf))
    for place, (name, each) in enumerate(zip(names, axes, strict=True)):
        values, reach = theta[:, place], Z95 * std[:, place]
        low, high = np.clip([values - reach, values + reach], *answers.limits(name))
        each.fill_between(times[samples], low, high, color=BLUE, alpha=0.15, linewidth=0)
        each.plot(times[samples], values, color=BLUE, linewidth=1.3)
        if fits := [stretch["batch_theta"][place] for stretch in stretches]:
            each.hlines(fits, edges[:-1], edges[1:], ORANGE, "--")
        mark_changes(each, edges[1:-1])
        shown = [low[-1], high[-1], *fits, *np.quantile(values[settled], [0.02, 0.98])]
        room = 0.4 * np.ptp(shown) or 1.0
        each.set_ylim(min(shown) - room, max(shown) + room)
        each.set_title(f"{literal(name, 24)}:  {values[-1]:.4g}", fontsize=10)
        each.locator_params(nbins=4)
    figure.supxlabel(result.time_unit, fontsize=10)
    return figure
