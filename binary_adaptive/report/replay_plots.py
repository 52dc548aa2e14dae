"""The report's main figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.plant.replay import PlantReplay
from ..analysis.result import Result
from ..analysis.step_response import Z95, StepResponse
from ..analysis.trajectory import Trajectory
from .plots import BLUE, GREY, ORANGE, RED, legend_above, literal, panels

MOST_PANELS = 24
_MOST_INPUTS = 4
_MOST_POINTS = 4000
_LEGIBLE_FLIPS = 60


def signals(result: Result) -> Figure:
    """Plot the inputs, the bit and the estimated output, with a close-up if the flips are dense."""
    parts, flips = [range(len(result.rows))], np.flatnonzero(np.diff(result.levels))
    if len(flips) > _LEGIBLE_FLIPS:
        parts.append(range(flips[-_LEGIBLE_FLIPS // 4], flips[-1] + 2))
    heights = [1.0] * min(len(result.inputs), _MOST_INPUTS) + [0.6, 2.8]
    height = sum(heights) / len(heights)
    figure, axes = panels(len(heights), len(parts), height, sharex="col", sharey="row")
    axes[0].get_gridspec().set_height_ratios(heights)
    axes[0].get_gridspec().set_width_ratios([2, 1][: len(parts)])
    columns = axes.reshape(len(heights), -1).T
    for part, column in zip(parts, columns, strict=True):
        _draw_signals(result, part, column)
    names = [*result.inputs][:_MOST_INPUTS]
    for name, each in zip([*names, "bit", "output"], columns[0], strict=True):
        each.set_ylabel(literal(name[-14:]))
    for close in columns[1:]:
        close[0].set_title("the last flips, close up", fontsize=10)
    legend_above(columns[0][-1])
    figure.align_ylabels()
    return figure


def _draw_signals(result: Result, part: range, axes: Any) -> None:
    shown = np.arange(part.start, part.stop, -(-len(part) // _MOST_POINTS))
    block, times = result.spool.take(result.rows[shown]), result.elapsed()[shown]
    *inputs, bit, output = axes
    for column, each in zip(result.inputs.values(), inputs, strict=False):
        each.plot(times, block.phi[:, column], drawstyle="steps-pre", color="black", linewidth=0.8)
    bit.fill_between(times, block.level, step="mid", color=RED, alpha=0.45, linewidth=0)
    bit.set_yticks([0, block.rungs.shape[1]])
    if (band := result.band(shown)) is not None:
        output.fill_between(times, *band, color=BLUE, alpha=0.18, linewidth=0, label="95% band")
    if result.config.measured:
        output.plot(times, block.measured, color=ORANGE, linewidth=2.2, label="measured")
    output.plot(times, result.outputs[shown], color=BLUE, lw=1.1, label="estimated from the bit")
    output.plot(times, block.rungs, ":", color=RED)[0].set_label("threshold")
    output.set_xlabel(_time_label(result))


def step_responses(responses: Sequence[StepResponse]) -> Figure:
    """Each response with its band, and its figures marked."""
    responses = responses[: 2 * _MOST_INPUTS]
    columns = min(len(responses), 2)
    figure, axes = panels(math.ceil(len(responses) / columns), columns, 2.8)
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
        plot.set(xlabel=f"{unit} after a step of {literal(each.signal)}", ylabel="output's change")
        legend_above(plot)
    for unused in axes[len(responses) :]:
        unused.set_visible(False)
    return figure


def estimates(result: Result, trajectory: Trajectory) -> Figure:
    """Each parameter over time with its 95% band, scaled to its last values."""
    names, batch = result.estimator.names[:MOST_PANELS], result.summary["batch_theta"]
    columns = len(names) if len(names) < 5 else 3 if len(names) < 10 else 4
    figure, axes = panels(math.ceil(len(names) / columns), columns, 2.2 if len(names) < 5 else 1.6)
    steps, theta = np.array(trajectory.steps), np.array(trajectory.theta)
    std = np.array(trajectory.std) if trajectory.std else np.zeros_like(theta)
    times, late = result.elapsed()[steps - 1], steps >= 0.7 * steps[-1]
    for index, (name, each) in enumerate(zip(names, axes, strict=False)):
        low, high = (theta[:, index] + sign * Z95 * std[:, index] for sign in (-1, 1))
        if isinstance(result, PlantReplay):
            low, high = np.clip([low, high], *result.stated[name])
        each.fill_between(times, low, high, color=BLUE, alpha=0.15, linewidth=0)
        each.plot(times, theta[:, index], color=BLUE, alpha=0.4, linewidth=0.8)
        each.plot(times[late], theta[late, index], color=BLUE, linewidth=2)
        shown = [low[-1], high[-1], *theta[late, index]]
        if batch:
            each.axhline(batch[index], color=ORANGE, linestyle="--")
            shown.append(batch[index])
        room = 0.6 * np.ptp(shown) or 1.0
        each.set(ylim=(min(shown) - room, max(shown) + room))
        each.set_title(f"{literal(name[-24:])}:  {theta[-1, index]:.4g}", fontsize=10)
        each.locator_params(nbins=4)
    for unused in axes[len(names) :]:
        unused.set_visible(False)
    figure.supxlabel(_time_label(result), fontsize=10)
    return figure


def _time_label(result: Result) -> str:
    return "seconds" if result.spool.timed else "samples"
