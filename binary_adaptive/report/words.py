"""A result in words and a table, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


def parameter_table(
    summary: dict[str, Any], beside: str, others: Sequence[float]
) -> list[list[str]]:
    """A header, then each parameter's estimate and interval, beside another value."""
    rows = [["term", "estimate", "95% interval", beside]]
    for index, (name, value) in enumerate(zip(summary["names"], summary["theta"], strict=True)):
        interval = "none for this gain"
        if summary["std"]:
            reach = 1.96 * summary["std"][index]
            interval = f"{value - reach:.4g} to {value + reach:.4g}"
        rows.append([name, f"{value:.5g}", interval, f"{others[index]:.5g}"])
    return rows


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table as text, with nothing from a log that a terminal would obey."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def printable(text: str) -> str:
    """Text without control characters."""
    return "".join(each if each.isprintable() else "?" for each in text)


def verdict(summary: dict[str, Any]) -> list[str]:
    """How much data there was, and how well it was predicted."""
    reasons = "; ".join(f"{n} as {reason}" for reason, n in summary["skipped_by_reason"].items())
    lines = [
        f"{summary['samples']} samples, {summary['skipped']} skipped"
        + (f" ({reasons})" if reasons else "")
        + f". Noise sigma: {summary['sigma']:.4g}.",
        f"Log loss, each bit predicted before it was used: {summary['log_loss']:.4f} "
        f"(a constant guess: {summary['constant_log_loss']:.4f}; lower is better).",
        f"Log loss of the final estimate over the whole log: {summary['final_log_loss']:.4f} "
        f"(batch fit: {summary['batch_log_loss']:.4f}).",
        f"Excitation: λmin {summary['lambda_min']:.3g}, log λmax / λmin "
        f"{summary['excitation_ratio'] or float('inf'):.3g}; "
        f"least known: {summary['least_known']}.",
    ]
    if summary.get("r2") is not None:
        lines.append(
            f"R² against the measured signal, from the bit alone: {summary['r2']:.3f} "
            f"(least squares on the signal itself: {summary['least_squares_r2']:.3f})."
        )
    return lines
