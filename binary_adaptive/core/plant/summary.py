"""What a bank of models says of the plant, in the user's terms.

    mean = Σ weight · g(θ)        covariance = Σ weight · (J P Jᵀ + (g(θ) − mean)(g(θ) − mean)ᵀ)

g turns a model's state into the user's parameters, and J is its Jacobian.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..checks import Array
from . import nested
from .channels import Channels
from .estimator import PlantEstimator
from .filters import FilterBank
from .flip import Knowledge
from .kalman import KalmanBank
from .state import HYSTERESIS_BIAS, INVERSE_GAIN, LOAD, OFFSET, START, TREND, StateModel

_RESPONSE_ERROR = 0.05  # The relative error of a step response between the grid's models.
_TIME_CONSTANT_ERROR = 0.1  # The same for the time constant.


class PlantSummary(NamedTuple):
    """The mean and covariance of what `PlantRanges.names` lists, and some more figures."""

    theta: Array
    P: Array
    load: float  # The change of the offset since learning began.
    band: float  # The hysteresis that the flips suggest.
    extras: dict[str, float]  # Quantities that are learnt but have no stated range, by name.
    start: float  # What the input before this run had added to a lag's output.

    @property
    def std(self) -> Array:
        """Each parameter's standard deviation."""
        return np.sqrt(self.P.diagonal())


def summarise(estimator: PlantEstimator) -> PlantSummary:
    """The estimate in the user's terms. Each mean lies within its stated range."""
    bank, filters, ranges = _posterior(estimator), estimator.filters, estimator.ranges
    model, weights, theta = estimator.model, bank.weights, bank.theta
    gain = ranges.direction / theta[INVERSE_GAIN]
    # Each model's value of each parameter, and the slopes of that in θ.
    values = np.empty((len(ranges.names), len(gain)))
    slopes = np.zeros((len(values), *theta.shape))
    values[:2] = gain * model.settled_ratio(theta), model.origin + gain * theta[OFFSET]
    values[2:4] = filters.time_constants, filters.dead_times
    slopes[0, INVERSE_GAIN], slopes[0, model.walls] = -values[0] * abs(gain), gain
    for row, entry in [(1, OFFSET), *enumerate(map(model.entries.get, ranges.names[4:]), 4)]:
        over_gain = entry == OFFSET or entry in model.signals
        slopes[row, entry] = gain if over_gain else 1.0
        slopes[row, INVERSE_GAIN] = -theta[entry] * gain * abs(gain) * over_gain
        if row > 1:
            values[row] = slopes[row, entry] * theta[entry] + (ranges.names[row] == "reverse_ratio")
    mean = values @ weights
    P = (values - mean[:, None]) * weights @ (values - mean[:, None]).T
    P += np.tensordot(np.einsum("ikn,kln->iln", slopes, bank.P), slopes * weights, ([1, 2], [1, 2]))
    # The grid's spacing adds an error to the gain, the time constant and the dead time.
    cell = np.array([ranges.grid_error, 0.0, _TIME_CONSTANT_ERROR]) * mean[:3]
    P[:4, :4] += np.diag([*cell, filters.dead_time_step / math.sqrt(12)]) ** 2
    least, greatest = np.transpose(list(ranges.by_name.values()))
    band = estimator.band - 2 * float(weights @ (abs(gain) * theta[HYSTERESIS_BIAS]))
    load = float(weights @ (gain * theta[LOAD]))
    extras, start = _extras(model, theta @ weights), float(weights @ (gain * theta[START]))
    return PlantSummary(mean.clip(least, greatest), P, load, band, extras, start)


def _posterior(estimator: PlantEstimator, known: Knowledge | None = None) -> KalmanBank:
    """The bank, averaged over the simpler plants that lie within it."""
    model, known = estimator.model, known or estimator.known
    return nested.averaged(known.bank, known.at_rest + model.no_wall).projected(*model.bounds)


def _extras(model: StateModel, theta: Array) -> dict[str, float]:
    found = {}
    if "dead_band" in model.entries:
        found["reverse_dead_band"] = model.actuator(theta).reverse_dead_band
    if model.start_loss:
        found["start_loss"] = float(theta[model.start_loss].sum()) * model.ranges.longest_start
    if model.walls:
        found["wall_share"] = max(1 - 1 / float(model.settled_ratio(theta)), 0.0)
    return found


def step_response(
    estimator: PlantEstimator, times: Array, with_wall: bool = True
) -> tuple[Array, Array]:
    """The output's change after a unit step of the input, and the deviation of that."""
    bank, filters, ranges = _posterior(estimator), estimator.filters, estimator.ranges
    weights, inverse_gain = bank.weights, bank.theta[INVERSE_GAIN]
    responses, walls = filters.step_responses(times), bank.theta[estimator.model.walls]
    for gain, lag in zip(walls, ranges.wall_lags, strict=True) if with_wall else ():
        responses += gain * filters.step_responses(times, lag)
    responses *= ranges.direction / inverse_gain
    mean = responses @ weights
    relative = bank.P[INVERSE_GAIN, INVERSE_GAIN] / inverse_gain**2 + _RESPONSE_ERROR**2
    return mean, np.sqrt(((responses - mean[:, None]) ** 2 + responses**2 * relative) @ weights)


def start_of_run(estimator: PlantEstimator, known: Knowledge) -> float:
    """The input to which the plant had settled before the run in which this was known."""
    bank = _posterior(estimator, known)
    gains = bank.weights / bank.theta[INVERSE_GAIN]
    return float(gains @ bank.theta[START] / gains.sum())


def open_loop(estimator: PlantEstimator, inputs: Array, times: Array, start: float) -> Array:
    """The learnt model's output through one run, with the final load. An integrator begins at 0.

    Each row of `inputs` has the input and the signals, as they were since the time before.
    """
    bank, model, ranges = _posterior(estimator), estimator.model, estimator.ranges
    gains = bank.weights * ranges.direction / bank.theta[INVERSE_GAIN]
    offset = model.origin + gains @ (bank.theta[OFFSET] + bank.theta[LOAD])
    coefficients = np.vstack([gains, start * gains, gains * bank.theta[TREND + 1 :]])
    filters = FilterBank(ranges, estimator.period, model.channel_count)
    known = inputs[~np.isnan(inputs).any(axis=1)]
    channels = Channels(model, filters.shapes.time_constants)
    filters.restart(channels.restart(known[0, 1:] if len(known) else ()))
    actuator = model.actuator(bank.theta @ bank.weights)
    # The models that share a dead time are summed first, so that only their sums are delayed.
    dead_times = filters.dead_times[:: len(filters.shapes.lags)]
    summing = np.array([each.ravel() for each in np.hsplit(coefficients, len(dead_times))])
    sums = np.tile(summing @ filters.undelayed().ravel(), (len(times) + 1, 1))
    for row, ((value, *signals), time) in enumerate(zip(inputs.tolist(), times, strict=True), 1):
        if (seconds := time - filters.time) > 0:
            filters.advance(channels.advance(value, seconds, signals, actuator), seconds)
        sums[row] = summing @ filters.undelayed().ravel()
    delayed = (np.interp(times - x, [0, *times], sums[:, i]) for i, x in enumerate(dead_times))
    return offset * ranges.offset_effect(times) + sum(delayed)
