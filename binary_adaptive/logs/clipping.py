"""Noticing a signal that piles up at a limit, as the readings of a saturating sensor do."""

from __future__ import annotations

import math

import numpy as np

from ..core.checks import Array
from ..findings import Finding, warning

Limits = tuple[float, float]

_FEWEST_LEVELS = 10  # A signal with fewer distinct values is a state or a setting.
_NEIGHBOURS = 5

PILES_UP = warning(
    "piles_up",
    "{signal} piles up at {ends}, so its sensor may clip there",
    "if it is the measured signal, give --set 'clip=[{least!r},{greatest!r}]'",
)


def clip_limits(values: Array) -> Limits | None:
    """Return the `clip` for values that pile up at their least or greatest, or else None.

    A pile holds at least 1% of the values, and over three times as many as each of the five next
    levels. A finely rounded sine has 2.4 times as many at its peak. An end with no pile is
    infinite. The first run of equal values does not count, since a log often begins at rest.

    >>> clip_limits(np.sin(np.arange(200)).clip(None, 0.5))
    (-inf, 0.5)
    """
    values = values[np.isfinite(values)]
    values = values[np.cumsum(values != values[:1]) > 0]
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return None
    low, high = (
        ends[0] > max(3 * ends[1 : 1 + _NEIGHBOURS].max() + 5, len(values) / 100)
        for ends in (counts, counts[::-1])
    )
    limits = float(levels[0]) if low else -math.inf, float(levels[-1]) if high else math.inf
    return limits if low or high else None


def piles_up(signal: str, limits: Limits) -> Finding:
    """Return the warning that names the `clip` to set for a signal."""
    ends = " and ".join(f"{end:g}" for end in limits if math.isfinite(end))
    return PILES_UP.about(signal=signal, ends=ends, least=limits[0], greatest=limits[1])
