"""The predictive law, and the rule for going back to the switch.

    drive = (setpoint − free response) / step coefficient

brings the output to the setpoint at the horizon. A *drive* is the input as the plant feels it:
counted from the dead band, and scaled by the reverse ratio.
"""

from __future__ import annotations

import math

from .forecast import Forecast
from .ranges import PlantRanges, Range

_CHECK_PRICE = 0.08  # The RMS error that checks cost a calm plant, over its distance to the switch.
_PASSING_LAGS = 2.0  # Lags for which a new load would mislead the loop, should it have passed.
_DOUBT_MARGIN = 0.5  # Deviations past the edge to aim for, so that most visits end in a flip.
_WAY_MARGIN = 0.2  # The same as a share of the way, as the last of it would otherwise be slow.
# The setpoint moves this many times the overrun past the edge, so a late flip soon gets full input.
_OVERRUN_GAIN = 3.0
_SCALE_MARGIN = 1.5  # Deviations of the gain. A uniform draw from its range has at most 1.7.
_CLEARANCE = 3.0  # Deviations of the dead band by which an input stays clear of it.


def drive_for(forecast: Forecast, target: float) -> float:
    """The constant drive that brings the output to the target at the horizon."""
    return (target - forecast.free_response) / forecast.step_coefficient


def holding_drive(forecast: Forecast, ranges: PlantRanges, output: float) -> float:
    """The drive that keeps the output there."""
    return (ranges.balance(output) - forecast.offset) / forecast.gain


def offset_now(forecast: Forecast, earlier: Forecast, output: float) -> float:
    """A lag's earlier offset, with the present signals and in the present scale.

    It keeps the drive that held that output, which the flips fix better than offset and gain.
    """
    signals = forecast.least_offset - earlier.least_offset
    return output - (output - earlier.offset) * forecast.gain / earlier.gain + signals


def coasted(forecast: Forecast) -> float:
    """Where the input so far takes an integrator, apart from its drift from now on."""
    return forecast.free_response - forecast.offset * forecast.horizon


def slope(forecast: Forecast, ranges: PlantRanges, output: float, drive: float) -> float:
    """The change in a second, from that output under that drive."""
    excess = forecast.gain * (drive - holding_drive(forecast, ranges, output))
    return ranges.slope(excess, forecast.lag)


def input_of(
    forecast: Forecast, ranges: PlantRanges, drive: float, least: float, must_move: bool = False
) -> float:
    """The input that comes nearest to a drive: zero, or one that is clear of the dead band.

    `least` is how much further than that any other input must be from zero.
    """
    forward = drive > 0
    size = drive if forward else -drive / forecast.reverse_ratio
    dead_band = forecast.dead_band if forward else forecast.reverse_dead_band
    least += min(_CLEARANCE * forecast.dead_band_std, ranges.dead_band[1] - dead_band)
    if size <= least / 2 and not must_move:
        return 0.0
    return math.copysign(dead_band + max(size, least), drive)


def safe_outputs(forecast: Forecast, limits: Range, edge: float) -> Range:
    """The gain is uncertain, so each limit is moved toward the switch by its relative error."""
    least, greatest = (edge + (x - edge) / (1 + _SCALE_MARGIN * forecast.scale_std) for x in limits)
    return least, greatest


def drives_for(least: float, greatest: float, effect: float) -> Range:
    """The drives that change the output by between these, if a unit of drive has that effect."""
    ends = least / effect, greatest / effect
    return ends if effect > 0 else ends[::-1]


def spare_drift(forecast: Forecast, side: int) -> float:
    """How far the stated range of the drift reaches to one side of the learnt drift."""
    end = forecast.greatest_offset if side > 0 else forecast.least_offset
    return max(side * (end - forecast.offset), 0.0)


def margin(forecast: Forecast, sigma: float, distance: float = 0.0) -> float:
    """How far past an edge to aim from some distance. It grows while the flip is late."""
    least = (
        math.hypot(sigma, _DOUBT_MARGIN * forecast.uncertainty) + _OVERRUN_GAIN * forecast.overrun
    )
    return max(least, _WAY_MARGIN * distance)


def is_worth_a_check(forecast: Forecast, distance: float, slopes: Range) -> bool:
    """Whether the doubt since the last flip has cost as much squared error as a visit would.

    A load that the last two flips revealed may not last, so its cost counts beforehand. The loop
    then stays at the switch until a further cycle agrees. The same rule sets the rest in the band.

    `distance` is from the reference to the edge, and `slopes` are the fastest down and up.
    """
    # The error grows and shrinks along two ramps, and stays while the flip is awaited.
    slowest = _CHECK_PRICE * distance / forecast.lag
    ramps = sum(distance / max(each, slowest) for each in (-slopes[0], slopes[1]))
    visit = distance**2 * (ramps / 3 + forecast.horizon)
    price = max(_CHECK_PRICE * distance, forecast.unseen_error)
    at_stake = forecast.load_revision**2 * _PASSING_LAGS * forecast.lag
    return forecast.exposure + price**2 * forecast.waited + at_stake >= visit
