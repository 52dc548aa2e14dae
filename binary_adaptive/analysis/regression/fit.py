"""Fitting a regression to all of a log at once, and choosing a box for θ from its scales."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...config import build
from ...config.settings import Config
from ...core.checks import Array, covariance_root
from ...core.regression.domains import Box, Domain
from ...core.regression.gains import GAINS
from ...core.regression.likelihood import Likelihood
from ...core.regression.pinning import Pinning
from ...core.regression.posterior import Posterior, Quadratic, Samples
from ...signals.wiring import Clip
from ..spool import Block

Blocks = Callable[[], Iterable[Samples]]


class Fit(NamedTuple):
    """The most probable θ, and its standard deviations."""

    theta: Array
    std: Array
    sigma_factor: float  # the estimated sigma over the stated one
    log_sigma_std: float


def batch_fit(
    likelihood: Likelihood,
    domain: Domain,
    prior: tuple[Array, Array],
    blocks: Blocks,
    start: Array | None,
    with_sigma: bool,
) -> Fit:
    """The mode near `start`, or with None the best one. `prior` is a mean and a covariance."""
    pinning, (mean, P0) = Pinning(domain), prior
    free, size = pinning.free, len(pinning.free)
    base = Quadratic.prior(mean[free], covariance_root("P0", P0, len(mean), free), with_sigma)
    posterior = Posterior(likelihood, pinning.domain, base, lambda: map(pinning.samples, blocks()))
    if start is None:
        point, root, _ = posterior.search(base.origin, pinning.samples(next(iter(blocks()))))
    else:
        point, root, _ = posterior.descend(np.append(start[free], base.origin[size:]))
    std = np.linalg.norm(root, axis=1)
    sigma = math.exp(point[size:].sum()), std[size:].sum()  # The sums are 0 if sigma is stated.
    return Fit(pinning.theta(point[:size]), pinning.padded(std[:size]), *sigma)


def least_squares(pairs: Iterable[tuple[Array, Array]]) -> Array:
    """θ from blocks of regressors and outputs, by a running QR factor."""
    factor: Any = None
    for phi, output in pairs:
        rows = np.column_stack([phi, output])
        factor = np.linalg.qr(rows if factor is None else np.vstack([factor, rows]), mode="r")
    return np.linalg.lstsq(factor[:, :-1], factor[:, -1], rcond=None)[0]


def separable(blocks: Blocks, theta: Array) -> bool:
    """Whether some θ explains every reading with no noise. `theta` is a good fit to start from.

    Each round adds the readings nearest to being wrong to a linear programme, which moves θ.
    """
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


def likelihood_of(config: Config) -> Likelihood:
    """The configured model of a reading."""
    flips = config.flip_probability
    return Likelihood(
        build.noise(config), GAINS[config.gain].FLIP_PROBABILITY if flips is None else flips
    )


def scale_bounds(block: Block, sigma: float) -> Array:
    """Bounds that let any one term move the output by three times its likely spread."""
    measured = block.measured[~np.isnan(block.measured)]
    spread = max(measured.std() if len(measured) else 3 * sigma + block.rungs.std(), sigma)
    mean, deviation = np.abs(block.phi.mean(axis=0)), block.phi.std(axis=0)
    constant = np.ptp(block.phi, axis=0) <= 1e-14 * mean  # to within rounding
    level = 3 * spread + abs(block.rungs.mean())
    if not (constant & (mean > 0)).any():
        size = np.hypot(mean, deviation)
        return level / np.where(size > 0, size, level)
    bounds = np.where(constant, 0.0, 3 * spread / np.where(constant, 1.0, deviation))
    # A bias must be able to cancel the other terms' means.
    level += np.linalg.norm(bounds * mean)
    return np.where(constant, level / np.where(mean > 0, mean, level), bounds)


def fit_in_box(
    likelihood: Likelihood,
    samples: Samples,
    bounds: Array,
    with_sigma: bool = False,
    start: Array | None = None,
) -> Fit:
    """The batch fit under the default prior of the box ±bounds."""
    box = Box(-bounds, bounds)
    prior = box.center, box.covariance
    return batch_fit(likelihood, box, prior, lambda: [samples], start, with_sigma)


def choose_bounds(likelihood: Likelihood, block: Block, clip: Clip | None = None) -> list[float]:
    """`scale_bounds`, widened until the fit is well inside, and rounded."""
    samples = block.samples(likelihood.noise, clip=clip)
    if clip:  # The readings show the output's level, as a threshold does for a switch.
        block = block._replace(rungs=block.measured[:, None])
    bounds = scale_bounds(block, likelihood.noise.at(0)[1])
    for _ in range(6):
        theta = fit_in_box(likelihood, samples, bounds).theta
        # If the bits are separable, the fit grows without limit as the bounds do.
        is_inside = (np.abs(theta) < 0.5 * bounds).all()
        if is_inside or (not clip and separable(lambda: [samples], theta)):
            break
        bounds = 3 * bounds
    return [float(f"{bound:.2g}") for bound in bounds]
