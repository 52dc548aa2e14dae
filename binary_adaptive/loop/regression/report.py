"""What a regression's estimator sends to the controller as the model of a state estimate."""

from __future__ import annotations

import math
from typing import NamedTuple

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
    def pack(estimator: Estimator, phi: Array | None = None) -> list[float]:
        """The model for a state estimate."""
        theta, std = estimator.theta.tolist(), estimator.std
        unknown = [math.nan] * len(theta)
        parts = (unknown if part is None else part.tolist() for part in (phi, std))
        return sum(parts, theta)

    @classmethod
    def of(cls, estimate: StateEstimate, size: int) -> Report:
        """The inverse of `pack`. Raises ValueError unless θ has `size` finite numbers."""
        knows_switch = math.isfinite(estimate.low) or math.isfinite(estimate.high)
        if knows_switch and len(estimate.model) == len(cls._fields) * size:
            model = np.array(estimate.model, float)
            return cls(checks.vector("it", model[:size], size), model[size:-size], model[-size:])
        unknown = np.full(size, math.nan)
        return cls(checks.vector("it", estimate.model, size), unknown, unknown)
