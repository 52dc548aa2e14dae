"""Telling a log's actuators from its other sensors, which follow the output and do not drive it."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...findings import warning
from ..plant.model import lagged
from ..spool import Block
from .suggestion import Suggestion

_MOST_SIGNALS = 24
# A signal is a sensor if lagging some input reduces the residual variance to this share. The second
# share applies if the signal is also correlated with the output.
_MAX_RESIDUAL_RATIO, _MAX_RESIDUAL_RATIO_IF_CORRELATED = 0.2, 0.6
_TIME_CONSTANTS = 12  # This many are tried for each pair of signals.

SENSORS_LEFT_OUT = warning(
    "sensors_left_out",
    "these were taken for other sensors and left out: {columns}",
    "to keep one, list all the terms in --regressors",
)
ACTUATOR_UNCERTAIN = warning(
    "actuator_in_doubt",
    "{column} moves with the output at once, as a second sensor would",
    "if it is no actuator, name the actuator with --regressors 1 NAME",
)


def leave_out_sensors(found: Suggestion, signals: list[str], block: Block) -> bool:
    """Drop each signal that is a lagged response to another, and return whether any was dropped.

    The columns of φ are the terms of `regressors`, of which `signals` may be dropped.
    """
    terms = found.config.regressors or []
    if not signals or block.phi.shape[1] != len(terms):
        return False
    columns = {name: block.phi[:, terms.index(name)] for name in signals[:_MOST_SIGNALS]}
    columns = {name: values for name, values in columns.items() if np.ptp(values)}
    output = block.level if np.isnan(block.measured).any() else block.measured
    suspects = [name for name, values in columns.items() if _moves_with(values, output)]
    # A sensor near the actuator also explains those further away, so the least smooth cause is
    # named.
    causes = sorted(columns, key=lambda name: -_roughness(columns[name]))
    dropped: dict[str, str] = {}
    for name in suspects:
        others = (each for each in causes if each != name and each not in dropped)
        correlated = abs(np.corrcoef(columns[name], output)[0, 1]) > 0.9
        correlated = correlated or _predicts_bit(columns[name], block.level)
        most = _MAX_RESIDUAL_RATIO_IF_CORRELATED if correlated else _MAX_RESIDUAL_RATIO
        for cause in others:
            if _residual_ratio(columns[name], columns[cause]) < most:
                dropped[name] = cause
                break
    if dropped:
        found.values["regressors"] = [term for term in terms if term not in dropped]
        listed = ", ".join(f"{name} (it lags {cause})" for name, cause in dropped.items())
        found.warnings.append(SENSORS_LEFT_OUT.about(columns=listed))
    for name in suspects:
        if name not in dropped and _predicts_bit(columns[name], block.level):
            found.warnings.append(ACTUATOR_UNCERTAIN.about(column=name))
    return bool(dropped)


def _roughness(values: Array) -> float:
    """A signal's largest step as a share of its range. For a relay, it is 1."""
    return float(np.abs(np.diff(values)).max() / np.ptp(values))


def _moves_with(values: Array, output: Array) -> bool:
    """Whether a signal is smooth, as a plant's output is, and correlated with this one's."""
    smooth = np.diff(values).var() < 0.2 * values.var() and _roughness(values) < 0.5
    return bool(smooth and abs(np.corrcoef(values, output)[0, 1]) > 0.25)


def _residual_ratio(values: Array, cause: Array) -> float:
    """The ratio of a signal's residual variance with two lags on the cause to that with none."""
    rows = np.arange(len(values))

    def residual_variance(lag: float, through: Array) -> float:
        terms = np.column_stack([np.ones(len(rows)), np.exp(-rows / lag), through])
        return float(np.var(values - terms @ np.linalg.lstsq(terms, values, None)[0]))

    with_lags, without_lags = [], []
    for lag in np.geomspace(2, len(rows) / 2, _TIME_CONSTANTS):
        once = lagged(cause - cause[0], lag)
        with_lags += [residual_variance(lag, lagged(once, share * lag)) for share in (0.02, 0.15)]
        without_lags.append(residual_variance(lag, cause))
    return min(with_lags) / min(without_lags) if min(without_lags) > 1e-6 * values.var() else 1.0


def _predicts_bit(values: Array, levels: Array) -> bool:
    """Whether a threshold on the signal alone gives nearly every reading."""
    on = levels > levels.min()
    agreed = (
        np.mean((side >= np.quantile(side, 1 - on.mean())) == on) for side in (values, -values)
    )
    return bool(max(agreed) > 1 - 0.1 * min(on.mean(), 1 - on.mean()))
