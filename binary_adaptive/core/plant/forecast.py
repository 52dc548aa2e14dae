"""The estimator's output to the control law.

output at the horizon = free_response + step_coefficient · f(u),    if u is held from now on
"""

from __future__ import annotations

from typing import NamedTuple

from .actuator import Actuator

SURE = 3.0  # An output or a switch is taken to lie within this many deviations of its estimate.
SETTLING_LAGS = 3.0  # Lags in which a sound plant makes 95% of any step.


class Forecast(NamedTuple):
    """Means over the models. Times are in seconds, and the input is counted from the dead band."""

    output: float
    std: float  # The output's deviation, with the noise and the error of the scale.
    free_response: float  # The output at the horizon if the input is zero from now on.
    step_coefficient: float  # What each unit of input adds to that.
    gain: float
    scale_std: float  # The relative deviation of the gain, or of an axis's full speed.
    offset: float  # The settled output or the drift at zero input, with the load and the signals.
    load: float
    # The least and the greatest offset of a lag, allowing for a load that goes away.
    lowest: float
    highest: float
    # These are the ends of the offset's stated range, with what the signals add now.
    least_offset: float
    greatest_offset: float

    uncertainty: float  # The standard deviation of the distance to the switch. A flip resets it.
    exposure: float  # The integral of its square since the last flip.
    unseen_error: float  # The RMS error to expect from sudden loads in an undisturbed lag.
    load_revision: float  # How far the last two flips have moved a lag's load from its prediction.
    overrun: float  # How far past an edge the prediction has gone without a flip.
    overdue: float  # The time since the switch should have flipped.
    waited: float  # The time since the last flip.
    flip_direction: float  # 1 if the output rose then, −1 if it fell, 0 before this run's first.
    switchings: float  # The number of flips that the model has learnt from.
    process_noise: float  # Near 0 while flips come as predicted. Over 1, the plant is disturbed.
    noisy: float  # 1 if spurious pulses are so many that the switch's state means nothing.

    lag: float  # The sum of the lags and the dead time.
    time_constant: float  # The main lag.
    horizon: float
    dead_band: float
    reverse_dead_band: float
    dead_band_std: float
    reverse_ratio: float

    @property
    def actuator(self) -> Actuator:
        """The dead bands and the reverse ratio, as learnt."""
        return Actuator(self.dead_band, self.reverse_dead_band, self.reverse_ratio)
