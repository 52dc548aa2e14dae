"""`suggest` for plant.*: putting ranges around a fit, and choosing the step and sigma."""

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
from .spool import Block, Spool, log_wiring
from .suggestion import FITTED, SIGMA_UNKNOWN, Suggestion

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


def paced_rows(config: Config, log: Log, readings: Spool, stack: ExitStack) -> Block:
    """The log as plant.* takes it. `readings` are its samples under the unpaced wiring."""
    period = config["sample_period"] or _fine_interval(readings) or 1.0
    wiring = replace(unpaced_wiring(config, lagged=True), paced=True, sample_period=period)
    return Spool(log, wiring, stack, _MOST_ROWS).whole()


def suggest_plant(found: Suggestion, rows: Block, readings: Spool) -> PlantFit | None:
    """Complete `found` from its `paced_rows`. None if no plant fits."""
    config, interval = found.config, _fine_interval(readings)
    period = config["sample_period"] or interval or 1.0
    if not config["sample_period"] and not interval:
        found.warnings.append(_NO_TIMES)
    fit = fit_plant(rows, config)
    if fit is None:
        return None
    source, reason = FITTED.capitalize(), f"The residual of {FITTED}."
    if fit.intervals:
        source = "A fit to the bits"
        reason = "At the scale that the given ranges imply." if fit.scaled else SIGMA_UNKNOWN
    if config["noise.kind"] != "mixture":
        found.offer("noise.sigma", rounded(fit.noise), reason)

    gain, offset, lag, dead_time = fit.values.values()
    reason = "The log's own, or a multiple that is still short beside the time constant."
    if not interval:
        reason = "The log has no times, so a row was taken to be a second."
    rows_in_a_step = max(int(lag / period / _STEPS_IN_A_LAG), 1)
    found.offer("sample_period", rounded(rows_in_a_step * period, 6), reason)
    # At one threshold the offset fixes the scale, so its range is the narrowest.
    room = max(0.05 * abs(float(np.nanmedian(rows.rungs)) - offset), fit.noise)
    delay = f" Counted in the log's samples, the delay is {math.floor(dead_time / period + 1.25)}."
    dead_time = round(dead_time / period, 1) * period
    for name, value, around, more in (
        ("gain", gain, [gain / 2, gain * 2], ""),
        ("offset", offset, [offset - room, offset + room], ""),
        ("time_constant", lag, [lag / 3, lag * 3], ""),
        ("dead_time", dead_time, [0.0, 2 * dead_time + max(2 * period, 0.05 * lag)], delay),
    ):
        if fit.scaled or name != "offset":  # else the offset's range is what sets the scale
            around += fit.intervals.get(name, ())
        ends = min(around), max(around)
        digits = 3 + max(int(math.log10(max(map(abs, ends)) / (ends[1] - ends[0]))), 0)
        reason = f"{source} gives {value:.{digits}g}.{more}"
        found.offer(f"plant.{name}", [rounded(end, digits) for end in ends], reason)
    return fit


def _fine_interval(readings: Spool) -> float | None:
    """The seconds between readings; or a shorter step, if they come only when the bit changes."""
    interval, steps = readings.interval(), np.diff(readings.column("time"))
    if interval is None or np.median(np.abs(steps / interval - 1)) < 0.2:
        return interval
    return min(interval, rounded(interval * len(steps) / 2000, 2))
