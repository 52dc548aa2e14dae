"""A model's step response, and the gain, dead time and lag that a regression's lags imply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Array

Z95 = 1.96  # A 95% interval reaches this many standard deviations to either side.
# The shares of a first-order step response after a third of the time constant, and after all of it.
_EARLY, _LATE = 1 - np.exp(-1 / 3), 1 - np.exp(-1)


class StepResponse(NamedTuple):
    """The response to a unit step at time 0. A figure is None if the model does not give it."""

    signal: str
    unit: str  # The unit of time.
    times: Array
    mean: Array
    band: Array | None  # Its two rows are the ends of the 95% interval.
    gain: float
    gain_std: float | None
    dead_time: float | None
    time_constant: float | None
    second_lag: float | None = None
    integrates: bool = False  # If so, the gain is the output's change in a second.


def of_lags(
    signal: str, lags: Sequence[int], theta: Array, P: Array | None, period: float, unit: str
) -> StepResponse:
    """The step response from the coefficients of one signal's lags, which are `period` apart."""
    steps = np.arange(-1, max(lags) + 2 + max(lags) // 8)
    reached = (steps[:, None] >= np.asarray(lags)) * 1.0
    mean, times = reached @ theta, steps * period
    std = None if P is None else np.sqrt(((reached @ P) * reached).sum(axis=1).clip(0.0))
    gain, gain_std = float(mean[-1]), None if std is None else float(std[-1])
    band = None if std is None else mean + np.outer([-Z95, Z95], std)
    if abs(gain) <= max(2 * (gain_std or 0.0), 0.2 * np.abs(mean).max()):
        return StepResponse(signal, unit, times, mean, band, gain, gain_std, None, None)
    # The first-order lag that passes through the same two points.
    early, late = (_time_to(share, times, mean / gain) for share in (_EARLY, _LATE))
    lag = 1.5 * (late - early)
    return StepResponse(signal, unit, times, mean, band, gain, gain_std, max(late - lag, 0.0), lag)


def _time_to(share: float, times: Array, shares: Array) -> float:
    after = int(np.argmax(shares >= share))
    return float(np.interp(share, shares[after - 1 : after + 1], times[after - 1 : after + 1]))
