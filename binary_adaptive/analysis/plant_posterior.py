"""All the plants within the stated ranges that explain a log's flips, and their outputs.

At a flip the output equals the switch's edge. Given the gain, the dynamics and the sizes of noise
and drift, the rest of plant_model's equation is linear and Gaussian, and is integrated out. The
likelihood is Rice's, for crossings of a level: the density of the misses at the flips, times the
output's slope at each, times the chance that it stays on its side in between.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..core.checks import Array
from . import tempering
from .plant_model import Dynamics, Record, lagged

Range = tuple[float, float]

_MOST_FLIPS = 32  # that are fitted
_MOST_EXPERIMENTS = 16  # a model's flaws recur, so more flips than this add no certainty
_ALIKE = 0.2  # deviations of the input, within which two flips repeat one experiment
_CHECKS = 32  # readings, evenly spread, that must be explained besides
_RESONANT = 0.1  # the prior share of plants
# These run from a share of the output's swing to a share of its span from rest. A fixed least size
# would favour the models that swing the most, as the flips of those are the most regular.
_NOISE = (0.003, 0.2)
_DRIFT = (0.01, 0.3)  # of the load, over the whole log
_START = (0.1, 1.0)  # how far a run begins from rest, or else from the switch
_BELOW_REST = 0.05  # of the span: how far the output may lie where no input takes it
_SLOW_PART = 0.15  # of the gain, that may come late, as through a wall or the contents
_BAND_ERROR = 0.1  # of the stated hysteresis
_MISREAD = 0.01  # the chance that a reading is wrong whatever the model


class Column(NamedTuple):
    """A further input on the record's grid, and the range of its coefficient."""

    values: Array
    coefficient: Range
    times_gain: bool = False  # the coefficient is a share of the gain


class Prior(NamedTuple):
    """With no `offset`, the output at zero input may be anywhere."""

    gain: Range
    offset: Range | None
    time_constant: Range
    dead_time: Range
    sigma: float
    band: float
    columns: Sequence[Column] = ()


class Models(NamedTuple):
    """Each field has an entry for each model. The last three are in the output's units."""

    gain: Array
    time_constant: Array
    second_lag: Array  # 0 for a resonance
    dynamics: Dynamics
    warm: Array  # whether runs begin near the switch, and not at rest
    noise: Array
    drift: Array
    start: Array


class PlantPosterior:
    """`models` and `parameters` hold draws. The record must have a flip."""

    def __init__(self, record: Record, prior: Prior) -> None:
        self._record, self._prior = record.without_idle_start(), prior
        self._rng = np.random.default_rng(0)
        self._columns = [*prior.columns, _slow_part(record)]
        self._inputs = np.array([record.inputs[0], *(each.values for each in self._columns)])
        lags = np.geomspace(*prior.time_constant, 12)
        swings = [max(_lagged(record, lag).std(), 0.01 * self._effort) for lag in lags]
        self._swings = np.log(lags), swings
        self._choose_readings()
        self.models = self._models(tempering.draw(self._log_likelihood, 8, self._rng))
        self._draw_linear_part()

    @property
    def parameters(self) -> dict[str, Array]:
        """Each one's draws."""
        models = self.models
        return {
            "gain": models.gain,
            "offset": self._middle_offset + self._coefficients[:, 0],
            "time_constant": models.time_constant,
            "second_lag": models.second_lag,
            "dead_time": models.dynamics.dead_time,
        }

    def outputs(self, readings: Array, with_load: bool = True) -> Array:
        """Each draw's output at some readings."""
        times, parts = self._record.times, []
        for part in np.array_split(readings, len(self._runs)):  # each run adds unknowns to hold
            known, features = self._terms(self.models, times[part], part)
            parts.append(known + np.einsum("pm,pmt->pt", self._coefficients, features))
        loads = np.array([np.interp(times[readings], self._knots, load) for load in self._loads])
        return np.hstack(parts) + with_load * loads

    def step_responses(self, times: Array) -> Array:
        """Each draw's response to a unit step, at even times from 0."""
        unit = np.ones((1, len(times)))
        return self.models.gain[:, None] * self.models.dynamics.forced(unit, times[1], times)[:, 0]

    def _choose_readings(self) -> None:
        """The flips that are fitted, a moment just before each, and the readings between."""
        record, flips = self._record, self._record.flips()
        times = (record.times[flips] + record.times[flips - 1]) / 2
        spells = np.diff([0.0, *times, record.duration])
        rising = record.levels[flips] > record.levels[flips - 1]
        kept = np.sort([i for side in (rising, ~rising) for i in _spread(times, side)])
        following = np.append(flips[1:], len(record.times))
        middles = ((flips + following) // 2)[kept].clip(0, len(record.times) - 1)
        even = np.linspace(0, len(record.times) - 1, _CHECKS).astype(int)
        self._checks, flips = np.unique([*middles, *even]), flips[kept]

        self._count, self._signs = len(flips), np.where(rising[kept], 1.0, -1.0)
        self._edges = np.where(rising[kept], record.high[flips - 1], record.low[flips - 1])
        self._gaps = record.times[flips] - record.times[flips - 1]
        self._windows = np.maximum(self._gaps, spells[kept] / 10)
        self._readings = np.concatenate([flips, flips, self._checks])
        self._times = np.concatenate(
            [times[kept], times[kept] - self._windows, record.times[self._checks]]
        )
        self.experiments = _experiments(record, times[kept], self._signs)
        self._runs = np.unique(record.runs[flips])
        self._walk = np.minimum.outer(self._times, times[kept]) / record.duration
        self.threshold = float(self._edges.mean())
        self._middle_offset = float(np.mean(self._prior.offset or self.threshold))

    def _models(self, points: Array) -> Models:
        """From the unit cube, on which the prior is uniform."""
        prior, (lag, gain, shape, delay, warm, noise, drift, start) = self._prior, points.T
        gain, lag = _geometric(prior.gain, gain), _geometric(prior.time_constant, lag)
        dead_time = prior.dead_time[0] + np.ptp(prior.dead_time) * delay**2  # short ones are usual
        # The shape runs from one lag, through two equal ones, to a resonance.
        beyond = (shape - 1 + _RESONANT) / _RESONANT
        turn = np.exp(1j * (0.1 + 1.35 * beyond.clip(0)))
        second = lag * (0.002 + 0.95 * (shape / (1 - _RESONANT)) ** 2) * (beyond < 0)
        pair = np.where(beyond < 0, [lag, second], [lag * turn, lag / turn])
        dynamics = Dynamics.of_lags(pair[0], pair[1], dead_time)
        span, swing = np.abs(gain) * [[self._effort], [1.0]]
        swing *= np.interp(np.log(lag), *self._swings)
        sizes = (
            _geometric((least * swing, most * span), share)
            for (least, most), share in ((_NOISE, noise), (_DRIFT, drift**2), (_START, start**2))
        )
        return Models(gain, lag, second, dynamics, warm > 0.5, *sizes)

    @property
    def _effort(self) -> float:
        return float(np.sqrt(np.mean(self._inputs[0] ** 2))) or 1.0

    def _terms(self, models: Models, times: Array, readings: Array) -> tuple[Array, Array]:
        """The output by the middles of the ranges; and what each linear unknown adds to it."""
        record, gain = self._record, models.gain[:, None]
        forced = models.dynamics.forced(self._inputs, record.step, times)
        known = self._middle_offset + gain * forced[:, 0]
        for place, column in enumerate(self._columns, 1):
            forced[:, place] *= gain if column.times_gain else 1.0
            known += np.mean(column.coefficient) * forced[:, place]
        forced[:, 0] = 1.0  # for the offset
        free = models.dynamics.free((times - record.run_starts[readings]).clip(0))
        warm = models.warm[:, None] * free[:, 0]
        known += warm * (self._edges[0] - self._middle_offset)
        forced[:, 0] -= warm
        runs = record.runs[readings]
        starts = [free * (runs == run) for run in self._runs]
        if len(self._runs) <= record.runs[-1]:  # those with no fitted flip share their unknowns
            starts.append(free * ~np.isin(runs, self._runs))
        return known, np.concatenate([forced, *starts], axis=1)

    def _deviations(self, models: Models, count: int) -> Array:
        """Of the linear unknowns, before the data."""
        found = np.repeat(models.start[:, None], count, axis=1)
        anywhere = 2 * np.abs(models.gain) * self._effort
        found[:, 0] = _deviation(self._prior.offset) if self._prior.offset else anywhere
        for place, column in enumerate(self._columns, 1):
            found[:, place] = _deviation(column.coefficient)
        return found

    def _at_flips(self, models: Models) -> tuple[Array, Array, Array, Array]:
        """The known output, the scaled features, and the misses' own and total covariances."""
        n, prior = self._count, self._prior
        known, features = self._terms(models, self._times, self._readings)
        features *= self._deviations(models, features.shape[1])[:, :, None]
        # A flip's time is known only to within the gap between two readings.
        late = (known[:, :n] - known[:, n : 2 * n]) * self._gaps / self._windows
        variances = models.noise[:, None] ** 2 + late**2 / 12
        # Noise, or an error in the band, makes rising and falling flips early or late alike.
        band = (prior.sigma**2 + (_BAND_ERROR * prior.band) ** 2) / 4
        own = variances[:, None] * np.eye(n) + band * np.outer(self._signs, self._signs)
        load = models.drift[:, None, None] ** 2 * self._walk[:n]
        return (
            known,
            features,
            own,
            own + load + features[:, :, :n].swapaxes(1, 2) @ features[:, :, :n],
        )

    def _log_likelihood(self, points: Array) -> Array:
        models, n, record = self._models(points), self._count, self._record
        known, features, _, covariance = self._at_flips(models)
        misses = self._edges - known[:, :n]
        weights = np.linalg.solve(covariance, misses[:, :, None])
        at_flips = -((misses * weights[:, :, 0]).sum(axis=1) + np.linalg.slogdet(covariance)[1]) / 2

        outputs = known + ((features[:, :, :n] @ weights) * features).sum(axis=1)
        outputs += models.drift[:, None] ** 2 * (weights[:, :, 0] @ self._walk.T)
        noise = models.noise[:, None]
        # The mean of the approach's positive part, since the noise too may flip the switch.
        rise = self._signs * (outputs[:, :n] - outputs[:, n : 2 * n]) / noise
        approach = rise * ndtr(rise) + np.exp(-(rise**2) / 2) / math.sqrt(2 * math.pi)
        at_flips += np.log(noise * (approach + _MISREAD)).sum(axis=1)

        between = outputs[:, 2 * n :]
        room = np.minimum(between - record.low[self._checks], record.high[self._checks] - between)
        blur = np.hypot(noise, self._prior.sigma)
        on_side = np.logaddexp(log_ndtr(room / blur), math.log(_MISREAD)).sum(axis=1)
        if self._prior.offset and self._inputs[0].min() >= 0:
            rest = self._prior.offset[0 if self._prior.gain[0] > 0 else 1]
            reached = ((between - rest) / (models.gain[:, None] * self._effort)).min(axis=1)
            on_side += np.logaddexp(log_ndtr(1 + reached / _BELOW_REST), 2 * math.log(_MISREAD))
        return min(self.experiments, _MOST_EXPERIMENTS) / n * at_flips + on_side

    def _draw_linear_part(self) -> None:
        """Draw the linear unknowns and the load from their prior, and correct them by the flips."""
        models, n, record, rng = self.models, self._count, self._record, self._rng
        known, features, own, covariance = self._at_flips(models)
        features, flips = features[:, :, :n], self._times[:n]
        self._knots = np.union1d(flips, np.linspace(0, record.duration, 100))
        strides = np.sqrt(np.diff(self._knots, prepend=0.0) / record.duration)
        loads = np.cumsum(strides * rng.standard_normal((len(known), len(strides))), axis=1)
        loads *= models.drift[:, None]
        units = rng.standard_normal(features.shape[:2])
        errors = np.linalg.cholesky(own) @ rng.standard_normal((len(known), n, 1))
        drawn = known[:, :n] + np.einsum("pm,pmt->pt", units, features)
        drawn += loads[:, self._knots.searchsorted(flips)] + errors[:, :, 0]
        weights = np.linalg.solve(covariance, (self._edges - drawn)[:, :, None])
        units += (features @ weights)[:, :, 0]
        self._coefficients = units * self._deviations(models, units.shape[1])
        walk = np.minimum.outer(flips, self._knots) / record.duration
        self._loads = loads + models.drift[:, None] ** 2 * (weights[:, :, 0] @ walk)


def _slow_part(record: Record) -> Column:
    """The change if some of the input's effect comes only over a quarter of the log."""
    change = _lagged(record, record.duration / 4) - (record.inputs[0] - record.inputs[0].mean())
    return Column(change, (-_SLOW_PART, _SLOW_PART), True)


def _lagged(record: Record, lag: float) -> Array:
    """The input about its mean, through one lag."""
    return lagged(record.inputs[0] - record.inputs[0].mean(), lag / record.step)


def _experiments(record: Record, times: Array, signs: Array) -> int:
    """The number of flips, where those of one direction after a like input count as one."""
    values, spell = record.inputs[0], record.duration / (len(times) + 1)
    grid, total = record.step * np.arange(len(values) + 1), np.append(0, np.cumsum(values))
    ends = np.interp(times - spell * np.array([[0], [0.5], [1], [2]]), grid, total)
    means = (ends[0] - ends[1:]) * record.step / (spell * np.array([[0.5], [1], [2]]))
    pasts = np.vstack([signs, means / (values.std() or 1.0)])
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


def _geometric(ends: Range, shares: Array) -> Array:
    return ends[0] * (ends[1] / ends[0]) ** shares


def _deviation(ends: Range) -> float:
    """That of an even spread over a range."""
    return (ends[1] - ends[0]) / math.sqrt(12)
