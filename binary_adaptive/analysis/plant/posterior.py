"""The plants within the stated ranges that explain a log's flips, and their outputs.

At a flip the output equals the switch's edge. Given the gain, the dynamics and the sizes of noise
and drift, the rest of model.py's equation is linear and Gaussian, and is integrated out. The
likelihood is Rice's, for crossings of a level: the density of the misses at the flips, times the
output's slope at each, times the chance that it stays on its side in between.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ...core.checks import Array
from ...core.plant.dynamics import Dynamics
from ...core.plant.flip import mean_positive_part
from ...core.plant.ranges import UNBOUNDED, PlantRanges, deviation, middle, width
from . import tempering
from .experiments import choose_flips
from .model import Record, forced_response, free_response, further_inputs, lagged

_MAX_EXPERIMENTS = 16  # A model's errors repeat, so more flips than this add no certainty.
_CHECKS = 32  # This many readings, evenly spread, must be explained besides the flips.
_KNOTS = 100  # The load's path has this many knots, besides those at the flips.
_RESONANT = 0.1  # The prior share of plants that resonate.
# The ranges of the noise and of the drift run from a share of the output's swing to a share of its
# span from rest. A fixed lower end would favour the models that swing the most, since their flips
# are the most regular.
_NOISE = (0.003, 0.2)
_DRIFT = (0.01, 0.3)  # The change of the load over the whole log.
_START = (0.1, 1.0)  # How far a run begins from rest, or else from the switch.
_BELOW_REST = 0.05  # The output may lie this share of the span beyond where any input takes it.
_BAND_ERROR = 0.1  # The relative error of the stated hysteresis.
_ROUNDING = 1e-12  # The relative error of a variance.
_MISREAD = 0.01  # The chance that a reading is wrong whatever the model.


class Models(NamedTuple):
    """Each field has an entry for each model. The last three are in the output's units."""

    gain: Array
    time_constant: Array
    second_lag: Array  # It is 0 for a resonance or an integrator.
    dynamics: Dynamics
    dead_time: Array
    warm: Array  # Whether runs begin near the switch, and not at rest.
    noise: Array
    drift: Array
    start: Array


class PlantPosterior:
    """Draws from the posterior of a plant, in `models` and `parameters`. The record needs a flip.

    `sigma` is the switch's noise, and `band` its hysteresis.
    """

    def __init__(
        self,
        record: Record,
        ranges: PlantRanges,
        sigma: float,
        band: float,
        least_experiments: int = 0,
    ) -> None:
        self._sigma, self._band = sigma, band
        self._offset = None if ranges.offset == UNBOUNDED else ranges.offset
        # A tank's load is a flow. Any other load is a shift of the output.
        self._load_is_flow = ranges.integrates and width(ranges.offset) > 0
        self._record, self._ranges = record.without_idle_start(), ranges
        self._rng = np.random.default_rng(0)  # A log must always get the same verdict.
        self._columns = further_inputs(record, ranges)
        self._inputs = np.array([record.inputs[0], *(each.values for each in self._columns)])
        self._effort = float(np.sqrt(np.mean(record.inputs[0] ** 2))) or 1.0
        self._swings = _swings(record, ranges, self._effort)
        self._chosen, found = choose_flips(self._record)
        self._choose_readings()
        self.experiments = min(max(found, least_experiments), self._count, _MAX_EXPERIMENTS)
        self.models = self._models(tempering.draw(self._log_likelihood, 8, self._rng))
        self._draw_linear_part()

    @property
    def parameters(self) -> dict[str, Array]:
        """The draws of each parameter, by its public name."""
        models, (gain, offset) = self.models, self._ranges.names[:2]
        found = {
            gain: models.gain,
            offset: self._middle_offset + self._coefficients[:, 0],
            "time_constant": models.time_constant,
            "second_lag": models.second_lag,
            "dead_time": models.dead_time,
        }
        for column, draws in zip(self._columns, self._coefficients.T[1:], strict=False):
            if column.name:
                found[column.name] = np.mean(column.coefficient) + draws
        return found

    def outputs(self, readings: Array, with_load: bool = True) -> Array:
        """Each draw's output at some readings."""
        record, found = self._record, self._outputs(readings, with_load)
        if self._ranges.integrates and with_load and len(flips := record.flips()) > self._count:
            # An integrator accumulates errors, so the flips that were not fitted must correct it
            # too.
            before, after, share = record.flips_around(readings)
            near, places = np.unique([before, after], return_inverse=True)
            around = (self._outputs(flips[near] - back, True) for back in (0, 1))
            misses = record.crossed(flips[near]) - sum(around) / 2
            early, late = misses[:, places.reshape(2, -1)].swapaxes(0, 1)
            found += (1 - share) * early + share * late
        # A run with no fitted flip has an unknown start, so only its readings bound the output.
        bounded = found.clip(record.low[readings], record.high[readings])
        return np.where(np.isin(record.runs[readings], self._runs), found, bounded)

    @property
    def fitted(self) -> Array:
        """The readings in the intervals on either side of a fitted flip, within that flip's run.

        Elsewhere the draws know little of the load, which other flips would have shown.
        """
        record = self._record
        intervals = record.flips().searchsorted(np.arange(len(record.times)), "right")
        beside = np.isin(intervals, [self._chosen, self._chosen + 1])
        return np.flatnonzero(beside & np.isin(record.runs, self._runs))

    def _outputs(self, readings: Array, with_load: bool) -> Array:
        times, parts = self._record.times, []
        for part in np.array_split(readings, len(self._runs)):  # Each run adds unknowns.
            known, features = self._terms(self.models, times[part], part)
            parts.append(known + np.einsum("pm,pmt->pt", self._coefficients, features))
        return np.hstack(parts) + with_load * self._load_steps @ self._load_paths(times[readings]).T

    def step_responses(self, times: Array) -> Array:
        """Each draw's response to a unit step, at even times from 0."""
        models, unit = self.models, np.ones((1, len(times)))
        responses = forced_response(models.dynamics, models.dead_time, unit, times[1], times)
        return models.gain[:, None] * responses[:, 0]

    def _choose_readings(self) -> None:
        """The flips that are fitted, a moment just before each, and the readings between."""
        record, flips = self._record, self._record.flips()
        times, kept = record.at_flips(record.times), self._chosen
        middles = (flips + np.append(flips[1:], len(record.times))) // 2
        even = np.linspace(0, len(record.times) - 1, _CHECKS).astype(int)
        self._checks = np.union1d(middles[kept], even)
        intervals, flips, times = np.diff(times, prepend=0.0)[kept], flips[kept], times[kept]

        self._count, self._signs = len(flips), np.where(record.is_rising(flips), 1.0, -1.0)
        self._edges = record.crossed(flips)
        self._gaps = record.times[flips] - record.times[flips - 1]
        self._windows = np.maximum(self._gaps, intervals / 10)  # The slope is taken over these.
        self._readings = np.concatenate([flips, flips, self._checks])
        self._times = np.concatenate([times, times - self._windows, record.times[self._checks]])
        self._runs = np.unique(record.runs[flips])
        self.threshold = float(self._edges.mean())
        usual = self._ranges.balance(self.threshold)
        self._middle_offset = middle(self._offset) if self._offset else usual

        self._knots = np.union1d(self._progress(times), np.linspace(0, 1, _KNOTS))
        self._paths = self._load_paths(self._times)
        self._walk = self._paths @ self._paths[: self._count].T

    def _progress(self, times: Array) -> Array:
        """The share of the log that has passed. An axis slips only while it is driven."""
        record = self._record
        driven = np.cumsum(np.abs(record.inputs[0]))
        if not self._ranges.is_axis or not driven[-1]:
            return times / record.duration
        return np.interp(times / record.step - 1, np.arange(len(driven)), driven / driven[-1])

    def _load_paths(self, times: Array) -> Array:
        """The effect at each time of each unit step of the load, which is a random walk."""
        since, lengths = self._progress(times)[:, None] - self._knots[:-1], np.diff(self._knots)
        if self._load_is_flow:
            return np.sqrt(lengths) * (since - lengths / 2).clip(0)
        return np.sqrt(lengths) * (since / lengths).clip(0, 1)

    def _models(self, points: Array) -> Models:
        """Map points of the unit cube, on which the prior is uniform, to models."""
        ranges, (lag, gain, shape, delay, warm, noise, drift, start) = self._ranges, points.T
        gain, lag = _geometric(ranges.gain, gain), _geometric(ranges.time_constant, lag)
        # Short dead times are the most likely.
        dead_time = ranges.dead_time[0] + np.ptp(ranges.dead_time) * delay**2
        swing = np.abs(gain) * np.interp(np.log(lag), *self._swings)
        if ranges.integrates:
            second, dynamics = 0 * lag, Dynamics.of_lags([lag]).integrated()
            span = swing + np.ptp(self._edges)
            # An integrator has no rest position, so it may start anywhere.
            warm = start = np.ones(len(lag))
        else:
            second, dynamics = _two_poles(lag, shape)
            span = np.abs(gain) * self._effort
        wander = span + self._load_is_flow * self._offset_std(gain) * self._record.duration
        return Models(
            *(gain, lag, second, dynamics, dead_time, warm > 0.5),
            noise=_geometric((_NOISE[0] * swing, _NOISE[1] * span), noise),
            drift=_geometric((_DRIFT[0] * swing, _DRIFT[1] * wander), drift**2),
            start=_geometric((_START[0] * swing, _START[1] * span), start**2),
        )

    def _offset_std(self, gain: Array) -> Array | float:
        return deviation(self._offset) if self._offset else 2 * np.abs(gain) * self._effort

    def _terms(self, models: Models, times: Array, readings: Array) -> tuple[Array, Array]:
        """The output for the middles of the ranges, and what each linear unknown adds to it.

        The unknowns are the offset, each further input's coefficient, and each run's start.
        """
        record, gain = self._record, models.gain[:, None]
        since = (times - record.run_starts[readings]).clip(0)
        dynamics = models.dynamics
        forced = forced_response(dynamics, models.dead_time, self._inputs, record.step, times)
        free = free_response(dynamics, since)
        warm = models.warm[:, None] * free[:, 0]
        steady = since if self._ranges.integrates else 1 - warm  # The response to a constant.
        known = gain * forced[:, 0] + self._middle_offset * steady + self._edges[0] * warm
        forced[:, 0] = steady
        for place, column in enumerate(self._columns, 1):
            forced[:, place] += column.first * steady
            forced[:, place] *= gain if column.times_gain else 1.0
            known += (np.mean(column.coefficient) - column.neutral) * forced[:, place]
        runs = record.runs[readings]
        starts = [free * (runs == run) for run in self._runs]
        if len(self._runs) <= record.runs[-1]:  # Runs with no fitted flip share their unknowns.
            starts.append(free * ~np.isin(runs, self._runs))
        return known, np.concatenate([forced, *starts], axis=1)

    def _deviations(self, models: Models, count: int) -> Array:
        """The prior standard deviations of the linear unknowns."""
        found = np.repeat(models.start[:, None], count, axis=1)
        found[:, 0] = self._offset_std(models.gain)
        for place, column in enumerate(self._columns, 1):
            found[:, place] = deviation(column.coefficient)
        return found

    def _at_flips(self, models: Models) -> tuple[Array, Array, Array, Array]:
        """`_terms` scaled by their deviations, and the covariances of the noise and errors."""
        n = self._count
        known, features = self._terms(models, self._times, self._readings)
        features *= self._deviations(models, features.shape[1])[:, :, None]
        # A flip's time is known only to within the gap between two readings.
        late = (known[:, :n] - known[:, n : 2 * n]) * self._gaps / self._windows
        variances = models.noise[:, None] ** 2 + late**2 / 12
        # Noise, or an error in the band, makes rising and falling flips early or late alike.
        band = (self._sigma**2 + (_BAND_ERROR * self._band) ** 2) / 4
        noise = variances[:, None] * np.eye(n) + band * np.outer(self._signs, self._signs)
        load = models.drift[:, None, None] ** 2 * self._walk[:n]
        linear = features[:, :, :n].swapaxes(1, 2) @ features[:, :, :n]
        covariance = noise + load + linear
        # Under very wide ranges the noise is lost in rounding, and the sum would be singular.
        return known, features, noise, covariance * (1 + _ROUNDING * np.eye(n))

    def _log_likelihood(self, points: Array) -> Array:
        models, n = self._models(points), self._count
        known, features, _, covariance = self._at_flips(models)
        misses = self._edges - known[:, :n]
        weights = np.linalg.solve(covariance, misses[:, :, None])
        at_flips = -((misses * weights[:, :, 0]).sum(axis=1) + np.linalg.slogdet(covariance)[1]) / 2

        outputs = known + ((features[:, :, :n] @ weights) * features).sum(axis=1)
        outputs += models.drift[:, None] ** 2 * (weights[:, :, 0] @ self._walk.T)
        # The slope counts by the mean of its positive part, as the noise too may flip the switch.
        noise = models.noise[:, None]
        rise = self._signs * (outputs[:, :n] - outputs[:, n : 2 * n]) / noise
        at_flips += np.log(noise * (mean_positive_part(rise) + _MISREAD)).sum(axis=1)
        share = self.experiments / n
        return share * at_flips + self._log_between(models, outputs[:, 2 * n :])

    def _log_between(self, models: Models, outputs: Array) -> Array:
        """The log of the chance that the outputs between the flips give the readings there."""
        record, ranges = self._record, self._ranges
        room = record.room(outputs, self._checks)
        noise = np.hypot(models.noise[:, None], self._sigma)
        total = np.logaddexp(log_ndtr(room / noise), math.log(_MISREAD)).sum(axis=1)
        if not self._offset or ranges.integrates or ranges.signals or record.inputs[0].min() < 0:
            return total
        rest = ranges.offset[0 if ranges.gain[0] > 0 else 1]
        reached = ((outputs - rest) / (models.gain[:, None] * self._effort)).min(axis=1)
        return total + np.logaddexp(log_ndtr(1 + reached / _BELOW_REST), 2 * math.log(_MISREAD))

    def _draw_linear_part(self) -> None:
        """Draw the linear unknowns and the load from their prior, and correct them by the flips."""
        models, n, normal = self.models, self._count, self._rng.standard_normal
        known, features, noise, covariance = self._at_flips(models)
        loads = models.drift[:, None, None] * self._paths[:n].T
        terms, count = np.concatenate([features[:, :, :n], loads], axis=1), features.shape[1]
        units = normal(terms.shape[:2])
        errors = np.linalg.cholesky(noise) @ normal((len(known), n, 1))
        misses = self._edges - known[:, :n] - np.einsum("pm,pmt->pt", units, terms)
        units += (terms @ np.linalg.solve(covariance, misses[:, :, None] - errors))[:, :, 0]
        self._coefficients = units[:, :count] * self._deviations(models, count)
        self._load_steps = units[:, count:] * models.drift[:, None]


def _two_poles(lag: Array, shape: Array) -> tuple[Array, Dynamics]:
    """The second lag and the poles. The shape runs from one lag, to two equal ones, to ringing."""
    beyond = (shape - 1 + _RESONANT) / _RESONANT
    turn = np.exp(1j * (0.1 + 1.35 * beyond.clip(0)))  # The damping runs from 1 to 0.12.
    second = lag * (0.002 + 0.95 * (shape / (1 - _RESONANT)) ** 2) * (beyond < 0)
    pair = np.where(beyond < 0, [lag, second], [lag * turn, lag / turn])
    return second, Dynamics.of_lags(pair)


def _swings(record: Record, ranges: PlantRanges, effort: float) -> tuple[Array, list[float]]:
    """The logs of some time constants, and for each the output's deviation under a unit gain."""
    lags = np.geomspace(*ranges.time_constant, 12)
    varying = record.inputs[0] - record.inputs[0].mean()
    outputs = (lagged(varying, lag / record.step) for lag in lags)
    if ranges.integrates:
        outputs = (record.step * np.cumsum(each) for each in outputs)
        effort *= record.duration / (len(record.flips()) + 1)
    return np.log(lags), [max(each.std(), 0.01 * effort) for each in outputs]


def _geometric(ends: tuple[Array | float, Array | float], shares: Array) -> Array:
    return ends[0] * (ends[1] / ends[0]) ** shares
