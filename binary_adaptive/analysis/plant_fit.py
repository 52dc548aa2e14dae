"""One plant that fits a log, found with few ranges or none, for `suggest` to put ranges around."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import log_ndtr

from ..config import build
from ..config.schema import Config
from ..core.checks import Array
from ..signals.wiring import UNREAD
from .plant_model import Dynamics, Prior, Range, Record
from .plant_posterior import PlantPosterior
from .spool import Block

_MOST_FITTED = 3000  # readings
_FEWEST = 60  # readings
_EXPERIMENTS = 10  # that a log counts as, at the least, when one model must be chosen
_TERMS = 6  # whose price is added to the bits' log loss, as it is for lags


class PlantFit(NamedTuple):
    """`values` are by their names under plant.*; so are the `intervals`, if there are any."""

    values: dict[str, float]
    intervals: dict[str, Range]
    noise: float
    cost: float  # the mean square error of the measured signal, or else the bits' log loss
    scaled: bool = True  # False if the output is in units of the noise


def fit_plant(rows: Block, config: Config) -> PlantFit | None:
    """From a paced wiring's rows. None if they say nothing of the input's effect."""
    if np.sum((rows.level != UNREAD) & ~np.isnan(rows.phi[:, 0])) < _FEWEST:
        return None
    record = Record.of(rows, config["hysteresis"]).without_idle_start()
    # The last step is only partly within the log.
    if np.ptp(record.inputs[0, :-1]) <= 1e-6 * np.abs(record.inputs[0]).max():
        return None
    if not len(record.flips()):
        return None
    measured = rows.measured[rows.level != UNREAD]
    if np.sum(~np.isnan(measured)) >= _FEWEST:
        return _by_signal(record, measured, config["plant.offset"])
    return _by_bits(record, config)


def _some(readings: Array) -> Array:
    return readings[:: -(-len(readings) // _MOST_FITTED)]


def _by_signal(record: Record, measured: Array, offsets: Range | None) -> PlantFit:
    """Least squares. Given the dynamics, the offset, the gain and each run's start are linear."""
    readings = _some(np.flatnonzero(~np.isnan(measured)))
    times, outputs = record.times[readings], measured[readings]
    runs = record.runs[readings]
    longest_runs = np.argsort(-np.bincount(runs))[:10]

    def solve(point: Array) -> tuple[Array, float, float]:
        lag, share, dead_time = point[:, None]
        dynamics = Dynamics.of_lags(np.exp(lag), share * np.exp(lag), dead_time)
        start = dynamics.free((times - record.run_starts[readings] - dead_time).clip(0))[0, 0]
        forced = dynamics.forced(record.inputs[:1], record.step, times)[0, 0]
        terms = np.column_stack([forced, *(start * (runs == run) for run in longest_runs)])
        offset = np.linalg.lstsq(np.column_stack([np.ones(len(times)), terms]), outputs, None)[0][0]
        offset = float(np.clip(offset, *offsets) if offsets else offset)
        theta = np.linalg.lstsq(terms, outputs - offset, None)[0]
        return terms @ theta + offset - outputs, float(theta[0]), offset

    step, longest = record.step, record.duration / 2
    dead_times = [0.0, *np.geomspace(1.5 * step, longest / 4, 7)]
    grid = [(math.log(lag), 0.05, d) for lag in np.geomspace(step, longest, 9) for d in dead_times]
    start = min(np.array(grid), key=lambda point: np.linalg.norm(solve(point)[0]))
    bounds = [math.log(step / 8), 1e-3, 0.0], [math.log(1.01 * longest), 0.99, longest]
    # A second lag and a dead time stand in for each other, so begin once with each.
    fits = (
        least_squares(lambda x: solve(x)[0], each, bounds=bounds, x_scale=[1, 0.2, step + start[2]])
        for each in (start, start * [1, 10, 0.6])
    )
    best = min(fits, key=lambda fit: fit.cost).x
    errors, gain, offset = solve(best)
    lag, cost = math.exp(best[0]), float(np.mean(errors**2))
    values = _named(gain, offset, lag, best[1] * lag, best[2], step)
    return PlantFit(values, {}, max(math.sqrt(cost), 1e-3 * outputs.std()), cost)


def _by_bits(record: Record, config: Config) -> PlantFit:
    """The middle of the posterior, under the given ranges and very wide ones for the rest."""
    prior, scaled = _wide_prior(record, config)
    rough = PlantPosterior(record, prior)
    # The middle of so wide a posterior is vague. Look again near it, and let repeated cycles count.
    gains, lags = (
        _near(rough.models.gain, prior.gain),
        _near(rough.models.time_constant, prior.time_constant),
    )
    posterior = PlantPosterior(record, replace(prior, gain=gains, time_constant=lags), _EXPERIMENTS)
    readings = _some(np.arange(len(record.times)))
    outputs = np.median(posterior.outputs(readings, with_load=False), axis=0)
    room = record.room(outputs, readings)
    spread = outputs.std() or 1.0
    loss = minimize_scalar(
        lambda size: -log_ndtr(room / (spread * 10**size)).sum(), bounds=(-3, 1), method="bounded"
    ).fun
    noise = max(float(np.median(posterior.models.noise)), 0.003 * spread)

    both = rough.parameters, posterior.parameters
    draws = {name: np.array([each[name] for each in both]) for name in both[0]}
    scale = 1.0 if scaled else prior.sigma / noise
    edge = posterior.threshold
    draws.update(gain=scale * draws["gain"], offset=edge + scale * (draws["offset"] - edge))
    middle = {name: float(np.median(each[1])) for name, each in draws.items()}
    intervals = {name: tuple(np.quantile(each, [0.025, 0.975])) for name, each in draws.items()}
    values = _named(**middle, step=record.step)
    return PlantFit(values, intervals, scale * noise, (loss + _TERMS) / len(readings), scaled)


def _near(draws: Array, within: Range) -> Range:
    """A range that holds the draws, and four times more and less than their median."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    ends = np.clip([low, high, middle / 4, middle * 4], *within)
    return ends.min(), ends.max()


def _wide_prior(record: Record, config: Config) -> tuple[Prior, bool]:
    """And whether anything that was given fixes the output's scale."""
    values, flips = record.inputs[0], record.flips()
    gains, offsets, band = config["plant.gain"], config["plant.offset"], config["hysteresis"]
    sigma, size = build.noise(config).at(0)[1], float(np.abs(values).max())
    edge = record.crossed(flips).mean()
    distance = abs(edge - np.mean(offsets)) if offsets else 0.0
    scaled = bool(gains or distance or band)
    if not gains:
        least, greatest = (100 * sigma, 100 * sigma)
        if scaled:
            least, greatest = (distance / 2, 100 * distance) if distance else (band, 1000 * band)
        sign = record.thermostat_sign() or _sign_of_gain(record)
        gains = sorted([sign * least / size, sign * greatest / size])
    latest = record.duration / 8
    if record.thermostat_sign():  # the answer to each flip causes the next
        latest = min(latest, float(np.median(np.diff(record.times[flips]))))
    lags = config["plant.time_constant"] or (record.step / 2, record.duration / 2)
    dead_times = config["plant.dead_time"] or (0.0, latest)
    if scaled and not build.given(config, "noise.sigma"):
        sigma = 0.0  # the default has no unit
    return Prior(sigma, band, gains, offsets, lags, dead_times), scaled


def _sign_of_gain(record: Record) -> float:
    """That of the greatest correlation of the bit with the input through a lag."""
    lags = np.geomspace(record.step, record.duration / 8, 8)
    inputs = record.inputs[:1] - record.inputs[0].mean()
    lagged = Dynamics.of_lags(lags, lags / 10, 0 * lags).forced(inputs, record.step, record.times)
    correlations = np.corrcoef(record.levels, lagged[:, 0])[0, 1:]
    return math.copysign(1.0, correlations[np.abs(correlations).argmax()])


def _named(
    gain: float,
    offset: float,
    time_constant: float,
    second_lag: float,
    dead_time: float,
    step: float,
) -> dict[str, float]:
    """A second lag of less than a step cannot be told from dead time."""
    dead_time += second_lag * (second_lag < step)
    return {"gain": gain, "offset": offset, "time_constant": time_constant, "dead_time": dead_time}
