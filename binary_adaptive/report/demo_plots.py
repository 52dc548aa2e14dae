"""The demo's figures."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure

from ..core.checks import Array
from .plots import BLUE, GREY, ORANGE, RED, legend_above, literal, panels


def lagged(series: dict[str, Array]) -> Figure:
    """The true and estimated output beside a thermostat's, and the input below."""
    figure, (tracking, inputs) = panels(2, height=2.6, sharex=True)
    tracking.get_gridspec().set_height_ratios([3, 1])
    seconds, output, estimated = (
        series[k] for k in ("seconds", "plant_output", "estimated_output")
    )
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
    least, greatest = min(map(min, shown)), max(map(max, shown))
    room = 0.15 * (greatest - least) or 1.0
    tracking.set(ylabel="output", ylim=(least - room, greatest + room))
    inputs.fill_between(
        seconds,
        series["level"] / series["level"].max(initial=1),
        step="post",
        color=RED,
        alpha=0.15,
        lw=0,
        label="switch on",
    )
    inputs.plot(
        seconds, series["phi"][:, 0], drawstyle="steps-pre", color=BLUE, lw=1, label="input"
    )
    inputs.set(xlabel="seconds", ylabel="input")
    legend_above(tracking)
    legend_above(inputs)
    return figure


def regression(series: dict[str, Array], names: Sequence[str], truth: Sequence[float]) -> Figure:
    """Tracking above, learning below."""
    figure, (tracking, learning) = panels(2, height=2.7, sharex=True)
    output = series["plant_output"]
    tracking.plot(output, ".", color=BLUE, markersize=2, alpha=0.5, label="output (never measured)")
    if len(series["reference"]):
        tracking.plot(series["reference"], color="black", linewidth=1.2, label="reference")
    tracking.plot(series["threshold"], ":", color=RED, label="the switch's threshold")
    for index, name in enumerate(names[:8]):
        (line,) = learning.plot(series["estimate"][:, index], label=f"θ for {literal(name)}")
        learning.axhline(truth[index], color=line.get_color(), linestyle="--", linewidth=0.8)
    tracking.set(ylabel="output")
    learning.set(xlabel="step", ylabel="estimate (dashed: truth)")
    legend_above(tracking)
    legend_above(learning)
    return figure
