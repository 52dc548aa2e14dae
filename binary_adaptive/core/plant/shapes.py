"""The pairs of poles that the bank tries, and how far ahead the law looks for each.

    lag:          1 / ((τ s + 1)(r τ s + 1)),    or 1 / (τ² s² + 2 ζ τ s + 1)
    integrator:   1 / (s (τ s + 1))

A checkpoint holds one Kalman filter for each shape and dead time, so the grid must not change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..checks import Array
from .dynamics import Dynamics, resonance

_SECOND_LAGS = (0.01, 0.1, 0.25, 0.6)  # The values of r.
_DAMPINGS = (0.75, 0.5, 0.33, 0.22, 0.12)  # The values of ζ.
_RESONANCE_ODDS = 0.2  # The prior odds of a resonance, as few plants ring.
_RISE = 0.06  # The horizon ends when the step response has reached this share of its final value.
# The search for the horizon covers these times, in time constants.
_RISE_SEARCH = np.linspace(0, 1.5, 151)


class Shapes(NamedTuple):
    """Each array has an entry for each shape. The times leave out the dead time."""

    dynamics: Dynamics
    kept: Array  # The share of each mode that is left in the free response at the horizon.
    time_constants: Array
    lags: Array  # The sum of the lags. A resonance counts as two.
    horizons: Array
    step_coefficients: Array  # What a unit input has added by the horizon.
    log_prior: Array


def lag_shapes(scales: Array, least_rise: float) -> Shapes:
    """Each time constant with each second lag, and with each damping."""
    pairs = [(scales, ratio * scales) for ratio in _SECOND_LAGS]
    lags = np.hstack([*pairs, *(resonance(scales, damping) for damping in _DAMPINGS)])
    dynamics, time_constants = Dynamics.of_lags(lags), np.resize(scales, lags.shape[1])
    times = _RISE_SEARCH[:, None] * time_constants
    risen = dynamics.step_response(times[:, None]) >= _RISE
    rise = np.maximum(times[risen.argmax(axis=0), range(times.shape[1])], least_rise)
    kept, added = dynamics.transition(rise)
    log_prior = np.log(np.where(lags[0].imag != 0, _RESONANCE_ODDS, 1))
    sums = np.abs(lags).sum(axis=0)
    return Shapes(dynamics, kept, time_constants, sums, rise, dynamics.output(added), log_prior)


def integrator_shapes(scales: Array, least_rise: float) -> Shapes:
    """The law looks ahead to where the output will come to rest, which the first mode gives."""
    dynamics, rise = Dynamics.of_lags([scales]).integrated(), np.maximum(scales, least_rise)
    return Shapes(
        dynamics,
        kept=1.0 * (dynamics.poles == 0),
        time_constants=scales,
        lags=scales,
        horizons=scales + rise,
        step_coefficients=rise,
        log_prior=0 * scales,
    )
