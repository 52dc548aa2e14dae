"""The comparison of several logs as sentences and a table, for the terminal and the report."""

from __future__ import annotations

from ..analysis.comparison import Comparison
from .words import Table, aligned, interval, printable


def headline(comparison: Comparison) -> str:
    """Whether the logs agree, and how many of their own verdicts are not `sound`."""
    text = "The estimates agree within their intervals."
    if comparison.differing:
        text = f"The logs differ in {', '.join(f'[{x}]' for x in comparison.differing)}."
    elif comparison.differ:
        text = "The logs differ in a combination of the parameters, although in no single one."
    elif not comparison.compared:
        text = "No parameter has an interval in two of the logs, so their agreement is not tested."
    verdicts = [each.summary["verdict"] for each in comparison.logs]
    if count := len(verdicts) - verdicts.count("sound"):
        text += f" The verdict is not sound for {count} of the {len(verdicts)} logs."
    return text


def table(comparison: Comparison) -> Table:
    """A header, then a row for each parameter and log."""
    rows = [["parameter", "log", "estimate", "95% interval", "verdict"]]
    for name, entries in comparison.entries.items():
        for place, each in enumerate(entries):
            figures = f"{each.value:.5g}", interval(each.interval)
            rows.append(["" if place else name, each.log, *figures, each.verdict])
    return rows


def render(comparison: Comparison) -> str:
    """The text for the terminal."""
    return f"{printable(headline(comparison))}\n\n{aligned(table(comparison))}"
