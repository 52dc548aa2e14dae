"""The part of the test for `at_reference` that is the same for every model."""

from __future__ import annotations

from ..config.settings import Config
from ..core.plant.forecast import SURE
from .state_estimate import StateEstimate

_SPAN_SHARE = 0.02


def tolerance(config: Config, sigma: float, span: float = 0.0) -> float:
    """The stated tolerance, or else the width of the switch plus a share of the plant's span."""
    return config.controller.tolerance or config.hysteresis + 2 * sigma + _SPAN_SHARE * span


def is_within(estimate: StateEstimate, reference: float, distance: float, sigma: float) -> bool:
    """Whether the estimate is that near the reference, and the switch does not contradict it."""
    slack = distance + SURE * sigma
    is_read = estimate.low != estimate.high
    if is_read and not estimate.low - slack <= reference <= estimate.high + slack:
        return False
    return abs(estimate.output - reference) <= distance
