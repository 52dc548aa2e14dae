"""Replay's entry point: reads a log, and hands it to the kind of model that the parameters name."""

from __future__ import annotations

import math
from dataclasses import replace

from ..config import build, plant
from ..config.schema import SCHEMA
from ..config.settings import Config
from ..findings import warning
from ..logs.interface import Log
from ..signals.sampling import PointSampling
from ..signals.wiring import Wiring
from .plant.kinds import REPLAYS
from .regression.fit import choose_bounds, likelihood_of
from .regression.replay import RegressionReplay
from .regression.scale import fitted_sigma, residual_sigma, with_sigma
from .result import Result
from .rounding import rounded
from .spool import ALL, Block, Spool, log_wiring
from .trajectory import Trajectory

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
PERIOD_FROM_LOG = warning(
    "period_from_log",
    "sample_period is not set, so it was taken from the log's times ({period} s)",
    "set it to choose another",
)

_NO_SIGMA = (
    "noise.sigma is not set, and the scale of the estimate depends on it: give the noise's "
    "standard deviation in the output's units with --sigma, or the line 'noise.sigma: VALUE'; "
    "suggest --measured can estimate it"
)


def replay(
    log: Log,
    config: Config,
    trajectory: Trajectory | None = None,
    *,
    bound: float | None = None,
    fixed_threshold: bool = False,
    most: int = ALL,
) -> Result:
    """Learn from each sample in turn, or from the first `most`.

    A regression's domain is the box ±bound, else the configuration's, else one from the data.
    A `fixed_threshold` holds whatever the log's own `threshold` says.
    """
    if plant.is_named(config):
        return _replay_plant(log, config, trajectory, fixed_threshold, most)
    spool = Spool(log, _wiring(config, fixed_threshold), most=most)
    relative = False
    if build.lacks_sigma(config):
        sigma = _sigma_from_log(log, config, spool.excerpt())
        relative, config = sigma is None, with_sigma(config, sigma or 1.0)
    if bound:
        config = _with_box(config, [bound] * spool.size)
    elif not build.has_domain(config):
        bounds = choose_bounds(likelihood_of(config), spool.excerpt())
        shown = ", ".join(f"±{each:g}" for each in bounds[:8]) + ", ..." * (len(bounds) > 8)
        log.warn(BOUNDS_CHOSEN.about(bounds=shown))
        config = _with_box(config, bounds)
    return RegressionReplay(log, config, spool, trajectory, relative)


def _replay_plant(
    log: Log,
    config: Config,
    trajectory: Trajectory | None,
    fixed_threshold: bool,
    most: int,
) -> Result:
    if build.lacks_sigma(config):
        raise ValueError(_NO_SIGMA)
    config = _with_period(log, config)
    spool = _read_plant(log, config, _wiring(config, fixed_threshold), most)
    return REPLAYS[type(build.plant_ranges(config))](log, config, spool, trajectory)


def _wiring(config: Config, fixed_threshold: bool) -> Wiring:
    wiring = log_wiring(config)
    return replace(wiring, threshold_signal=None) if wiring.optional and fixed_threshold else wiring


def _sigma_from_log(log: Log, config: Config, block: Block) -> float | None:
    """Estimate sigma, or return None if an ordinary probit is to be fitted, which gives θ/σ."""
    sigma = residual_sigma(config, block) if config.measured else fitted_sigma(config, block)
    if sigma is None:
        if block.rungs.any() or config.noise.mean:
            raise ValueError(_NO_SIGMA)
        return None
    source = "the measured signal" if config.measured else "the varying thresholds"
    log.warn(SIGMA_FROM_LOG.about(source=source, sigma=f"{rounded(sigma):g}"))
    return rounded(sigma)


def _with_box(config: Config, bounds: list[float]) -> Config:
    return config.with_values({"domain.lower": [-each for each in bounds], "domain.upper": bounds})


def _with_period(log: Log, config: Config) -> Config:
    """A configuration of plant.*, with the log's own sample_period if it has none."""
    if config.sample_period or config.pairing == "step":
        return config
    wiring = build.wiring(config.with_values({"sample_period": 1.0}))
    by_messages = replace(wiring, sampling=PointSampling(), sample_period=0.0)
    period = _read_plant(log, config, by_messages, 5000).interval()
    if period is None:
        raise ValueError(
            "plant.* is in seconds, and the log has no times: name a table's time column with "
            "--time, or give the seconds from row to row with --set sample_period=SECONDS"
        )
    if config.pairing == "hold":  # the input too may be sent only when it changes
        period = min(period, rounded(_quickest(config) / 10))
    log.warn(PERIOD_FROM_LOG.about(period=f"{period:g}"))
    return config.with_values({"sample_period": period})


def _quickest(config: Config) -> float:
    """The least time constant, or infinity for an integrator that states none."""
    return (config.plant.time_constant or [0.0])[0] or math.inf


def _read_plant(log: Log, config: Config, wiring: Wiring, most: int) -> Spool:
    try:
        return Spool(log, wiring, most=most)
    except ValueError as error:
        usual = SCHEMA["controller.input"].default
        if config.controller.input == usual and usual in str(error):
            raise ValueError(f"{error}. Name the input with --set controller.input=NAME") from None
        raise
