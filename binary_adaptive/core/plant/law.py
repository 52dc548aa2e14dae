"""The predictive control law, and the rule for returning to the switch.

    drive = (setpoint − free response) / step coefficient

brings the output to the setpoint at the horizon, a little after the dead time. A *drive* is the
effective input: it is counted from the dead band, and scaled by the reverse ratio. The setpoint is
the reference, or lies just past an edge when the loop seeks a flip.

Between flips the loop is open, and the variance v of the output grows. The loop returns to a switch
at the distance D once waiting has cost as much squared error as the return would:

    ∫ (v + p²) dt + 2 · lag · r²  ≥  D² · (time down and up / 3 + horizon)

p is the RMS error that is expected even of an undisturbed plant, and at least 0.08 D. r is how far
the last two flips have revised the load. A new load may not last, so the loop stays at the switch
until another cycle confirms it. The same rule sets the rest between flips inside the band.
"""

from __future__ import annotations

import math

from .forecast import Forecast
from .ranges import PlantRanges, Range

# The RMS error that returns may cost an undisturbed plant, over its distance to the switch.
_CHECK_PRICE = 0.08
_PASSING_LAGS = 2.0  # For this many lags, a load that has gone again would mislead the loop.
# The setpoint lies this many deviations past the edge, so that most returns end in a flip.
_UNCERTAINTY_MARGIN = 0.5
# It lies at least this share of the distance past it, or the last approach would be slow.
_WAY_MARGIN = 0.2
# The setpoint moves this many times the overrun past the edge, so a late flip soon gets full input.
_OVERRUN_GAIN = 3.0
# The limits allow for a gain that is this many deviations higher than its estimate.
_SCALE_MARGIN = 1.5
_CLEARANCE = 3.0  # An input stays this many of the dead band's deviations clear of the dead band.


def drive_for(forecast: Forecast, target: float) -> float:
    """The constant drive that brings the output to the target at the horizon."""
    return (target - forecast.free_response) / forecast.step_coefficient


def holding_drive(forecast: Forecast, ranges: PlantRanges, output: float) -> float:
    """The drive that keeps the output there."""
    return (ranges.balance(output) - forecast.offset) / forecast.gain


def offset_now(forecast: Forecast, earlier: Forecast, output: float) -> float:
    """Express a lag's earlier offset in the present gain, and for the present signals.

    The drive that holds `output` is unchanged, since the flips determine it better than they
    determine the offset or the gain.
    """
    signals = forecast.least_offset - earlier.least_offset
    return output - (output - earlier.offset) * forecast.gain / earlier.gain + signals


def coasted(forecast: Forecast) -> float:
    """Where an integrator will come to rest under zero input, not counting its drift."""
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
    """The output limits, moved toward the switch to allow for the gain's relative error."""
    least, greatest = (edge + (x - edge) / (1 + _SCALE_MARGIN * forecast.scale_std) for x in limits)
    return least, greatest


def drives_for(least: float, greatest: float, effect: float) -> Range:
    """The range of drives that changes the output by `least` to `greatest`, at this gain."""
    ends = least / effect, greatest / effect
    return ends if effect > 0 else ends[::-1]


def spare_drift(forecast: Forecast, side: int) -> float:
    """How far the stated range of the drift reaches to one side of the learnt drift."""
    end = forecast.greatest_offset if side > 0 else forecast.least_offset
    return max(side * (end - forecast.offset), 0.0)


def margin(forecast: Forecast, sigma: float, distance: float = 0.0) -> float:
    """How far past an edge the setpoint should lie. The margin grows while the flip is late."""
    uncertainty = math.hypot(sigma, _UNCERTAINTY_MARGIN * forecast.uncertainty)
    return max(uncertainty + _OVERRUN_GAIN * forecast.overrun, _WAY_MARGIN * distance)


def is_worth_a_check(forecast: Forecast, distance: float, slopes: Range) -> bool:
    """Whether waiting has cost as much squared error as a return to the switch would.

    `distance` is from the reference to the edge, and `slopes` are the fastest down and up. The
    module's docstring gives the rule.
    """
    # The error grows and shrinks along two ramps, and stays while the flip is awaited.
    slowest = _CHECK_PRICE * distance / forecast.lag
    ramps = sum(distance / max(each, slowest) for each in (-slopes[0], slopes[1]))
    return_to_switch = distance**2 * (ramps / 3 + forecast.horizon)
    price = max(_CHECK_PRICE * distance, forecast.unseen_error)
    at_stake = forecast.load_revision**2 * _PASSING_LAGS * forecast.lag
    return forecast.exposure + price**2 * forecast.waited + at_stake >= return_to_switch
