"""The control law for a plant with lag."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .ranges import PlantRanges

LEARNING_SWITCHINGS = 4
_MARGIN, _MARGIN_GROWTH, _MOST_WAITED = 0.4, 0.5, 4.0  # deviations, and more for each horizon
_PATIENCE = 2.5  # lags
_FIRST_PATIENCE = 1.2  # of the slowest time constant


@dataclass(frozen=True)
class Forecast:
    """What the law needs to know of the plant, as a mean over all models."""

    output: float
    std: float
    coasting: float  # the output a horizon from now, were the input zero
    reach: float  # what each unit of input adds to that
    resting: float  # where the output settles at zero input, load included
    gain: float
    edge_std: float  # of the output at which the switch is expected to flip
    overdue: bool  # it should have flipped by now
    waited: float  # horizons since it last did
    lag: float  # the sum of the lags and the dead time, in seconds
    switchings: int  # learnt from so far

    @property
    def learnt(self) -> bool:
        """Whether the start as a thermostat is over."""
        return self.switchings >= LEARNING_SWITCHINGS


def aim(forecast: Forecast, reference: float, low: float, high: float, band: float) -> float:
    """Where to steer, given the outputs between which the switch stays as it is.

    A bit that never changes teaches nothing. So near the threshold the aim is just past the edge
    that would flip it, and further the longer that takes. While learning it is as far as can be.
    """
    edge, side = (high, 1.0) if math.isfinite(high) else (low, -1.0)
    beyond = side * (reference - edge)
    if forecast.learnt and beyond < -band:
        return reference
    if forecast.overdue or not forecast.learnt:
        return side * math.inf
    margin = (_MARGIN + _MARGIN_GROWTH * min(forecast.waited, _MOST_WAITED)) * forecast.edge_std
    return edge + side * max(beyond, margin)


def input_for(forecast: Forecast, target: float) -> float:
    """The constant input that brings the output to the target at the horizon."""
    return (target - forecast.coasting) / forecast.reach


def patience(forecast: Forecast, ranges: PlantRanges, idle: bool) -> float:
    """The seconds for which to push against a switch that should have moved."""
    unknown = _FIRST_PATIENCE * ranges.time_constant[1] + ranges.dead_time[1]
    if forecast.learnt:
        return _PATIENCE * forecast.lag
    if forecast.switchings < 2:  # waiting with the safe input does no harm
        return unknown * (_PATIENCE if idle else 1.0)
    return min(unknown, 1.6 * _PATIENCE * forecast.lag)
