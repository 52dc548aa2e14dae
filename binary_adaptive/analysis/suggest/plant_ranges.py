"""Putting the ranges of plant.* around a fitted plant, and choosing its step and sigma."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...config import plant
from ...config.settings import Config
from ...core.checks import Array
from ...findings import warning
from ...logs.clipping import clip_limits
from ...logs.interface import Log
from ...signals.sampling import MeanSampling
from ...signals.wiring import Wiring
from ..rounding import rounded
from ..spool import Block, Spool, log_wiring
from .plant_fit import PlantFit, fit_plant
from .suggestion import FITTED, SIGMA_UNKNOWN, Suggestion

_MOST_ROWS = 20_000
_STEPS_IN_A_LAG = 60  # More steps would cost time, and add little.
_NEGLIGIBLE_DRIFT = 0.02  # A drift below this share of the top speed is taken as zero.
STEP_FROM_REST = warning(
    "step_from_rest",
    "{input} never changes, so the log was taken for one step from rest at zero input",
    "if the plant was not at rest, state plant.offset, or record from before the step",
)
ROW_AS_SECOND = warning(
    "row_as_second",
    "the log has no times, so plant.* takes a row to be a second",
    "for real times, give --set sample_period=SECONDS",
)


def input_wiring(config: Config) -> Wiring:
    """A sample for each reading, with the plant's inputs as terms. It needs no ranges."""
    terms = [config.controller.input, *(config.plant.signals or ())]
    return log_wiring(config.with_values({**dict.fromkeys(plant.NAMES), "regressors": terms}))


def mean_rows(config: Config, log: Log, readings: Spool) -> Block:
    """The log's samples for plant.*. `readings` has one sample for each reading."""
    period = config.sample_period or _fine_interval(readings) or 1.0
    wiring = replace(input_wiring(config), sampling=MeanSampling(), sample_period=period)
    rows = Spool(log, wiring, most=_MOST_ROWS).whole()
    return rows._replace(measured=unclipped(rows.measured))


def unclipped(measured: Array) -> Array:
    """The measured values, with NaN in place of those that pile up at a limit."""
    return np.where(np.isin(measured, clip_limits(measured) or ()), np.nan, measured)


def suggest_plant(found: Suggestion, log: Log, readings: Spool) -> PlantFit | None:
    """Complete `found` with the ranges around a fitted plant. Return None if no plant fits."""
    config, interval = found.config, _fine_interval(readings)
    rows = mean_rows(config, log, readings)
    period = config.sample_period or interval or 1.0
    if not config.sample_period and not interval:
        found.warnings.append(ROW_AS_SECOND)
    fit = fit_plant(rows, config)
    if fit is None:
        return None
    if fit.from_rest:
        found.warnings.append(STEP_FROM_REST.about(input=config.controller.input))
    source, reason = FITTED.capitalize(), f"The residual of {FITTED}."
    if fit.intervals:
        source = "A fit to the bits"
        reason = "At the scale that the given ranges imply." if fit.scaled else SIGMA_UNKNOWN
    if config.noise.kind != "mixture":
        found.set_default("noise.sigma", rounded(fit.noise), reason)

    reason = "The log's own, or a multiple that is still short beside the time constant."
    if not interval:
        reason = "The log has no times, so a row was taken to be a second."
    rows_in_a_step = max(int(fit.values["time_constant"] / period / _STEPS_IN_A_LAG), 1)
    found.set_default("sample_period", rounded(rows_in_a_step * period, 6), reason)

    delay = math.floor(fit.values["dead_time"] / period + 1.25)
    for name, around in _ranges(fit, rows, period, config.hysteresis).items():
        ends, digits = _rounded_range(around)
        value = fit.values[name]
        value = round(value / period, 1) * period if name == "dead_time" else value
        note = f" Counted in the log's samples, the delay is {delay}." * (name == "dead_time")
        found.set_default(f"plant.{name}", ends, f"{source} gives {value:.{digits}g}.{note}")
    if signals := config.plant.signals:
        gains = {name: fit.values[name] for name in signals}
        spans = ([g / 2, g * 2, *fit.intervals.get(name, ())] for name, g in gains.items())
        reason = f"{source} gives {', '.join(f'{gain:.3g}' for gain in gains.values())}."
        ends = [end for span in spans for end in _rounded_range(span)[0]]
        found.set_default("plant.signal_gains", ends, reason)
    return fit


def _ranges(fit: PlantFit, rows: Block, period: float, band: float) -> dict[str, list[float]]:
    """For each parameter, the values that its range is to hold."""
    values, intervals = fit.values, dict(fit.intervals)
    lag, dead_time = values["time_constant"], round(values["dead_time"] / period, 1) * period
    if "rate" in values:
        rate, drift, inputs = values["rate"], values["drift"], rows.phi[:, 0]
        # With one switch and no hysteresis, only a narrow range of the rate fixes the scale.
        two_edges = band or rows.rungs.shape[1] > 1
        found = {"rate": [rate * x for x in ((0.5, 2) if two_edges else (0.95, 1.05))]}
        low, high = intervals.get("drift", (drift, drift))
        top_speed = abs(rate) * np.nanmax(np.abs(inputs))
        is_negligible = low < 0 < high or abs(drift) < _NEGLIGIBLE_DRIFT * top_speed
        is_axis = is_negligible and np.nanmin(inputs) < 0 < np.nanmax(inputs)
        if not is_axis:
            found["drift"] = [0.0, 2 * drift]
    else:
        gain, offset = values["gain"], values["offset"]
        # At one threshold the offset fixes the scale, so its range is the narrowest.
        margin = max(0.05 * abs(float(np.nanmedian(rows.rungs)) - offset), fit.noise)
        found = {"gain": [gain / 2, gain * 2], "offset": [offset - margin, offset + margin]}
        if not fit.scaled:
            intervals.pop("offset")
    found["time_constant"] = [lag / 3, lag * 3]
    found["dead_time"] = [0.0, 2 * dead_time + max(2 * period, 0.05 * lag)]
    return {name: [*around, *intervals.get(name, ())] for name, around in found.items()}


def _rounded_range(values: list[float]) -> tuple[list[float], int]:
    """A range that holds some values, rounded to the digits that tell its ends apart."""
    ends = min(values), max(values)
    relative = max(map(abs, ends)) / (ends[1] - ends[0]) if ends[0] < ends[1] else 1.0
    digits = 3 + max(int(math.log10(relative)), 0)
    return [rounded(end, digits) for end in ends], digits


def _fine_interval(readings: Spool) -> float | None:
    """The seconds between readings, or a shorter step if they come only when the bit changes."""
    interval, steps = readings.interval(), np.diff(readings.column("time"))
    if interval is None or np.median(np.abs(steps / interval - 1)) < 0.2:
        return interval
    return min(interval, rounded(interval * len(steps) / 2000, 2))
