"""What a regression's estimator sends to the controller as the model of an outlook."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ..outlook import Outlook


class Report(NamedTuple):
    """Each part has a number for each term. An estimator of the user's own sends only the first."""

    theta: Array
    phi: Array  # The reading's regressor. It is NaN if there was no reading.
    std: Array  # Each parameter's standard deviation. It is NaN if the gain gives none.

    @staticmethod
    def pack(estimator: Estimator, phi: Array | None = None) -> list[float]:
        """The model for an outlook."""
        theta, std = estimator.theta.tolist(), estimator.std
        unknown = [math.nan] * len(theta)
        return (
            theta
            + (unknown if phi is None else phi.tolist())
            + (unknown if std is None else std.tolist())
        )

    @classmethod
    def of(cls, outlook: Outlook, size: int) -> Report:
        """The inverse of `pack`. Raises ValueError unless θ has `size` finite numbers."""
        knows_switch = math.isfinite(outlook.low) or math.isfinite(outlook.high)
        if knows_switch and len(outlook.model) == len(cls._fields) * size:
            model = np.array(outlook.model, float)
            return cls(checks.vector("it", model[:size], size), model[size:-size], model[-size:])
        unknown = np.full(size, math.nan)
        return cls(checks.vector("it", outlook.model, size), unknown, unknown)
