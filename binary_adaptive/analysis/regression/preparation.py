"""Completing a regression's parameters from a log: the noise's size, and a domain for θ."""

from __future__ import annotations

from collections.abc import Callable

from ...config import build
from ...config.settings import Config
from ...findings import warning
from ...logs.interface import Log
from ..result import NO_SIGMA, Result
from ..rounding import rounded
from ..spool import Block, Spool
from ..trajectory import Trajectory
from .fit import choose_bounds, likelihood_of
from .replay import RegressionReplay
from .scale import fitted_sigma, residual_sigma, with_sigma

BOUNDS_CHOSEN = warning(
    "bounds_chosen",
    "no --bound was given, so bounds were chosen from the data's scales ({bounds})",
    "give --bound to choose your own",
)
SIGMA_FROM_LOG = warning(
    "sigma_from_log",
    "noise.sigma is not set, so it was estimated from {source} ({sigma})",
    "give --sigma to choose your own",
)


def replay_regression(
    log: Log,
    config: Config,
    read: Callable[[Config], Spool],
    trajectory: Trajectory | None,
    bound: float | None,
) -> Result:
    """The domain is the box ±bound, or else the configuration's, or else one from the data."""
    spool, relative = read(config), False
    if build.lacks_sigma(config):
        sigma = _sigma_from_log(log, config, spool.excerpt())
        relative, config = sigma is None, with_sigma(config, sigma or 1.0)
    if bound:
        config = _with_box(config, [bound] * spool.size)
    elif not build.has_domain(config):
        bounds = choose_bounds(likelihood_of(config), spool.excerpt(), spool.clip)
        shown = ", ".join(f"±{each:g}" for each in bounds[:8]) + ", ..." * (len(bounds) > 8)
        log.warn(BOUNDS_CHOSEN.about(bounds=shown))
        config = _with_box(config, bounds)
    return RegressionReplay(log, config, spool, trajectory, relative)


def _sigma_from_log(log: Log, config: Config, block: Block) -> float | None:
    """Estimate sigma, or return None if an ordinary probit is to be fitted, which gives θ/σ."""
    sigma = residual_sigma(config, block) if config.measured else fitted_sigma(config, block)
    if sigma is None:
        if block.rungs.any() or config.noise.mean:
            raise ValueError(NO_SIGMA)
        return None
    source = "the measured signal" if config.measured else "the varying thresholds"
    log.warn(SIGMA_FROM_LOG.about(source=source, sigma=f"{rounded(sigma):g}"))
    return rounded(sigma)


def _with_box(config: Config, bounds: list[float]) -> Config:
    return config.with_values({"domain.lower": [-each for each in bounds], "domain.upper": bounds})
