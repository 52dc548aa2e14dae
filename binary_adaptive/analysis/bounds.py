"""Choosing a box for θ from the scales of the data."""

from __future__ import annotations

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.checks import Array, covariance_root
from ..core.domains import Box
from ..core.likelihood import Likelihood
from ..core.posterior import Quadratic, Samples
from .batch_fit import Fit, batch_fit, separable
from .spool import Block


def likelihood_of(config: Config) -> Likelihood:
    """The configured model of a reading."""
    return Likelihood(build.noise(config), config["flip_probability"])


def scale_bounds(block: Block, sigma: float) -> Array:
    """Bounds that let any one term move the output by three times its likely spread."""
    measured = block.measured[~np.isnan(block.measured)]
    spread = max(measured.std() if len(measured) else 3 * sigma + block.rungs.std(), sigma)
    mean, deviation = np.abs(block.phi.mean(axis=0)), block.phi.std(axis=0)
    constant = deviation <= 1e-9 * mean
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
    prior = Quadratic.prior(box.center, covariance_root("P0", box.covariance, box.size), with_sigma)
    return batch_fit(
        likelihood, box, prior, lambda: [samples], box.center if start is None else start
    )


def choose_bounds(likelihood: Likelihood, block: Block) -> list[float]:
    """`scale_bounds`, widened until the fit is well inside, and rounded."""
    samples = block.samples(likelihood.noise)
    bounds = scale_bounds(block, likelihood.noise.at(0)[1])
    for _ in range(6):
        theta = fit_in_box(likelihood, samples, bounds).theta
        # Separable bits would push the fit out for ever.
        if (np.abs(theta) < 0.5 * bounds).all() or separable(lambda: [samples], theta):
            break
        bounds = 3 * bounds
    return [float(f"{bound:.2g}") for bound in bounds]
