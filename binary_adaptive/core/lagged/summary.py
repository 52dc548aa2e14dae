"""What a bank of models says of the plant, in the user's terms."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..checks import Array
from .beliefs import normalised
from .estimator import PlantEstimator
from .regressor import EAGERNESS, INVERSE_GAIN, LOAD, OFFSET, START

_MISFIT = 0.05  # of the gain, for a plant that lies between the grid's models


class PlantSummary(NamedTuple):
    """The mean and covariance of gain, offset, time constant and dead time; and the load."""

    theta: Array
    P: Array
    load: float  # what has been added to the offset since the start
    band: float  # the hysteresis that the flips suggest

    @property
    def std(self) -> Array:
        """Each parameter's standard deviation."""
        return np.sqrt(self.P.diagonal())


def summarise(estimator: PlantEstimator) -> PlantSummary:
    """Each mean lies within its stated range."""
    beliefs, filters, ranges = estimator.known.beliefs, estimator.filters, estimator.ranges
    weights, theta = normalised(beliefs.log_weights), beliefs.theta
    gain = ranges.direction / theta[INVERSE_GAIN]
    shift = gain * theta[OFFSET]
    times = filters.each_model(filters.time_constants), filters.each_model(0.0, filters.dead_times)
    values = np.array([gain, ranges.middle_offset + shift, *times])
    mean = values @ weights
    P = (values - mean[:, None]) * weights @ (values - mean[:, None]).T
    slopes = np.array([[-gain * abs(gain), 0 * gain], [-shift * abs(gain), gain]])
    P[:2, :2] += np.einsum("ikn,kln,jln,n->ij", slopes, beliefs.P[:2, :2], slopes, weights)
    least, greatest = np.transpose(list(vars(ranges).values()))
    # A plant lies somewhere in a cell of the grid.
    cell = (greatest[3] - least[3]) / len(filters.dead_times)
    P += np.diag([_MISFIT * mean[0], 0.0, 2 * _MISFIT * mean[2], cell / math.sqrt(12)]) ** 2
    band = estimator.band - 2 * float(weights @ (abs(gain) * theta[EAGERNESS]))
    return PlantSummary(mean.clip(least, greatest), P, float(weights @ (gain * theta[LOAD])), band)


def step_response(estimator: PlantEstimator, times: Array) -> tuple[Array, Array]:
    """The output's change after a unit step of the input, and the deviation of that."""
    beliefs = estimator.known.beliefs
    weights, inverse_gain = normalised(beliefs.log_weights), beliefs.theta[INVERSE_GAIN]
    responses = estimator.filters.step_responses(times) * estimator.ranges.direction / inverse_gain
    mean = responses @ weights
    relative = beliefs.P[INVERSE_GAIN, INVERSE_GAIN] / inverse_gain**2 + _MISFIT**2
    return mean, np.sqrt(((responses - mean[:, None]) ** 2 + responses**2 * relative) @ weights)


def settled_terms(estimator: PlantEstimator) -> tuple[float, Array, Array]:
    """The learnt output is the first, plus the others times the filters' `now()`."""
    beliefs, ranges = estimator.known.beliefs, estimator.ranges
    theta = beliefs.theta
    gains = normalised(beliefs.log_weights) * ranges.direction / theta[INVERSE_GAIN]
    level = ranges.middle_offset + gains @ (theta[OFFSET] + theta[LOAD])
    return float(level), gains, gains * theta[START]
