"""What `Estimator.predict` and `Estimator.run` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..checks import Array


@dataclass(slots=True)
class Prediction:
    """The estimator's prediction of the next sample."""

    output: float  # φᵀθ plus the noise's mean
    # The probability that the bit is 1. A ladder has an array, with one for each switch.
    probability: Any
    # The standard deviation of y, noise included. It is None unless the gain is efficient.
    std: float | None


@dataclass(frozen=True)
class History:
    """The result of `Estimator.run`, with a row for each sample."""

    theta: Array  # The estimate after the sample.
    log_likelihood: Array  # The log-probability of the reading before it was used.
    prediction: Array  # The output that was predicted before the reading.
    # The bit minus its predicted probability, which is the paper's e. A ladder has their mean.
    innovation: Array
    weight: Array  # The w in P⁻¹ ← P⁻¹ + w φφᵀ, which is β² in the paper.
