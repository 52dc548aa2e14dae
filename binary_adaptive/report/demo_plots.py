"""The demo's figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..core.checks import Array
from .plots import BLUE, GREY, ORANGE, RED, legend_above, literal, panels


def lagged(series: dict[str, Array]) -> Figure:
    """The true and estimated output beside a thermostat's, and the input below."""
    figure, (tracking, inputs) = panels(2, height=2.6, sharex=True)
    tracking.get_gridspec().set_height_ratios([3, 1])
    seconds, output, estimated = series["seconds"], series["noiseless"], series["estimated_output"]
    shown = [output[len(output) // 10 :]]
    if len(series["reference"]):
        shown.append(series["thermostat"][len(output) // 10 :])
        tracking.plot(seconds, series["thermostat"], color=GREY, alpha=0.5, label="on/off control")
        tracking.plot(seconds, series["reference"], color="black", linewidth=1, label="reference")
    tracking.plot(seconds, series["threshold"], ":", color=RED)[0].set_label("threshold")
    tracking.plot(seconds, output, color=ORANGE, linewidth=2.5, label="output (never measured)")
    if len(estimated):
        when, (mean, std) = seconds[-len(estimated) :], estimated[-len(seconds) :].T
        tracking.fill_between(when, mean - 2 * std, mean + 2 * std, color=BLUE, alpha=0.15, lw=0)
        tracking.plot(when, mean, color=BLUE, linewidth=1, label="estimate ± 2 std")
    tracking.set(ylabel="output", ylim=_range_of(shown))
    switch = series["level"] / series["level"].max(initial=1)
    inputs.fill_between(
        seconds, switch, step="post", color=RED, alpha=0.15, lw=0, label="switch on"
    )
    inputs.step(seconds, series["phi"][:, 0], color=BLUE, lw=1, label="input")
    inputs.set(xlabel="seconds", ylabel="input")
    legend_above(tracking)
    legend_above(inputs)
    return figure


def regression(
    series: dict[str, Array],
    signals: Mapping[str, Array],
    names: Sequence[str],
    truth: Sequence[float],
) -> Figure:
    """The output, the measured signals if there are any, and the estimate."""
    figure, axes = panels(3 if signals else 2, height=2.1 if signals else 2.7, sharex=True)
    tracking, learning, output = axes[0], axes[-1], series["plant_output"]
    is_timed = series["seconds"].any()
    times = series["seconds"] if is_timed else np.arange(len(output))
    tracking.plot(times, output, ".", color=GREY, markersize=2, alpha=0.4, label="with noise")
    tracking.plot(times, series["noiseless"], color=BLUE, lw=1.2, label="output (never measured)")
    if len(series["reference"]):
        tracking.plot(times, series["reference"], "--", color="black", lw=1, label="reference")
    tracking.plot(times, series["threshold"], ":", color=RED)[0].set_label("the switch's threshold")
    tracking.set(
        ylabel="output", ylim=_range_of([output[len(output) // 10 :], series["threshold"]])
    )
    if signals:
        tracking.get_gridspec().set_height_ratios([3, 1, 2])
        for name, values in signals.items():
            axes[1].plot(times[-len(values) :], values, lw=1.2, label=literal(name))
        axes[1].set(ylabel="measured")
    estimates = series["estimate"][-len(times) :]
    for index, name in enumerate(names[:8]):
        label = f"θ for {literal(name, 60)}"
        (line,) = learning.plot(times[-len(estimates) :], estimates[:, index], label=label)
        learning.axhline(truth[index], color=line.get_color(), linestyle="--", linewidth=0.8)
    learning.set(xlabel="seconds" if is_timed else "step", ylabel="estimate (dashed: truth)")
    for each in axes[:-1]:
        legend_above(each)
    columns = max(100 // (max(map(len, names)) + 12), 2)
    learning.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=columns, frameon=False)
    return figure


def _range_of(curves: Sequence[Array]) -> tuple[float, float]:
    """Limits of an axis that show these curves with a margin."""
    least, greatest = min(map(np.min, curves)), max(map(np.max, curves))
    room = 0.15 * (greatest - least) or 1.0
    return least - room, greatest + room
