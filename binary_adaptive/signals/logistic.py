"""A quick logistic regression, to test which of two versions of φ explains the readings.

It has a free offset and scale, so its answer does not depend on the stated noise or domain.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from .wiring import Sample

_RIDGE = 1e-3  # It keeps the fit finite where the columns are collinear or separate the bits.


class Fit(NamedTuple):
    """Adding k useless columns lowers `deviance` by a χ² with k degrees of freedom."""

    deviance: float
    coefficients: Array


def columns_of(samples: Sequence[Sample]) -> Array:
    """A matrix with a row for each sample: φ, and then the threshold or a ladder's lowest one."""
    rungs = np.array([each.threshold for each in samples]).reshape(len(samples), -1)
    return np.column_stack([[each.phi for each in samples], rungs[:, 0]])


def bits_of(samples: Sequence[Sample]) -> Array:
    """The readings as 0 and 1. A ladder's levels and clipped values are split at their mean."""
    levels = np.array([each.measured if each.clip else each.level for each in samples])
    return (levels > levels.mean()).astype(float)


def standardised(columns: Array) -> Array:
    """Scale each column to a mean of 0 and a deviation of 1. A constant column becomes zeros."""
    return (columns - columns.mean(axis=0)) / np.where(np.ptp(columns, 0), columns.std(0), np.inf)


def fit(columns: Array, bits: Array, offset: Array | float = 0.0) -> Fit:
    """Fit by Newton's method. Columns must be standardised, and `offset` adds to the log-odds."""
    start = offset * (2 * bits - 1)
    signed = np.column_stack([columns, np.ones(len(bits))]) * (2 * bits - 1)[:, None]

    def deviance_at(point: Array) -> float:
        return float(2 * np.logaddexp(0, -start - signed @ point).sum() + _RIDGE * point @ point)

    point = np.zeros(signed.shape[1])
    deviance, gain = deviance_at(point), np.inf
    while gain > 0.05:
        miss = 0.5 - 0.5 * np.tanh((start + signed @ point) / 2)
        curvature = (signed.T * (miss * (1 - miss))) @ signed + _RIDGE * np.eye(len(point))
        step = np.linalg.solve(curvature, miss @ signed - _RIDGE * point)
        while (gain := deviance - deviance_at(point + step)) < -1e-6:
            step /= 2
        point, deviance = point + step, deviance - gain
    return Fit(deviance, point[:-1])
