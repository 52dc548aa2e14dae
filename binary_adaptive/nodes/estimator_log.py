"""The first and the last line of the estimator's log."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..config import plant
from ..config.settings import Config
from ..core.checks import Array

_GAINS = {
    "efficient": "with this package's gain, which learns faster than the paper's own",
    "paper": "with the paper's own gain, which is Algorithm 1 as published",
    "tight": "with the paper's gain and a tighter bound on β",
}


def method(config: Config) -> str:
    """Which estimator runs."""
    if plant.is_named(config):
        return "running this package's filter bank for plant.*, and not the paper's recursion"
    gain = _GAINS[config.gain]
    if config.beta is not None:
        gain = f"with the paper's gain and a constant β of {config.beta:g}"
    return f"running the recursion of Zhang, Zhao and Guo {gain} (gain: {config.gain})"


def result(
    config: Config, samples: int, names: Sequence[str], theta: Array, covariance: Array | None
) -> str:
    """Each parameter, with its standard deviation where the gain gives one."""
    labels = names if plant.is_named(config) else map(_coefficient, names)
    parts = [f"{label} = {value:.4g}" for label, value in zip(labels, theta, strict=True)]
    note = f"gain {config.gain} gives no standard deviations"
    if covariance is not None:
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        parts = [f"{part} ± {std:.2g}" for part, std in zip(parts, deviations, strict=True)]
        note = "± one standard deviation"
    return f"learnt from {samples} samples ({note}): {', '.join(parts)}"


def _coefficient(term: str) -> str:
    """A term's bare name would read as the value of that signal."""
    if term == "1":
        return "bias"
    return term if re.fullmatch(r"theta\[\d+\]", term) else f"theta[{term}]"
