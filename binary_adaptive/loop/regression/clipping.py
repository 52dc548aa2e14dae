"""Health checks of a regression model that learns from a sensor that clips.

The checks compare each reading with two levels, which lie one standard deviation to each side of
its prediction. A level beyond a limit is moved to that limit, so clipping hides no comparison.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ...findings import Finding, error, warning
from . import health

# Readings may fall on the less likely side of the levels this many times as often as expected. The
# two factors are those of a sigma that is wrong by about 30%.
_MOST, _FEWEST = 1.4, 0.6
_CORRELATED = 0.25  # A smaller correlation of consecutive errors is ignored even if significant.
_UNEXPLAINED = 0.9  # A model that leaves this share of the readings' variance may be of no use.

STUCK = error(
    "reading_stuck",
    "the reading has stayed at {value} for {count} samples",
    "if that is a limit in clip, bring the signal into the sensor's range, and otherwise check "
    "the sensor",
)
TOO_SCATTERED = error(
    "readings_too_scattered",
    "the readings lie further from the predictions than noise.sigma allows",
    "raise noise.sigma or set estimate_sigma, check clip and delay, or add a missing term",
)
TOO_CLOSE = warning(
    "readings_too_close",
    "the readings lie closer to the predictions than noise.sigma says, which biases the estimate "
    "if many are clipped",
    "lower noise.sigma, or set estimate_sigma",
)
CORRELATED = warning(
    "residuals_correlated",
    "each reading's prediction error resembles the previous one",
    "add lags of the terms, or check delay; if only the noise is slow, the estimate holds",
)


def check_model(
    estimator: Estimator,
    values: Array,
    outputs: Array,
    stds: Array,
    clip: tuple[float, float],
    spreads: Array | None = None,
    start: int = 0,
) -> tuple[list[Finding], list[Finding]]:
    """Like `health.check_model`, for the readings with their predicted outputs and deviations."""
    if run := health.stuck_run(values):
        return [STUCK.about(value=f"{values[-1]:g}", count=run)], estimator.findings
    faults, warnings = health.check_estimate(estimator)
    recent = slice((start + len(values)) // 2, None)  # The first half may precede the learning.
    values, outputs, stds = values[recent], outputs[recent], stds[recent]
    if len(values) < health.ENOUGH // 2:
        return faults, warnings

    levels = np.clip(outputs + np.outer([-1, 1], stds), *clip)
    above = (values >= levels) & (values > clip[0])
    edges = (levels - outputs) / stds
    chances = np.exp(estimator.likelihood.log_of_many(edges, np.full_like(edges, np.inf), 1))
    unlikely, expected = np.sum(above != (chances > 0.5)), np.minimum(chances, 1 - chances).sum()
    # Where both levels are at one limit, a reading counts twice.
    margin = health.SIGNIFICANT * math.sqrt(2 * np.sum(chances * (1 - chances)) + 1)
    if unlikely > max(_MOST * expected, expected + margin):
        faults.insert(0, TOO_SCATTERED)
    elif unlikely < min(_FEWEST * expected, expected - margin):
        warnings.insert(0, TOO_CLOSE)
    errors = (above - chances).sum(axis=0)
    products = errors[1:] * errors[:-1]
    if products.sum() > max(
        _CORRELATED * errors @ errors, health.SIGNIFICANT * np.linalg.norm(products)
    ):
        warnings.append(CORRELATED)
    # An exact reading can show a faint term, so only a coefficient near zero counts as idle.
    is_useless = np.mean((values - outputs.clip(*clip)) ** 2) > _UNEXPLAINED * values.var()
    if is_useless and (spreads is None or spreads.any()) and health.idle_terms(estimator):
        faults.insert(0, health.UNINFORMATIVE)
    return faults, warnings
