"""The HTML report that compares several logs."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from urllib.parse import quote

import numpy as np
from matplotlib.figure import Figure

from ..analysis.comparison import Comparison
from . import comparison_words as words
from .markup import bullets, page, picture, table
from .plots import BLUE, ORANGE, RED, grid_of_panels, literal
from .replay_plots import MOST_PANELS
from .words import sentences

_COLOURS = {"sound": BLUE, "doubtful": ORANGE, "unsound": RED}


def render(comparison: Comparison, reports: Sequence[str]) -> str:
    """The page. `reports` has the relative path of each log's own report."""
    summaries = [each.summary for each in comparison.logs]
    all_sound = all(summary["verdict"] == "sound" for summary in summaries)
    style = "sound" if all_sound and comparison.compared and not comparison.differ else "doubtful"
    caption = (
        "Each estimate with its 95% interval. Blue is a sound model, orange a doubtful one, and "
        "red an unsound one. An arrow marks an interval that is open on that side."
    )
    if len(comparison.entries) > MOST_PANELS:
        caption += f" The first {MOST_PANELS} parameters are shown."
    parts = [
        f'<section class="verdict {style}"><h2>{escape(words.headline(comparison))}</h2></section>',
        f"<h2>Estimates</h2>{picture(caption, _intervals(comparison))}",
        table(words.table(comparison)),
        "<h2>Logs</h2>",
    ]
    for log, summary, report in zip(comparison.labels, summaries, reports, strict=True):
        link = f'<a href="{quote(report, errors="surrogateescape")}">{escape(log)}</a>'
        parts.append(f"<p>{link}: {summary['verdict']}, with {summary['samples']} samples.</p>")
        parts.append(bullets(sentences(summary["warnings"])))
    return page(f"Comparison of {len(summaries)} logs", parts)


def _intervals(comparison: Comparison) -> Figure:
    """A panel for each parameter, with a row for each log."""
    logs, names = comparison.labels, [*comparison.entries][:MOST_PANELS]
    figure, axes = grid_of_panels(len(names), 0.9 + 0.3 * len(logs), sharey=True)
    for name, each in zip(names, axes, strict=True):
        for entry in comparison.entries[name]:
            row, colour = logs.index(entry.log), _COLOURS[entry.verdict]
            low, high = entry.interval or (entry.value, entry.value)
            ends = [entry.value if end is None else end for end in (low, high)]
            each.plot(ends, [row, row], color=colour, linewidth=2)
            marker = "<" if low is None else ">" if high is None else "o"
            each.plot(entry.value, row, marker, color=colour)
        each.set_title(literal(name, 24), fontsize=10)
        each.locator_params("x", nbins=4)
    axes[0].set_yticks(np.arange(len(logs)), [literal(log, 28) for log in logs])
    axes[0].set_ylim(len(logs) - 0.5, -0.5)
    return figure
