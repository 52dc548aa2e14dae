"""Completing the parameters of plant.* from a log, whose times may give sample_period."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ...config import build, plant
from ...config.schema import SCHEMA
from ...config.settings import Config
from ...findings import warning
from ...logs.interface import Log
from ...signals.sampling import PointSampling
from ..result import NO_SIGMA, Result
from ..rounding import rounded
from ..spool import Spool
from ..trajectory import Trajectory
from .kinds import IntegratorReplay, LagReplay

PERIOD_FROM_LOG = warning(
    "period_from_log",
    "sample_period is not set, so it was taken from the log's times ({period} s)",
    "set it to choose another",
)


def replay_plant(
    log: Log,
    config: Config,
    read: Callable[[Config], Spool],
    trajectory: Trajectory | None,
    bound: float | None,
) -> Result:
    """A plant has ranges of its own, so the caller has refused any `bound`."""
    if build.lacks_sigma(config):
        raise ValueError(NO_SIGMA)
    try:
        config = _with_period(log, config)
        spool = read(config)
    except ValueError as error:
        usual = SCHEMA["controller.input"].default
        if config.controller.input == usual and usual in str(error):
            raise ValueError(f"{error}. Name the input with --set controller.input=NAME") from None
        raise
    kind = IntegratorReplay if plant.ranges(config).integrates else LagReplay
    return kind(log, config, spool, trajectory)


def _with_period(log: Log, config: Config) -> Config:
    """A configuration of plant.*, with the log's own sample_period if it has none."""
    if config.sample_period or config.pairing == "step":
        return config
    wiring = build.wiring(config.with_values({"sample_period": 1.0}))
    by_messages = replace(wiring, sampling=PointSampling(), sample_period=0.0)
    period = Spool(log, by_messages, most=5000).interval()
    if period is None:
        raise ValueError(
            "plant.* is in seconds, and the log has no times: name a table's time column with "
            "--time, or give the seconds from row to row with --set sample_period=SECONDS"
        )
    if config.pairing == "hold":  # The input too may be sent only when it changes.
        least_lag = (config.plant.time_constant or [0.0])[0] or math.inf
        period = min(period, rounded(least_lag / 10))
    log.warn(PERIOD_FROM_LOG.about(period=f"{period:g}"))
    return config.with_values({"sample_period": period})
