"""Fits that see all the samples at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..core.checks import Array
from ..core.domains import Domain
from ..core.likelihood import Likelihood
from ..core.posterior import Posterior, Quadratic, Samples

Blocks = Callable[[], Iterable[Samples]]


class Fit(NamedTuple):
    """A posterior mode."""

    theta: Array
    std: Array
    sigma_factor: float  # the estimated sigma over the stated one


def batch_fit(
    likelihood: Likelihood, domain: Domain, prior: Quadratic, blocks: Blocks, start: Array
) -> Fit:
    """The mode within the domain. Sigma is fitted too if the prior has a place for it."""
    posterior, size = Posterior(likelihood, domain, prior, blocks), domain.size
    point = np.append(start, prior.origin[len(start) :])
    for _ in range(100):
        point, root, converged = posterior.newton_step(point, 1e-4)
        if converged:
            break
    factor = math.exp(point[-1]) if len(point) > size else 1.0
    return Fit(point[:size], np.linalg.norm(root[:size], axis=1), factor)


def log_likelihoods(likelihood: Likelihood, samples: Samples, theta: Array, factor: float) -> Array:
    """Of each reading, were θ exact and sigma `factor` times the stated one."""
    output, sigma = samples.phi @ theta, samples.sigma * factor
    low, high = (samples.low - output) / sigma, (samples.high - output) / sigma
    return likelihood.log_of_many(low, high, samples.switches)


def least_squares(pairs: Iterable[tuple[Array, Array]]) -> Array:
    """θ from blocks of regressors and outputs, by a running QR factor."""
    factor: Any = None
    for phi, output in pairs:
        rows = np.column_stack([phi, output])
        factor = np.linalg.qr(rows if factor is None else np.vstack([factor, rows]), mode="r")
    return np.linalg.lstsq(factor[:, :-1], factor[:, -1], rcond=None)[0]


def separable(blocks: Blocks, theta: Array) -> bool:
    """Whether some θ explains every reading with no noise. `theta` is a good fit to start from."""
    rows, limits = np.empty((0, len(theta))), np.empty(0)
    for _ in range(8):
        count = wrong = 0
        near = rows[:0], limits[:0]
        for block in blocks():
            faces = np.vstack([-block.phi, block.phi]), np.concatenate([-block.low, block.high])
            count, wrong = count + len(block.phi), wrong + int(np.sum(faces[1] < faces[0] @ theta))
            pool = np.vstack([near[0], faces[0]]), np.concatenate([near[1], faces[1]])
            room = pool[1] - pool[0] @ theta
            closest = np.argsort(room)[: min(20 * len(theta), int(np.isfinite(room).sum()))]
            near = pool[0][closest], pool[1][closest]
        rows, limits = np.vstack([rows, near[0]]), np.concatenate([limits, near[1]])
        if not wrong or wrong > 0.02 * count + 2 or rows.size > 500_000:
            return not wrong
        # The θ that keeps the closest readings furthest on their own sides.
        margin = np.column_stack([rows, np.ones(len(rows))])
        bounds = [(None, None)] * len(theta) + [(None, 1.0)]
        cost = -np.eye(len(theta) + 1)[-1]
        found = linprog(cost, A_ub=margin, b_ub=limits, bounds=bounds, method="highs")
        if not found.success or found.x[-1] < 1e-7:
            return False
        theta = found.x[:-1]
    return False
