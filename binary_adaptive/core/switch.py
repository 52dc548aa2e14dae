"""The switching points of a switch with hysteresis, or of a ladder of such switches."""

from __future__ import annotations

import math
from typing import Any

import numpy as np


def edges(threshold: Any, band: float, level: int) -> Any:
    """Where each switch flips next, when the lowest `level` of them are on."""
    if isinstance(threshold, list):
        return [rung + (0.5 - (place < level)) * band for place, rung in enumerate(threshold)]
    return threshold + (0.5 - level) * band


def level_of(output: float, threshold: Any, band: float, last: int | None) -> int:
    """The number of switches that are on. If `last` is None, the hysteresis is ignored."""
    rungs = threshold if last is None else edges(threshold, band, last)
    return int(np.count_nonzero(output >= np.asarray(rungs)))


def quiet_range(threshold: Any, band: float, level: int) -> tuple[float, float]:
    """The range of the output within which no switch changes its state."""
    rungs = edges(threshold, band, level)
    bounds = [-math.inf, *(rungs if isinstance(rungs, list) else [rungs]), math.inf]
    return bounds[level], bounds[level + 1]


def stroke(threshold: Any) -> float:
    """The distance from the lowest switch of a ladder to the highest, or 0 for a single switch."""
    return float(np.ptp(threshold)) if isinstance(threshold, list) else 0.0
