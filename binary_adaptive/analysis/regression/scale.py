"""Estimating the noise's standard deviation from a log. It sets the scale of θ."""

from __future__ import annotations

import math

import numpy as np

from ...config.settings import Config
from ...core.regression.excitation import design_moments, thresholds_reveal_sigma
from ...signals.wiring import Clip
from ..spool import Block
from .fit import choose_bounds, fit_in_box, likelihood_of, scale_bounds

_MAX_RELATIVE_STD = 0.25  # A sigma that is less certain than this counts as unknown.


def with_sigma(config: Config, sigma: float) -> Config:
    """A copy of the parameters with this noise.sigma."""
    return config.with_values({"noise.sigma": sigma})


def thresholds_vary(config: Config, block: Block) -> bool:
    """Whether the thresholds vary in a way that no change of θ could imitate."""
    noise = likelihood_of(with_sigma(config, 1.0)).noise
    return thresholds_reveal_sigma(design_moments(block.samples(noise)))


def residual_sigma(config: Config, block: Block) -> float:
    """The standard deviation of the measured signal about its best fit."""
    block = block.scored()
    if not len(block.measured):
        raise ValueError(f"{config.measured} has no usable value: check its name with inspect")
    theta, _, rank, _ = np.linalg.lstsq(block.phi, block.measured - config.noise.mean, None)
    residual = block.measured - config.noise.mean - block.phi @ theta
    sigma = math.sqrt(residual @ residual / max(len(residual) - rank, 1))
    sigma = max(sigma, 1e-6 * block.measured.std()) or 1.0
    if config.clip is None:
        return sigma
    return _tobit_sigma(config, block, sigma, (config.clip[0], config.clip[1]))


def _tobit_sigma(config: Config, block: Block, sigma: float, clip: Clip) -> float:
    """Correct a first guess of sigma, which clipping can make many times too small."""
    for _ in range(12):  # The bounds depend on sigma, so they are chosen anew in each round.
        likelihood = likelihood_of(with_sigma(config, sigma))
        bounds = np.array(choose_bounds(likelihood, block, clip))
        samples = block.samples(likelihood.noise, clip=clip)
        factor = fit_in_box(likelihood, samples, bounds, with_sigma=True).sigma_factor
        sigma *= factor
        if abs(factor - 1) < 0.05:
            break
    return sigma


def fitted_sigma(config: Config, block: Block) -> float | None:
    """Sigma as fitted together with θ, or None if the thresholds do not vary enough for that."""
    if not thresholds_vary(config, block):
        return None
    sigma = 0.3 * block.rungs.std() or abs(block.rungs.mean())
    for _ in range(3):  # Each round centres sigma's prior on the last result.
        likelihood = likelihood_of(with_sigma(config, sigma))
        samples = block.samples(likelihood.noise)
        fit = fit_in_box(likelihood, samples, scale_bounds(block, sigma), with_sigma=True)
        sigma *= fit.sigma_factor
    return sigma if fit.log_sigma_std < _MAX_RELATIVE_STD else None
