"""Drawing the points of the unit cube that a likelihood favours, by sequential Monte Carlo.

The draws begin evenly spread. The likelihood's power then rises from 0 to 1, and at each stage they
are resampled and moved by differential evolution, which follows narrow ridges.

The first coordinate is cut into slices, and a slice gets its share of the draws by how well its
points fit, not by how many fit. This is the profile likelihood: it keeps a ridge's narrow end.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from ...core.checks import Array

DRAWS = 240
# The start uses this many times the number of draws, so that no narrow peak is missed.
_FIRST_ROUNDS = 4
_SLICES = 8
# This share of the draws is divided evenly among the slices, since a narrow peak appears late.
_RESERVE = 0.5
_KEPT = 0.5  # A stage keeps this effective share of the draws.
_MOVES = 5  # Each draw is moved this often in a stage.
_NEIGHBOURS = DRAWS // 10  # A move uses this many draws on either side in the first coordinate.
_MOST_STAGES = 30


def draw(log_likelihood: Callable[[Array], Array], size: int, rng: np.random.Generator) -> Array:
    """Points with `size` coordinates, in rows."""

    def advance(rise: float, reserve: float) -> tuple[Array, Array]:
        weights = np.cumsum(_weights(points, scores, power, rise, reserve))
        chosen = weights.searchsorted((np.arange(DRAWS) + rng.random()) / DRAWS * weights[-1])
        now, scored = points[chosen], scores[chosen]
        for _ in range(_MOVES):
            moved = _proposals(now, rng)
            found = log_likelihood(moved)
            taken = -rng.exponential(size=DRAWS) < (power + rise) * (found - scored)
            now[taken], scored[taken] = moved[taken], found[taken]
        return now, scored

    rounds = rng.random((_FIRST_ROUNDS, DRAWS, size))
    points, scores = np.concatenate(rounds), np.concatenate([*map(log_likelihood, rounds)])
    power = 0.0
    for _ in range(_MOST_STAGES):
        rise = _next_rise(points, scores, power)
        points, scores = advance(rise, _RESERVE)
        power += rise
        if power > 1 - 1e-9:
            break
    return advance(1 - power, 0.0)[0]


def _slices(points: Array) -> Array:
    return (points[:, 0] * _SLICES).astype(int)


def _weights(points: Array, scores: Array, power: float, rise: float, reserve: float) -> Array:
    """The importance weights that take draws from one power of the likelihood to a higher one."""
    slices, weights, fits = _slices(points), np.empty(len(scores)), np.full(_SLICES, -np.inf)
    for each in np.unique(slices):
        within = slices == each
        weights[within] = softmax(rise * scores[within])
        fits[each] = (power + rise) * (weights[within] @ scores[within])
    return weights * ((1 - reserve) * softmax(fits) + reserve / _SLICES)[slices]


def _next_rise(points: Array, scores: Array, power: float) -> float:
    """The greatest rise of the power that keeps a large enough effective sample size."""

    def spare(rise: float) -> float:
        weights = _weights(points, scores, power, rise, _RESERVE)
        return weights.sum() ** 2 / (weights @ weights) - _KEPT * DRAWS

    most = 1 - power
    return most if spare(most) >= 0 else brentq(spare, 0.0, most, rtol=0.05) if spare(0) > 0 else 0


def _proposals(points: Array, rng: np.random.Generator) -> Array:
    """Each point, moved in some coordinates by a share of the step between two neighbours."""
    order = np.argsort(points[:, 0])
    ranks = np.argsort(order).clip(_NEIGHBOURS, DRAWS - _NEIGHBOURS)
    one, other = points[order[ranks + rng.integers(-_NEIGHBOURS, _NEIGHBOURS, (2, DRAWS))]]
    chosen = rng.random(points.shape) < rng.uniform(0.1, 1.0, (DRAWS, 1))
    steps = rng.uniform(0.2, 1.2, (DRAWS, 1)) * (one - other)
    moved = points + chosen * (steps + 1e-3 * rng.standard_normal(points.shape))
    slices = _slices(points)
    # A point is reflected at the faces of its slice.
    moved[:, 0] = moved[:, 0] * _SLICES - slices
    moved = (1 - np.abs(1 - moved % 2)).clip(1e-9, 1 - 1e-9)
    moved[:, 0] = (moved[:, 0] + slices) / _SLICES
    return moved
