"""Choosing the ranges of a plant.* model from a log."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..config import build
from ..config.schema import Config
from ..logs.interface import Log
from ..signals.wiring import Wiring
from .plant_fit import PlantFit, fit_plant
from .rounding import rounded
from .spool import Spool, log_wiring
from .suggestion import SIGMA_UNKNOWN, Suggestion

_MOST_ROWS = 20_000
_STEPS_IN_A_LAG = 60  # more would cost time and add little
_NO_TIMES = (
    "the log has no times, so plant.* takes a row to be a second: for real times, give "
    "--set sample_period=SECONDS"
)


def unpaced_wiring(config: Config, lagged: bool = False) -> Wiring:
    """The wiring, with a plant's input as a plain term, since its ranges may be incomplete."""
    if lagged or build.given(config, *build.PLANT):
        terms = [config["controller.input"]]
        config = {**config, **dict.fromkeys(build.PLANT), "regressors": terms}
    return log_wiring(config)


def suggest_plant(
    found: Suggestion, log: Log, readings: Spool, stack: ExitStack
) -> PlantFit | None:
    """Complete `found`, whose samples are the `readings`. None if no plant fits."""
    config, interval = found.config, _fine_interval(readings)
    period = config["sample_period"] or interval or 1.0
    if not config["sample_period"] and not interval:
        found.warnings.append(_NO_TIMES)
    wiring = replace(unpaced_wiring(config, lagged=True), paced=True, sample_period=period)
    spool = Spool(log, wiring, stack, _MOST_ROWS)
    block = spool.take(np.arange(spool.rows))
    fit = fit_plant(block, config)
    if fit is None:
        return None
    threshold = float(np.nanmedian(block.rungs))
    if config["measured"]:
        source = "Least squares on the measured signal"
        sigma = max(math.sqrt(fit.cost), 1e-3 * float(np.nanstd(block.measured)))
        reason = "The residual of least squares on the measured signal."
    else:
        source = "A fit to the bits"
        scale = _scale_of_ranges(found, fit, threshold)
        reason = SIGMA_UNKNOWN if scale is None else "At the scale that the given ranges imply."
        offset = threshold + (fit.offset - threshold) * (scale or 1.0)
        fit = fit._replace(gain=fit.gain * (scale or 1.0), offset=offset)
        sigma = build.noise(config).at(0)[1] * (scale or 1.0)
    if config["noise.kind"] != "mixture":
        found.offer("noise.sigma", rounded(sigma), reason)

    lag, dead_time = fit.time_constant * period, round(fit.dead_time, 1) * period
    rows = max(int(fit.time_constant / _STEPS_IN_A_LAG), 1)
    reason = "The log's own, or a multiple that is still short beside the time constant."
    if not interval:
        reason = "The log has no times, so a row was taken to be a second."
    found.offer("sample_period", rounded(rows * period, 6), reason)
    # At one threshold the offset fixes the scale, so its range is the narrowest.
    room = max(0.05 * abs(threshold - fit.offset), sigma)
    delay = f" Counted in the log's samples, the delay is {math.floor(fit.dead_time + 1.25)}."
    for name, value, ends, more in (
        ("gain", fit.gain, sorted([fit.gain / 2, fit.gain * 2]), ""),
        ("offset", fit.offset, [fit.offset - room, fit.offset + room], ""),
        ("time_constant", lag, [lag / 3, lag * 3], ""),
        ("dead_time", dead_time, [0.0, 2 * dead_time + max(2 * period, 0.05 * lag)], delay),
    ):
        digits = 3 + max(int(math.log10(max(map(abs, ends)) / (ends[1] - ends[0]))), 0)
        reason = f"{source} gives {value:.{digits}g}.{more}"
        found.offer(f"plant.{name}", [rounded(end, digits) for end in ends], reason)
    return fit


def _fine_interval(readings: Spool) -> float | None:
    """The samples' own, unless they are so uneven that they must come only with a change."""
    interval, steps = readings.interval(), np.diff(readings.column("time"))
    if interval is None or np.median(np.abs(steps / interval - 1)) < 0.2:
        return interval
    return min(interval, rounded(interval * len(steps) / 2000, 2))


def _scale_of_ranges(found: Suggestion, fit: PlantFit, threshold: float) -> float | None:
    """Bits give a plant in units of the noise. A given offset or gain says how large that is."""
    scale = 0.0
    if found.is_given("plant.offset") and fit.offset != threshold:
        scale = (np.mean(found.values["plant.offset"]) - threshold) / (fit.offset - threshold)
    elif found.is_given("plant.gain"):
        scale = math.sqrt(abs(np.prod(found.values["plant.gain"]))) / abs(fit.gain)
    return float(scale) if scale > 0 else None
