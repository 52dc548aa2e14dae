"""A switch with hysteresis, or a ladder of them: its edges depend on its last state."""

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
    """The number of switches that are on. With no last state, the band's middle decides."""
    rungs = threshold if last is None else edges(threshold, band, last)
    return int(np.count_nonzero(output >= np.asarray(rungs)))


def quiet_range(threshold: Any, band: float, level: int) -> tuple[float, float]:
    """The outputs between which no switch flips."""
    rungs = edges(threshold, band, level)
    bounds = [-math.inf, *(rungs if isinstance(rungs, list) else [rungs]), math.inf]
    return bounds[level], bounds[level + 1]


def stroke(threshold: Any) -> float:
    """From the lowest switch of a ladder to the highest. It is 0 for a single switch."""
    return float(np.ptp(threshold)) if isinstance(threshold, list) else 0.0
