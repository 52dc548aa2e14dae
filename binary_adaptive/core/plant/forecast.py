"""What the estimator tells the law."""

from __future__ import annotations

from typing import NamedTuple

SURE = 3.0  # deviations, within which an output or a switch is taken to lie


class Forecast(NamedTuple):
    """Means over the models. Times are in seconds, and the input is counted from the dead band."""

    output: float
    std: float  # of the output, with the noise and the error of the scale
    free_response: float  # the output at the horizon, were the input zero from now on
    step_coefficient: float  # what each unit of input adds to that
    gain: float
    scale_std: float  # of the gain, over the gain; so too of any distance from the switch
    offset: float  # with the load and the signals: the settled output, or the drift, at zero input
    load: float
    # Should the load go away: the offset's bounds, or for an integrator the free response's.
    lowest: float
    highest: float
    # The ends of the stated range of the offset, with what the signals add now.
    least_offset: float
    greatest_offset: float

    uncertainty: float  # the deviation of the switching point, which a flip would remove
    exposure: float  # the integral of its square since the last flip
    overrun: float  # how far past an edge the models have gone, with no flip
    overdue: float  # for how long the switch should have flipped
    waited: float  # since it last did
    flip_direction: (
        float  # 1 if the output rose at that flip, −1 if it fell, 0 before this run's first
    )
    switchings: float  # learnt from so far
    calmness: float  # from 1 while the flips come as predicted, to 0 after a great surprise
    noisy: float  # 1 if stray pulses are so many that the switch's state means nothing

    lag: float  # the sum of the lags and the dead time
    horizon: float
    dead_band: float
    reverse_dead_band: float
    dead_band_std: float
    reverse_ratio: float
