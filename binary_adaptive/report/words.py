"""Formatting tables and sentences for the terminal."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..analysis.step_response import Z95

Table = list[list[str]]  # The first row is the header.


def parameter_table(summary: dict[str, Any], beside: str, others: Iterable[float]) -> Table:
    """Return a header, then each parameter's estimate, interval and value in `others`."""
    names, theta, std = summary["names"], summary["theta"], summary["std"]
    intervals = summary.get("intervals") or [None] * len(names)
    if std and "intervals" not in summary:
        intervals = [(x - Z95 * each, x + Z95 * each) for x, each in zip(theta, std, strict=True)]
    estimate = "estimate of θ/σ" if summary.get("estimate_of") == "θ/σ" else "estimate"
    return [["term", estimate, "95% interval", beside]] + [
        [name, f"{value:.5g}", interval(ends), f"{other:.5g}"]
        for name, value, ends, other in zip(names, theta, intervals, others, strict=True)
    ]


def interval(ends: Sequence[float | None] | None) -> str:
    """Format an interval, of which an open end is None, with enough digits to tell its ends."""
    if ends is None:
        return "none for this gain"
    low, high = ends
    if low is None or high is None:
        return f"only above {low:.4g}" if high is None else f"only below {high:.4g}"
    digits = next((n for n in range(4, 13) if f"{low:.{n - 1}g}" != f"{high:.{n - 1}g}"), 4)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Format a table in aligned columns, without control characters."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    """Replace control characters by `?`, so that a name cannot send escapes to the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


def sentences(texts: list[str]) -> list[str]:
    """Give each text a full stop, and a capital letter unless it begins with an identifier."""
    first_word = re.compile(r"^(a|[a-z]{2,})(?=[ ,'])")
    return [first_word.sub(lambda word: word[0].capitalize(), f"{text}.") for text in texts]
