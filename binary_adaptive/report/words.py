"""Formatting tables and sentences for the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..analysis.step_response import Z95


def parameter_table(
    summary: dict[str, Any], beside: str, others: Sequence[float]
) -> list[list[str]]:
    """Return a header, then each parameter's estimate, interval and value in `others`."""
    relative = summary.get("estimate_of") == "θ/σ"
    rows = [["term", "estimate of θ/σ" if relative else "estimate", "95% interval", beside]]
    for index, (name, value) in enumerate(zip(summary["names"], summary["theta"], strict=True)):
        interval = "none for this gain"
        if summary["std"]:
            reach = Z95 * summary["std"][index]
            interval = f"{value - reach:.4g} to {value + reach:.4g}"
        if summary.get("intervals") and None in (ends := summary["intervals"][index]):
            interval = "only " + (
                f"above {ends[0]:.4g}" if ends[1] is None else f"below {ends[1]:.4g}"
            )
        rows.append([name, f"{value:.5g}", interval, f"{others[index]:.5g}"])
    return rows


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Format a table in aligned columns, without control characters."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    """Replace control characters by `?`, so that a name cannot send escapes to the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


def sentences(texts: list[str]) -> list[str]:
    """Give each text a capital letter and a full stop."""
    return [f"{text[0].upper()}{text[1:]}." for text in texts]
