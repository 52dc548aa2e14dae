"""What a regression's estimator sends to the controller as the model of a state estimate."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ..state_estimate import StateEstimate


class Report(NamedTuple):
    """Each part has a number for each term. An estimator of the user's own sends only the first."""

    theta: Array
    phi: Array  # The reading's regressor. It is NaN if there was no reading.
    std: Array  # Each parameter's standard deviation. It is NaN if the gain gives none.

    @staticmethod
    def pack(estimator: Estimator, phi: Array | None = None) -> Any:
        """The model for a state estimate, as an array."""
        theta, std = estimator.theta, estimator.std
        unknown = [math.nan] * len(theta)
        return np.concatenate(
            (theta, unknown if phi is None else phi, unknown if std is None else std)
        )

    @classmethod
    def of(cls, estimate: StateEstimate, size: int) -> Report:
        """The inverse of `pack`. Raises ValueError unless θ has `size` finite numbers."""
        knows_switch = math.isfinite(estimate.low) or math.isfinite(estimate.high)
        if knows_switch and len(estimate.model) == len(cls._fields) * size:
            model = np.asarray(estimate.model, float)
            return cls(checks.finite_array("it", model[:size]), model[size:-size], model[-size:])
        unknown = np.full(size, math.nan)
        return cls(checks.vector("it", estimate.model, size), unknown, unknown)
