"""The control law for a plant with lag."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .ranges import PlantRanges

THERMOSTAT_SWITCHINGS = 3  # between the input's limits
LEARNING_SWITCHINGS = 10  # in all, before the output may leave the threshold
_MARGIN, _MARGIN_GROWTH, _MOST_WAITED = 1.1, 0.5, 4.0  # in blurs, and more for each horizon
PATIENCE = 2.5  # lags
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
    blur: float  # between the noise's deviation and the doubt of where the switch will flip
    overdue: bool  # it should have flipped by now
    waited: float  # horizons since it last did
    lag: float  # the sum of the lags and the dead time, in seconds
    switchings: int  # learnt from so far
    swamped: bool = False  # by stray pulses, so that the switch's state means nothing


def is_learning(forecast: Forecast, reference: float, low: float, high: float, band: float) -> bool:
    """Whether the law is not yet following the reference."""
    middle = high - band / 2 if math.isfinite(high) else low + band / 2
    near = abs(reference - middle) <= band / 2 + forecast.blur
    return forecast.switchings < (THERMOSTAT_SWITCHINGS if near else LEARNING_SWITCHINGS)


def aim(forecast: Forecast, reference: float, low: float, high: float, band: float) -> float:
    """Where to steer, given the outputs between which the switch stays as it is.

    A bit that never changes teaches nothing. So near the threshold, and while learning, the aim is
    just past the edge that would flip it, and further the longer that takes. At the start, and when
    a flip is overdue, it is as far as can be: the law is then a thermostat.
    """
    edge, side = (high, 1.0) if math.isfinite(high) else (low, -1.0)
    beyond = 0.0 if is_learning(forecast, reference, low, high, band) else side * (reference - edge)
    if beyond < -band:
        return reference
    if forecast.overdue or forecast.switchings < THERMOSTAT_SWITCHINGS:
        return side * math.inf
    margin = (_MARGIN + _MARGIN_GROWTH * min(forecast.waited, _MOST_WAITED)) * forecast.blur
    return edge + side * max(beyond, margin)


def input_for(forecast: Forecast, target: float) -> float:
    """The constant input that brings the output to the target at the horizon."""
    return (target - forecast.coasting) / forecast.reach


def patience(
    forecast: Forecast, ranges: PlantRanges, edge: float, push: float, idle: bool
) -> float:
    """The seconds for which to push against a switch that should have moved.

    `push` is the input that does so, which is `idle` if it is the safe input.
    """
    if forecast.switchings >= THERMOSTAT_SWITCHINGS:
        return PATIENCE * forecast.lag
    # Only the ranges are known. An edge that is far for a typical gain takes longer to reach.
    effect = ranges.typical_gain * push
    share = min((edge - ranges.middle_offset) / effect, 0.85) if effect else 0.0
    lags = max(_FIRST_PATIENCE, -1.6 * math.log1p(-share), 3.0 * idle)
    slowest = lags * ranges.time_constant[1] + ranges.dead_time[1]
    return slowest if forecast.switchings < 2 else min(slowest, 1.6 * PATIENCE * forecast.lag)
