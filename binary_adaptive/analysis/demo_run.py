"""The messages that the nodes published during a demo, as series and summary figures."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..config import build, controller_limits
from ..config.settings import Config
from ..core import switch
from ..core.checks import Array
from ..core.regression.regressors import parse_terms, signals_of
from ..loop.models import model_of

Recorded = dict[str, list[tuple[int, Any]]]  # Each topic's messages, with their sending times.

_LOST = "the recorder lost messages: run again on a quieter machine, or at a lower simulator.rate"


def series_of(recorded: Recorded, config: Config) -> dict[str, Array]:
    """A row for each step. `config` is the simulator's."""
    series = {
        topic: np.array([message.data for _, message in recorded[topic]])
        for topic in ("plant_output", "estimate", "estimated_output", "probability")
    }
    steps = np.arange(config.simulator.steps)
    series["phi"] = np.array([m.data[m.layout.data_offset :] for _, m in recorded["regressor"]])
    readings = np.array([message.data for _, message in recorded["binary_sensor_indexed"]])
    if not len(steps) == len(series["plant_output"]) == len(series["phi"]) == len(readings):
        raise ValueError(_LOST)
    series["level"] = readings[:, -1]
    levels = config.simulator.reference or []
    places = steps // max(config.simulator.reference_steps, 1) % max(len(levels), 1)
    series["reference"] = np.array(levels)[places] if levels else np.empty(0)
    # An indexed bit holds its step, its threshold if that varies, and its level.
    varies = readings.shape[1] > 2
    series["threshold"] = readings[:, 1] if varies else np.tile(config.threshold, (len(steps), 1))
    series["seconds"] = (steps + 1) * config.sample_period
    if config.simulator.gain:
        series["thermostat"] = _under_thermostat(config) if levels else np.empty(0)
        return series | {"noiseless": series["plant_output"]}
    noiseless = series["phi"] @ config.simulator.theta + config.noise.mean + _load(config)
    return series | {"noiseless": noiseless}


def signals_of_run(recorded: Recorded, config: Config) -> dict[str, Array]:
    """The measured signals that have a topic of their own, with a value for each step."""
    names = signals_of(parse_terms(build.loop_regressors(config)))
    return {
        name: np.array([message.data for _, message in recorded[name][: config.simulator.steps]])
        for name in names
        if name != config.controller.input and recorded.get(name)
    }


def summary_of(
    recorded: Recorded, series: dict[str, Array], names: tuple[str, ...], config: Config
) -> dict[str, Any]:
    """The result as plain values."""
    statuses = [report.status[0] for _, report in recorded["diagnostics"]]
    last = [status for status in statuses if status.name.endswith("/estimator")][-1]
    counts = {each.key: each.value for each in last.values}
    std = None
    if recorded["covariance"]:
        std = np.sqrt(np.array(recorded["covariance"][-1][1].data)[:: len(names) + 1]).tolist()
    probabilities = series["probability"]
    model = model_of(config)
    if model.lacks_predictions(len(probabilities), int(counts["paired"])):
        raise ValueError(_LOST)
    levels = series["level"][len(series["level"]) - len(probabilities) :]
    ones = levels > np.size(config.threshold) // 2
    losses = -np.log(np.maximum(np.where(ones, probabilities, 1 - probabilities), 1e-300))
    output, reference, half = series["plant_output"], series["reference"], len(series["phi"]) // 2
    summary = {
        "names": list(names),
        "theta": series["estimate"][-1].tolist(),
        "std": std,
        "samples": int(counts["samples"]),
        "skipped": int(counts["unpaired"]),
        "log_loss": float(losses.mean()) if len(losses) else None,
        "tracking_mse": _mean_square(output, reference),
        "late_tracking_mse": _mean_square(output, reference, half),
        "warnings": _trip_warnings(statuses),
        "truth": config.simulator.theta or model.true_parameters(names),
        "noise_mse": _mean_square(output, series["noiseless"]),
    }
    if config.simulator.gain:
        thermostat = _mean_square(series["thermostat"], reference, half)
        return summary | {"late_thermostat_mse": thermostat}
    late = _mean_square(series["noiseless"], reference, half)
    return summary | {"late_rms_error": late and late**0.5}


def _mean_square(values: Array, wanted: Array, start: int = 0) -> float | None:
    """The mean squared error from a step on, or None if nothing was wanted."""
    return float(np.mean((values - wanted)[start:] ** 2)) if len(wanted) else None


def _load(config: Config) -> Array:
    steps = np.arange(config.simulator.steps)
    return config.simulator.load * (steps >= config.simulator.load_step)


def _trip_warnings(statuses: list[Any]) -> list[str]:
    """The controller's message if it stopped, in which case the figures do not describe the law."""
    tripped = (x for x in statuses if ("mode", "tripped") in ((v.key, v.value) for v in x.values))
    return [f"the controller tripped: {status.message}" for status in tripped][:1]


def _under_thermostat(config: Config) -> Array:
    """The same plant and load, with the input switched between its limits by the bit."""
    simulated, limits = build.plant(config), controller_limits.input_limits(config)
    if not np.isfinite(limits).all():
        limits = (0.0, 1.0)
    threshold, band, falls = config.threshold, config.hysteresis, (config.simulator.gain or 0) < 0
    level, value, outputs = 0, limits[0], []
    for load in _load(config):
        # Between two switches, the thermostat keeps its last state.
        if level in (0, np.size(threshold)):
            value = limits[bool(level) == falls]
        response = simulated.step(value)
        level = switch.level_of(response.output + load, threshold, band, level)
        outputs.append(response.output - response.noise + load)
    return np.array(outputs)
