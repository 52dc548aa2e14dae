"""Figures. Nothing here computes a result, and nothing needs a screen."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..core.checks import Array

if TYPE_CHECKING:
    from ..analysis.replay import Replay
    from ..analysis.trajectory import Trajectory

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"
MOST_PANELS = 24


def panels(rows: int, columns: int = 1, height: float = 2.6, **shared: bool) -> tuple[Figure, Any]:
    """A figure and its axes in a flat list."""
    figure = Figure(figsize=(10, height * rows + 0.3), constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()  # type: ignore[call-overload]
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


def estimates(result: Replay, trajectory: Trajectory) -> Figure:
    """Each parameter over time with its 95% band, beside the batch fit."""
    names = result.estimator.names[:MOST_PANELS]
    columns = min(len(names), 3 if len(names) < 13 else 4)
    figure, axes = panels(math.ceil(len(names) / columns), columns, 2.0)
    steps, theta = np.array(trajectory.steps), np.array(trajectory.theta)
    std = np.zeros_like(theta) if result.estimator.std is None else np.array(trajectory.std)
    settled = steps >= steps[-1] // 5
    for index, (name, each) in enumerate(zip(names, axes, strict=False)):
        low, high = (theta[:, index] + sign * 1.96 * std[:, index] for sign in (-1, 1))
        each.fill_between(steps, low, high, color=BLUE, alpha=0.2, linewidth=0)
        each.plot(steps, theta[:, index], color=BLUE)
        each.axhline(result.batch.theta[index], color=ORANGE, linestyle="--")
        shown = np.concatenate([low[settled], high[settled], result.batch.theta[[index]]])
        room = 0.3 * np.ptp(shown) or 1.0
        each.set(ylim=(shown.min() - room, shown.max() + room), xlabel="sample")
        each.set_title(literal(name), fontsize=10)
        each.locator_params(nbins=4)
    for unused in axes[len(names) :]:
        unused.set_visible(False)
    return figure


def predictions(result: Replay) -> Figure:
    """Predicted probability against the bits: averaged over the whole log, then close up."""
    figure, (whole, close) = panels(2)
    bits, odds = result.levels > result.rung, result.probabilities
    starts = np.unique(np.linspace(0, len(bits), 150, endpoint=False).astype(int))
    sizes = np.diff([*starts, len(bits)])
    for values, label, color in ((bits, "share of ones", GREY), (odds, "predicted", BLUE)):
        whole.plot(starts, np.add.reduceat(values * 1.0, starts) / sizes, color=color, label=label)
    changes = np.flatnonzero(np.diff(bits))
    end = min(len(bits), changes[-1] + 20 if len(changes) else len(bits))
    steps = np.arange(max(end - 200, 0), end)
    close.plot(steps, bits[steps], ".", color=GREY, label="bit")
    close.plot(steps, odds[steps], color=BLUE, label="probability, predicted before it")
    for each in (whole, close):
        each.set(xlabel="sample", ylim=(-0.05, 1.05))
        legend_above(each)
    return figure


def against_measured(result: Replay) -> Figure:
    """The final estimate and least squares against the full-precision signal."""
    figure, (series, scatter) = panels(2, height=3.0)
    mean, theta = result.likelihood.noise.at(0)[0], result.estimator.theta
    start, block = max(result.spool, key=lambda each: (min(len(each[1].level), 300), each[0]))
    steps, phi = np.arange(start, start + len(block.level))[-300:], block.phi[-300:]
    series.plot(steps, block.measured[-300:], color=GREY, label="measured")
    series.plot(steps, phi @ theta + mean, color=BLUE, label="from the bit alone")
    series.plot(steps, phi @ result.least_squares + mean, "--", color=ORANGE, label="least squares")
    series.plot(steps, block.rungs[-300:, result.rung], ":", color=RED, label="threshold")
    series.set(xlabel="sample")
    legend_above(series)
    block = result.spool.excerpt(3000)
    scatter.plot(block.measured, block.phi @ theta + mean, ".", color=BLUE, alpha=0.3)
    scatter.plot(*[[block.measured.min(), block.measured.max()]] * 2, color=GREY)
    scatter.set(xlabel="measured", ylabel="from the bit alone")
    return figure


def trust(result: Replay, trajectory: Trajectory) -> Figure:
    """Calibration, and the growth of the excitation."""
    figure, (calibration, spectrum, ratio) = panels(1, 3, 3.0)
    bins = np.minimum((result.probabilities * 10).astype(int), 9)
    counts = np.bincount(bins)
    said, seen = (
        np.bincount(bins, weights)[counts > 0] / counts[counts > 0]
        for weights in (result.probabilities, result.levels > result.rung)
    )
    calibration.plot([0, 1], [0, 1], color=GREY)
    doubt = 1.96 * np.sqrt(np.clip(said * (1 - said), 0, None) / counts[counts > 0])
    calibration.errorbar(said, seen, doubt, fmt="o", color=BLUE)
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
