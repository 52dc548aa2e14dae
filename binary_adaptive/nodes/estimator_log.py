"""The last line of the estimator's log."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..config.settings import Config
from ..core.checks import Array
from ..loop.models import model_of


def result(
    config: Config, samples: int, names: Sequence[str], theta: Array, covariance: Array | None
) -> str:
    """A line with each parameter, and its standard deviation if the gain gives one."""
    labels = model_of(config).labels(names)
    parts = [f"{label} = {value:.4g}" for label, value in zip(labels, theta, strict=True)]
    note = f"gain {config.gain} gives no standard deviations"
    if covariance is not None:
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        parts = [f"{part} ± {std:.2g}" for part, std in zip(parts, deviations, strict=True)]
        note = "± one standard deviation"
    return f"learnt from {samples} samples ({note}): {', '.join(parts)}"
