"""Fitting one plant to a log, by its measured signal or its bits, with few ranges or none."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.actuator import Actuator
from ...core.plant.dynamics import Dynamics
from ...core.plant.ranges import NO_DEAD_BAND, SYMMETRIC, UNBOUNDED, PlantRanges, Range
from ...core.plant.variants import Lag, Tank, kind_of
from ...signals.wiring import UNREAD
from ..plant.model import Record, forced_response, free_response
from ..plant.posterior import PlantPosterior
from ..spool import Block

_MOST_FITTED, _FEWEST_FITTED = 3000, 60  # The limits on the number of readings in a fit.
_EXPERIMENTS = 10  # The final fit weighs the log as at least this many independent experiments.
_SETTLING_SHARE = 0.3  # A time constant below this share of the log shows that the plant settles.
# An integrator has fewer unknowns than a lag, so it is preferred up to this ratio of their costs.
_INTEGRATOR_ALLOWANCE = 1.5
_PENALISED_TERMS = 6  # For comparison with lags, the log loss gets the penalty of this many terms.


class PlantFit(NamedTuple):
    """A fitted plant. `values` and `intervals` are keyed by the parameters' public names."""

    values: dict[str, float]
    intervals: dict[str, Range]
    noise: float
    cost: float  # This is the measured signal's mean square error, or else the bits' log loss.
    scaled: bool = True  # It is False if the output is in units of the noise.
    from_rest: bool = False  # Whether the log was taken for one step from rest.


def fit_plant(rows: Block, config: Config) -> PlantFit | None:
    """Fit a plant to its samples. Returns None if they do not show the input's effect."""
    if np.sum((rows.level != UNREAD) & ~np.isnan(rows.phi).any(axis=1)) < _FEWEST_FITTED:
        return None
    record = Record.of(rows, config.hysteresis).without_idle_start()
    measured = rows.measured[rows.level != UNREAD]
    has_measured = np.sum(~np.isnan(measured)) >= _FEWEST_FITTED
    # A single step identifies the plant from a measured signal, but not from one flip of the bit.
    is_too_plain = record.is_one_step and not has_measured
    if is_too_plain or not len(record.flips()) or not record.inputs[0].any():
        return None
    method = partial(_fit_to_measured, measured) if has_measured else _fit_to_bits
    fit = partial(method, record, config)
    if build.given(config, "plant.rate", "plant.drift"):
        return fit(Tank)
    settling = fit(Lag)
    if build.given(config, "plant.gain", "plant.offset", "plant.time_constant"):
        return settling
    # A lag that is long relative to the log cannot be told from an integrator. With two switches,
    # as on an axis, the upper end of the lag's interval decides whether it is that long.
    lags = settling.intervals.get("time_constant", ()) if rows.rungs.shape[1] > 1 else ()
    if max([settling.values["time_constant"], *lags]) < _SETTLING_SHARE * record.duration:
        return settling
    integrating = fit(Tank)
    return integrating if integrating.cost < _INTEGRATOR_ALLOWANCE * settling.cost else settling


def _thinned(readings: Array) -> Array:
    return readings[:: -(-len(readings) // _MOST_FITTED)]


def _actuator(config: Config) -> tuple[Range, Range]:
    """The ranges of the dead band and of the reverse ratio."""
    band, ratio = config.plant.dead_band or NO_DEAD_BAND, config.plant.reverse_ratio or SYMMETRIC
    return (band[0], band[1]), (ratio[0], ratio[1])


def _fit_to_measured(
    measured: Array, record: Record, config: Config, kind: type[PlantRanges]
) -> PlantFit:
    """Fit by least squares. For given dynamics and a given actuator, the problem is linear."""
    readings = _thinned(np.flatnonzero(~np.isnan(measured)))
    times, outputs, runs = record.times[readings], measured[readings], record.runs[readings]
    since, longest_runs = times - record.run_starts[readings], np.argsort(-np.bincount(runs))[:10]
    offsets = config.value_of(f"plant.{kind.offset_name}")
    values, signals = record.inputs[0], record.inputs[1:]

    def solve(point: Array) -> tuple[Array, Array, float]:
        """The errors, the gains of the input and the signals, and the offset."""
        log_lag, share, dead_time, dead_band, ratio = point[:, None]
        lag, steady = np.exp(log_lag), kind.offset_effect(since)
        dynamics = kind.dynamics(lag, share * lag)
        columns = np.vstack([Actuator.with_one_band(dead_band, ratio).drive(values), signals])
        forced = forced_response(dynamics, dead_time, columns, record.step, times)[0]
        start = free_response(dynamics, (since - dead_time).clip(0))[0, 0]
        terms = np.column_stack([*forced, *(start * (runs == run) for run in longest_runs)])
        # After a single step, the offset and the gain have the same effect unless the plant began
        # at rest.
        others = forced.T if record.is_one_step else terms
        offset = np.linalg.lstsq(np.column_stack([steady, others]), outputs, None)[0][0]
        offset = 0.0 if record.is_one_step and kind.integrates else offset
        offset = float(np.clip(offset, *offsets) if offsets else offset)
        theta = np.linalg.lstsq(terms, outputs - offset * steady, None)[0]
        return terms @ theta + offset * steady - outputs, theta[: len(forced)], offset

    step, longest, actuator = record.step, record.duration / 2, np.transpose(_actuator(config))
    lags, dead_times = np.geomspace(step, longest, 9), np.geomspace(1.5 * step, longest / 4, 7)
    grid = [
        (math.log(lag), 0.05, d, *actuator.mean(axis=0)) for lag in lags for d in (0, *dead_times)
    ]
    start = min(np.array(grid), key=lambda point: np.linalg.norm(solve(point)[0]))
    least = [math.log(step / 8), 1e-3, 0.0, *actuator[0]]
    greatest = [math.log(1.01 * longest), 0.99, longest, *(actuator[1] + 1e-9)]
    options = {"bounds": (least, greatest), "x_scale": [1, 0.2, step + start[2], values.std(), 1]}
    # A second lag and a dead time can replace each other, so the fit starts once from each.
    starts = start, start * [1, 10, 0.6, 1, 1]
    fits = (least_squares(lambda point: solve(point)[0], each, **options) for each in starts)
    best = min(fits, key=lambda fit: fit.cost).x
    errors, (gain, *gains), offset = solve(best)
    lag, cost = math.exp(best[0]), float(np.mean(errors**2))
    found = {kind.gain_name: gain, kind.offset_name: offset}
    found |= _times(lag, 0.0 if kind.integrates else best[1] * lag, best[2], step)
    found |= dict(zip(config.plant.signals or (), gains, strict=True))
    noise = max(math.sqrt(cost), 1e-3 * outputs.std())
    return PlantFit(found, {}, noise, cost, from_rest=record.is_one_step)


def _fit_to_bits(record: Record, config: Config, kind: type[PlantRanges]) -> PlantFit:
    """Fit the bits by the posterior's median, with very wide ranges where none is given."""
    ranges, scaled = _wide_ranges(record, config, kind)
    sigma, band = _stated_sigma(config) or (0.0 if scaled else 1.0), config.hysteresis
    rough = PlantPosterior(record, ranges, sigma, band)
    # The median of so wide a posterior is imprecise, so fit again in narrower ranges around it.
    gains = _range_around(rough.models.gain, ranges.gain)
    lags = _range_around(rough.models.time_constant, ranges.time_constant)
    narrower = replace(ranges, gain=gains, time_constant=lags)
    posterior = PlantPosterior(record, narrower, sigma, band, _EXPERIMENTS)
    readings = _thinned(np.arange(len(record.times)))
    outputs = np.median(posterior.outputs(readings, with_load=kind.integrates), axis=0)
    spread = outputs.std() or 1.0
    loss = record.log_loss(outputs, spread / 1000, readings) + _PENALISED_TERMS / len(readings)
    noise = max(float(np.median(posterior.models.noise)), 0.003 * spread)

    both = rough.parameters, posterior.parameters
    draws = {name: np.array([each[name] for each in both]) for name in both[0]}
    scale = 1.0 if scaled else sigma / noise
    for name in (ranges.gain_name, ranges.offset_name, *ranges.signals):
        fixed = posterior.threshold if name == "offset" else 0.0
        draws[name] = fixed + scale * (draws[name] - fixed)
    middle = {name: float(np.median(each[1])) for name, each in draws.items()}
    middle |= _times(
        middle["time_constant"], middle["second_lag"], middle["dead_time"], record.step
    )
    intervals = {name: tuple(np.quantile(each, [0.025, 0.975])) for name, each in draws.items()}
    # Repeated cycles favour fast plants, so the second fit must not rule out the slow ones.
    least, greatest = intervals["time_constant"]
    # Few draws reach that tail, so where it ends is known only within a factor of two.
    slowest = 2 * np.quantile(rough.models.time_constant, 0.975)
    intervals["time_constant"] = least, max(greatest, slowest)
    return PlantFit(middle, intervals, scale * noise, loss, scaled)


def _stated_sigma(config: Config) -> float | None:
    return None if build.lacks_sigma(config) else build.sigma(config)


def _range_around(draws: Array, within: Range) -> Range:
    """A range that holds the draws, and also a quarter of and four times their median."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    ends = np.clip([low, high, middle / 4, middle * 4], *within)
    return ends.min(), ends.max()


def _wide_ranges(
    record: Record, config: Config, kind: type[PlantRanges]
) -> tuple[PlantRanges, bool]:
    """Ranges for the fit, and whether the given parameters fix the output's scale."""
    gains, offsets = (config.value_of(f"plant.{x}") for x in (kind.gain_name, kind.offset_name))
    flips, step, integrates = record.flips(), record.step, kind.integrates
    sigma, size = _stated_sigma(config) or 1.0, float(np.abs(record.inputs[0]).max())
    flip_interval = float(np.mean(np.diff(record.times[flips], prepend=0.0)))
    # The output is known to move from its rest to the switch, or else from one edge to another.
    edges = record.crossed(flips)
    from_rest = abs(edges.mean() - np.mean(offsets)) if offsets and not integrates else 0.0
    distance = from_rest or float(np.ptp(edges))
    scaled = bool(gains or distance)
    if not gains:
        ends = distance * np.array([0.3, 100 if from_rest or integrates else 1000])
        ends = ends if scaled else np.full(2, 100 * sigma)
        sign = record.thermostat_sign() or _sign_of_gain(record)
        gains = sorted(sign * ends / size / (flip_interval if integrates else 1.0))
    slowest, latest = record.duration / 2, record.duration / 8
    # A thermostat's reaction to each flip causes the next, which bounds the dead time.
    if record.thermostat_sign():
        latest = min(latest, flip_interval)
    if integrates:
        slowest = latest = max(flip_interval / 4, step)
    lags = config.plant.time_constant or (step / 2, slowest)
    lags = [end or step / 10 for end in lags]  # An integrator's may be 0.
    dead_times = config.plant.dead_time or (0.0, latest)

    # With no range, a signal may move the output about as far as the input does.
    reach = math.sqrt(gains[0] * gains[1]) * size
    signal_gains = config.plant.signal_gains or [
        side * reach / (np.ptp(values[:-1]) or math.inf)
        for values in record.inputs[1:]
        for side in (-1, 1)
    ]
    pairs = zip(signal_gains[::2], signal_gains[1::2], strict=False)
    signals = dict(zip(config.plant.signals or (), pairs, strict=False))
    gain, offset, lag, dead_time = (
        (ends[0], ends[1]) for ends in (gains, offsets or UNBOUNDED, lags, dead_times)
    )
    kind = kind_of(integrates, offset, signals)
    return kind(gain, offset, lag, dead_time, *_actuator(config), signals), scaled


def _sign_of_gain(record: Record) -> float:
    """The sign of the strongest correlation between the bit and the input through some lag."""
    lags = np.geomspace(record.step, record.duration / 8, 8)
    inputs = record.inputs[:1] - record.inputs[0].mean()
    lagged = forced_response(
        Dynamics.of_lags([lags, lags / 10]), 0 * lags, inputs, record.step, record.times
    )
    correlations = np.corrcoef(record.levels, lagged[:, 0])[0, 1:]
    return math.copysign(1.0, correlations[np.abs(correlations).argmax()])


def _times(lag: float, second_lag: float, dead_time: float, step: float) -> dict[str, float]:
    """The fitted times. A second lag of less than a step is counted as dead time."""
    return {"time_constant": lag, "dead_time": dead_time + second_lag * (second_lag < step)}
