"""A rehearsal's HTML report, with every run drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.rehearsal.plants import Plants
from ..analysis.rehearsal.run import Run
from ..config import controller_limits
from . import rehearsal_words as words
from .markup import bullets, page, picture, table
from .plots import BLUE, GREEN, GREY, ORANGE, RED, panels
from .words import sentences

_COLUMNS = 3
_MOST_PARAMETERS = 10


def render(name: str, plants: Plants, runs: list[Run], summary: dict[str, Any]) -> str:
    """Return the report as one HTML page."""
    style = "doubtful" if summary["warnings"] else "sound"
    caption = (
        "The true output of each plant, which the loop never sees. At the end of the holding the "
        "run forks, and the wire breaks in both ways."
    )
    parts = [
        f'<section class="verdict {style}"><h2>{words.headline(summary)}</h2>',
        bullets(sentences(summary["warnings"])),
        "</section><h2>Figures</h2>",
        table(words.table(summary)),
        bullets(words.conditions(plants, summary)),
        "<h2>Runs</h2>",
        picture(caption, _runs(plants, runs, summary["reference"])),
        "<h2>Plants</h2>",
        table(_truths(runs)),
    ]
    return page(f"Rehearsal of {name}", parts)


def _truths(runs: list[Run]) -> list[list[str]]:
    names = [*runs[0].truth][:_MOST_PARAMETERS]
    rows = [[str(n), *(f"{run.truth[x]:.3g}" for x in names)] for n, run in enumerate(runs, 1)]
    return [["plant", *names], *rows]


def _runs(plants: Plants, runs: list[Run], reference: float) -> Figure:
    figure, axes = panels(-(-(len(runs) + 1) // _COLUMNS), _COLUMNS, 1.8)
    limits = [x for x in controller_limits.stated_limits(plants.config, "output") if np.isfinite(x)]
    levels = [("switch", plants.rungs, ":", "black"), ("reference", [reference], "--", GREY)]
    legend: dict[str, Any] = {}
    for number, (run, plot) in enumerate(zip(runs, axes[1:], strict=False), 1):
        _draw(plot, run, plants.period)
        for label, values, style, color in [*levels, ("output's limit", limits, "-.", RED)]:
            for value in values:
                plot.axhline(value, linestyle=style, color=color, linewidth=0.8, label=label)
        note = "" if plants.can_switch(run.truth) else ": cannot cross the switch"
        plot.set_title(f"plant {number}{note or ': cut short' * run.cut_short}", fontsize=10)
        lines, labels = plot.get_legend_handles_labels()
        legend |= zip(labels, lines, strict=True)
    for unused in (axes[0], *axes[len(runs) + 1 :]):
        unused.axis("off")
    axes[0].legend(legend.values(), legend.keys(), loc="center", frameon=False, fontsize=9)
    figure.supxlabel("seconds" if plants.timed else "steps", fontsize=10)
    return figure


def _draw(plot: Any, run: Run, period: float) -> None:
    whole = run.learning.followed_by(run.holding) if run.holding else run.learning
    output, modes = whole.output, whole.mode
    times = period * np.arange(1, len(output) + 1)
    for mode, color in (("learning", ORANGE), ("tracking", BLUE), ("safe", GREY)):
        if (modes == mode).any():
            plot.plot(times, np.where(modes == mode, output, np.nan), color=color, lw=1, label=mode)
    for (stuck, trace), color in zip(run.wires.items(), (RED, GREEN), strict=False):
        after = times[-1] + period * np.arange(1, len(trace.output) + 1)
        plot.plot(after, trace.output, color=color, lw=1, label=f"broken wire reads {stuck}")
