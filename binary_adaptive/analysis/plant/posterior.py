"""The plants within the stated ranges that explain a log's flips, and their outputs.

At a flip the output equals the switch's edge. Given the gain, the dynamics and the sizes of noise
and drift, the rest of plant_model's equation is linear and Gaussian, and is integrated out. The
likelihood is Rice's, for crossings of a level: the density of the misses at the flips, times the
output's slope at each, times the chance that it stays on its side in between.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ...core.checks import Array
from ...core.plant.flip import mean_positive_part
from ...core.plant.ranges import deviation
from . import tempering
from .model import Dynamics, Prior, Record, further_inputs, lagged

_MOST_FLIPS = 32  # that are fitted
_MOST_EXPERIMENTS = 16  # a model's flaws recur, so more flips than this add no certainty
_ALIKE = 0.2  # deviations of the input, within which two flips repeat one experiment
_CHECKS = 32  # readings, evenly spread, that must be explained besides
_KNOTS = 100  # of the load's path, besides those at the flips
_RESONANT = 0.1  # the prior share of plants
# These run from a share of the output's swing to a share of its span from rest. A fixed least size
# would favour the models that swing the most, as the flips of those are the most regular.
_NOISE = (0.003, 0.2)
_DRIFT = (0.01, 0.3)  # of the load, over the whole log
_START = (0.1, 1.0)  # how far a run begins from rest, or else from the switch
_BELOW_REST = 0.05  # of the span: how far the output may lie where no input takes it
_BAND_ERROR = 0.1  # of the stated hysteresis
_MISREAD = 0.01  # the chance that a reading is wrong whatever the model


class Models(NamedTuple):
    """Each field has an entry for each model. The last three are in the output's units."""

    gain: Array
    time_constant: Array
    second_lag: Array  # 0 for a resonance or an integrator
    dynamics: Dynamics
    warm: Array  # whether runs begin near the switch, and not at rest
    noise: Array
    drift: Array
    start: Array


class PlantPosterior:
    """`models` and `parameters` hold the draws. The record must have a flip."""

    def __init__(self, record: Record, prior: Prior, least_experiments: int = 0) -> None:
        self._record, self._prior = record.without_idle_start(), prior
        self._rng = np.random.default_rng(0)  # so that a log always gets the same verdict
        self._columns = further_inputs(record, prior)
        self._inputs = np.array([record.inputs[0], *(each.values for each in self._columns)])
        self._effort = float(np.sqrt(np.mean(record.inputs[0] ** 2))) or 1.0
        self._swings = _swings(record, prior, self._effort)
        self._choose_readings()
        found = _experiments(record, self._times[: self._count], self._edges, self._signs)
        self._experiments = min(max(found, least_experiments), self._count, _MOST_EXPERIMENTS)
        self.models = self._models(tempering.draw(self._log_likelihood, 8, self._rng))
        self._draw_linear_part()

    @property
    def parameters(self) -> dict[str, Array]:
        """Each one's draws, by the user's name for it."""
        models, (gain, offset) = self.models, self._prior.names
        found = {
            gain: models.gain,
            offset: self._middle_offset + self._coefficients[:, 0],
            "time_constant": models.time_constant,
            "second_lag": models.second_lag,
            "dead_time": models.dynamics.dead_time,
        }
        for column, draws in zip(self._columns, self._coefficients.T[1:], strict=False):
            if column.name:
                found[column.name] = np.mean(column.coefficient) + draws
        return found

    def outputs(self, readings: Array, with_load: bool = True) -> Array:
        """Each draw's output at some readings."""
        times, parts = self._record.times, []
        for part in np.array_split(readings, len(self._runs)):  # each run adds unknowns to hold
            known, features = self._terms(self.models, times[part], part)
            parts.append(known + np.einsum("pm,pmt->pt", self._coefficients, features))
        return np.hstack(parts) + with_load * self._strides @ self._load_paths(times[readings]).T

    def step_responses(self, times: Array) -> Array:
        """Each draw's response to a unit step, at even times from 0."""
        unit = np.ones((1, len(times)))
        return self.models.gain[:, None] * self.models.dynamics.forced(unit, times[1], times)[:, 0]

    def _choose_readings(self) -> None:
        """The flips that are fitted, a moment just before each, and the readings between."""
        record, flips = self._record, self._record.flips()
        times = (record.times[flips] + record.times[flips - 1]) / 2
        rising = record.levels[flips] > record.levels[flips - 1]
        kept = np.sort([i for side in (rising, ~rising) for i in _spread(times, side)])
        middles = (flips + np.append(flips[1:], len(record.times))) // 2
        even = np.linspace(0, len(record.times) - 1, _CHECKS).astype(int)
        self._checks = np.union1d(middles[kept], even)
        spells, flips, times = np.diff(times, prepend=0.0)[kept], flips[kept], times[kept]

        self._count, self._signs = len(flips), np.where(rising[kept], 1.0, -1.0)
        self._edges = record.crossed(flips)
        self._gaps = record.times[flips] - record.times[flips - 1]
        self._windows = np.maximum(self._gaps, spells / 10)  # over which the slope is taken
        self._readings = np.concatenate([flips, flips, self._checks])
        self._times = np.concatenate([times, times - self._windows, record.times[self._checks]])
        self._runs = np.unique(record.runs[flips])
        self.threshold = float(self._edges.mean())
        usual = 0.0 if self._prior.integrates else self.threshold
        self._middle_offset = float(np.mean(self._prior.offset or usual))

        self._knots = np.union1d(self._progress(times), np.linspace(0, 1, _KNOTS))
        self._paths = self._load_paths(self._times)
        self._walk = self._paths @ self._paths[: self._count].T

    def _progress(self, times: Array) -> Array:
        """The share of the log that has passed. An axis slips only while it is driven."""
        record = self._record
        driven = np.cumsum(np.abs(record.inputs[0]))
        if not self._prior.is_axis or not driven[-1]:
            return times / record.duration
        return np.interp(times / record.step - 1, np.arange(len(driven)), driven / driven[-1])

    def _load_paths(self, times: Array) -> Array:
        """The load is a random walk: what a unit stride between two knots adds at each time."""
        since, lengths = self._progress(times)[:, None] - self._knots[:-1], np.diff(self._knots)
        if self._prior.drifts_in_slope:
            return np.sqrt(lengths) * (since - lengths / 2).clip(0)
        return np.sqrt(lengths) * (since / lengths).clip(0, 1)

    def _models(self, points: Array) -> Models:
        """From the unit cube, on which the prior is uniform."""
        prior, (lag, gain, shape, delay, warm, noise, drift, start) = self._prior, points.T
        gain, lag = _geometric(prior.gain, gain), _geometric(prior.time_constant, lag)
        dead_time = prior.dead_time[0] + np.ptp(prior.dead_time) * delay**2  # short ones are usual
        swing = np.abs(gain) * np.interp(np.log(lag), *self._swings)
        if prior.integrates:
            second, dynamics = 0 * lag, Dynamics.of_integrator(lag, dead_time)
            span = swing + np.ptp(self._edges)
            warm = start = np.ones(len(lag))  # it has no rest, and may begin anywhere
        else:
            second, dynamics = _two_poles(lag, shape, dead_time)
            span = np.abs(gain) * self._effort
        wander = span + prior.drifts_in_slope * self._offset_doubt(gain) * self._record.duration
        return Models(
            *(gain, lag, second, dynamics, warm > 0.5),
            noise=_geometric((_NOISE[0] * swing, _NOISE[1] * span), noise),
            drift=_geometric((_DRIFT[0] * swing, _DRIFT[1] * wander), drift**2),
            start=_geometric((_START[0] * swing, _START[1] * span), start**2),
        )

    def _offset_doubt(self, gain: Array) -> Array | float:
        stated = self._prior.offset
        return deviation(stated) if stated else 2 * np.abs(gain) * self._effort

    def _terms(self, models: Models, times: Array, readings: Array) -> tuple[Array, Array]:
        """The output by the middles of the ranges; and what each linear unknown adds to it.

        The unknowns are the offset, each further input's coefficient, and each run's start.
        """
        record, gain = self._record, models.gain[:, None]
        since = (times - record.run_starts[readings]).clip(0)
        forced = models.dynamics.forced(self._inputs, record.step, times)
        free = models.dynamics.free(since)
        warm = models.warm[:, None] * free[:, 0]
        steady = since if self._prior.integrates else 1 - warm  # the response to a constant 1
        known = gain * forced[:, 0] + self._middle_offset * steady + self._edges[0] * warm
        forced[:, 0] = steady
        for place, column in enumerate(self._columns, 1):
            forced[:, place] += column.first * steady
            forced[:, place] *= gain if column.times_gain else 1.0
            known += (np.mean(column.coefficient) - column.neutral) * forced[:, place]
        runs = record.runs[readings]
        starts = [free * (runs == run) for run in self._runs]
        if len(self._runs) <= record.runs[-1]:  # those with no fitted flip share their unknowns
            starts.append(free * ~np.isin(runs, self._runs))
        return known, np.concatenate([forced, *starts], axis=1)

    def _deviations(self, models: Models, count: int) -> Array:
        """Of the linear unknowns, before the data."""
        found = np.repeat(models.start[:, None], count, axis=1)
        found[:, 0] = self._offset_doubt(models.gain)
        for place, column in enumerate(self._columns, 1):
            found[:, place] = deviation(column.coefficient)
        return found

    def _at_flips(self, models: Models) -> tuple[Array, Array, Array, Array]:
        """`_terms` in units of their deviations; the covariance of the noise, and of the misses."""
        n, prior = self._count, self._prior
        known, features = self._terms(models, self._times, self._readings)
        features *= self._deviations(models, features.shape[1])[:, :, None]
        # A flip's time is known only to within the gap between two readings.
        late = (known[:, :n] - known[:, n : 2 * n]) * self._gaps / self._windows
        variances = models.noise[:, None] ** 2 + late**2 / 12
        # Noise, or an error in the band, makes rising and falling flips early or late alike.
        band = (prior.sigma**2 + (_BAND_ERROR * prior.band) ** 2) / 4
        noise = variances[:, None] * np.eye(n) + band * np.outer(self._signs, self._signs)
        load = models.drift[:, None, None] ** 2 * self._walk[:n]
        linear = features[:, :, :n].swapaxes(1, 2) @ features[:, :, :n]
        return known, features, noise, noise + load + linear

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
        share = self._experiments / n
        return share * at_flips + self._log_between(models, outputs[:, 2 * n :])

    def _log_between(self, models: Models, outputs: Array) -> Array:
        """The log of the chance that the outputs between the flips give the readings there."""
        record, prior = self._record, self._prior
        room = record.room(outputs, self._checks)
        noise = np.hypot(models.noise[:, None], prior.sigma)
        total = np.logaddexp(log_ndtr(room / noise), math.log(_MISREAD)).sum(axis=1)
        if not prior.offset or prior.integrates or prior.signals or record.inputs[0].min() < 0:
            return total
        rest = prior.offset[0 if prior.gain[0] > 0 else 1]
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
        self._strides = units[:, count:] * models.drift[:, None]


def _two_poles(lag: Array, shape: Array, dead_time: Array) -> tuple[Array, Dynamics]:
    """The second lag and the dynamics. Shapes run from one lag, by two equal ones, to ringing."""
    beyond = (shape - 1 + _RESONANT) / _RESONANT
    turn = np.exp(1j * (0.1 + 1.35 * beyond.clip(0)))  # dampings of 1 to 0.12
    second = lag * (0.002 + 0.95 * (shape / (1 - _RESONANT)) ** 2) * (beyond < 0)
    pair = np.where(beyond < 0, [lag, second], [lag * turn, lag / turn])
    return second, Dynamics.of_lags(pair[0], pair[1], dead_time)


def _swings(record: Record, prior: Prior, effort: float) -> tuple[Array, list[float]]:
    """The logs of some time constants, and for each the output's deviation under a unit gain."""
    lags, varying = (
        np.geomspace(*prior.time_constant, 12),
        record.inputs[0] - record.inputs[0].mean(),
    )
    outputs = (lagged(varying, lag / record.step) for lag in lags)
    if prior.integrates:
        outputs = (record.step * np.cumsum(each) for each in outputs)
        effort *= record.duration / (len(record.flips()) + 1)
    return np.log(lags), [max(each.std(), 0.01 * effort) for each in outputs]


def _experiments(record: Record, times: Array, edges: Array, signs: Array) -> int:
    """The number of flips, where those that cross one edge after a like input count as one."""
    values, spell = record.inputs[0], record.duration / (len(times) + 1)
    grid, total = record.step * np.arange(len(values) + 1), np.append(0, np.cumsum(values))
    windows = spell * np.array([[0.5], [1], [2]])
    sums = np.interp(times, grid, total) - np.interp(times - windows, grid, total)
    which = np.unique(edges, return_inverse=True)[1]
    pasts = np.vstack([which, signs, sums * record.step / windows / (values.std() or 1.0)])
    alike = np.abs(pasts[:, None] - pasts[:, :, None]).max(axis=0) < _ALIKE
    return round((1 / alike.sum(axis=1)).sum())


def _spread(times: Array, among: Array) -> list[int]:
    """Some of the flips, thinned where they crowd, so that a lone one is never lost."""
    places = np.flatnonzero(among)
    width = np.ptp(times) / 1e4
    while len(places) > _MOST_FLIPS // 2:
        places = np.flatnonzero(among)[np.unique(times[among] // width, return_index=True)[1]]
        width *= 1.1
    return places.tolist()


def _geometric(ends: tuple[Array | float, Array | float], shares: Array) -> Array:
    return ends[0] * (ends[1] / ends[0]) ** shares
