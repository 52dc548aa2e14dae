"""A quick batch fit of two lags and a dead time, to learn roughly where a plant's ranges lie."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from ..config.schema import Config
from ..core import switch
from ..core.checks import Array
from ..signals.wiring import UNREAD
from .batch_fit import log_likelihoods
from .bounds import fit_in_box, likelihood_of, scale_bounds
from .lag_search import PRICE_OF_A_TERM
from .spool import Block

_MOST_FITTED = 3000  # samples
_TERMS = 6

Solver = Callable[[Array], tuple[float, Array]]  # from φ, a cost and θ


class PlantFit(NamedTuple):
    """Times are in rows."""

    gain: float
    offset: float
    time_constant: float
    dead_time: float
    cost: float  # the mean square error of the measured signal, or else the bits' log loss


def fit_plant(block: Block, config: Config) -> PlantFit | None:
    """From a paced wiring's rows. None if they say nothing of the input's effect."""
    known = np.flatnonzero(~np.isnan(block.phi[:, 0]))
    read = np.flatnonzero(block.level != UNREAD)
    if len(known) < 10 * _TERMS or len(read) < 10 * _TERMS:
        return None
    inputs = np.interp(np.arange(len(block.level)), known, block.phi[known, 0])
    rows = read[:: -(-len(read) // _MOST_FITTED)]
    if not np.ptp(inputs) or not np.ptp(block.level[rows]):
        return None
    solve = (
        _by_signal(block.measured[rows]) if config["measured"] else _by_bits(block, rows, config)
    )
    longest = len(inputs) / 2

    def times(point: Array) -> tuple[float, float, float]:
        lag = min(math.exp(np.clip(point[0], -2, 20)), longest)
        return lag, lag * float(np.clip(point[1], 1e-3, 1)), min(abs(point[2]), longest)

    def fit(point: Array) -> tuple[float, Array]:
        return solve(_regressors(inputs, rows, *times(point)))

    dead_times = [0.0, *np.geomspace(1.5, len(inputs) / 8, 7)]
    grid = [(math.log(lag), 0.05, d) for lag in np.geomspace(1, longest, 9) for d in dead_times]
    start = min(np.array(grid), key=lambda point: fit(point)[0])
    simplex = start + np.vstack([np.zeros(3), np.diag([0.4, 0.2, 1 + 0.4 * start[2]])])
    options = {"initial_simplex": simplex, "maxfev": 150, "xatol": 0.01, "fatol": math.inf}
    best = minimize(lambda point: fit(point)[0], start, method="Nelder-Mead", options=options).x
    (cost, (offset, gain, _)), (lag, _, dead_time) = fit(best), times(best)
    return PlantFit(float(gain), float(offset), lag, dead_time, cost) if gain else None


def _regressors(inputs: Array, rows: Array, lag: float, second: float, dead_time: float) -> Array:
    """A bias, the filtered input, and what is left of the starting state."""
    both = np.array([inputs, np.ones(len(inputs))])
    both[:, 0] = 0.0  # the first row's input came before the log
    for each in (lag, second):
        kept = math.exp(-1 / each)
        both = lfilter([1 - kept], [1, -kept], both)
    filtered, risen = (np.interp(rows - dead_time, np.arange(len(inputs)), each) for each in both)
    return np.column_stack([np.ones(len(rows)), filtered, 1 - risen])


def _by_signal(measured: Array) -> Solver:
    def solve(phi: Array) -> tuple[float, Array]:
        theta = np.linalg.lstsq(phi, measured, rcond=None)[0]
        return float(np.mean((measured - phi @ theta) ** 2)), theta

    return solve


def _by_bits(block: Block, rows: Array, config: Config) -> Solver:
    likelihood, part = likelihood_of(config), Block(*(column[rows] for column in block))
    last_levels: Any = block.level[np.maximum(rows - 1, 0)].clip(0)
    edges = switch.edges(part.rungs, config["hysteresis"], last_levels[:, None])

    def solve(phi: Array) -> tuple[float, Array]:
        whole = part._replace(phi=phi, rungs=edges)
        samples = whole.samples(likelihood.noise)
        # A slow plant's output spans many times its noise.
        bounds = 10 * scale_bounds(whole, likelihood.noise.at(0)[1])
        theta = fit_in_box(likelihood, samples, bounds).theta
        loss = PRICE_OF_A_TERM * _TERMS - log_likelihoods(likelihood, samples, theta, 1.0).sum()
        return float(loss / len(rows)), theta

    return solve
