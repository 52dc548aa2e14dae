"""Measures of how persistently exciting the regressors have been."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .estimate import Estimate
from .posterior import Samples


@dataclass(frozen=True)
class Excitation:
    """The spectrum of Σφφᵀ, and the direction that the estimator knows least."""

    lambda_min: float
    lambda_max: float
    ratio: float  # log λmax / λmin. The paper's estimate converges if this goes to 0.
    # A direction such as "0.80·[u] - 0.60·[1]", in units of the prior's deviations.
    least_known: str
    remaining: float  # The share of the prior's variance that is left in that direction.


def measure_excitation(gram: Array, estimate: Estimate, names: Sequence[str]) -> Excitation:
    """Summarise Σφφᵀ, and P against P0."""
    eigenvalues = np.linalg.eigvalsh(gram)
    least, greatest = float(eigenvalues[0]), float(eigenvalues[-1])
    if least <= 1e-15 * greatest:
        least = 0.0
    ratio = math.log(max(greatest, math.e)) / least if least else math.inf
    return Excitation(least, greatest, ratio, *least_known(estimate, names))


def least_known(estimate: Estimate, names: Sequence[str]) -> tuple[str, float]:
    """The direction in which P is nearest to P0, and the share of P0 that is left in it."""
    axes, spreads, _ = np.linalg.svd(estimate.relative_root())
    direction = estimate.root0 @ axes[:, 0] / np.linalg.norm(estimate.root0, axis=1)
    return _spell(direction / np.linalg.norm(direction), names), float(spreads[0] ** 2)


def _spell(direction: Array, names: Sequence[str]) -> str:
    first, *others = np.argsort(-np.abs(direction))[:4]
    direction = direction * np.sign(direction[first])
    others = [i for i in others if abs(direction[i]) > 0.25 * direction[first]]
    if not others:
        return f"[{names[first]}]"
    rest = (f" {'+-'[int(direction[i] < 0)]} {abs(direction[i]):.2f}·[{names[i]}]" for i in others)
    return f"{direction[first]:.2f}·[{names[first]}]" + "".join(rest)


def design_moments(samples: Samples) -> Array:
    """Σ xxᵀ for x = (φ, threshold). A reading between two thresholds adds their distance too."""
    between = np.isfinite(samples.low) & np.isfinite(samples.high)
    edge = np.where(np.isfinite(samples.low), samples.low, samples.high)
    rows = np.column_stack([samples.phi, edge])
    moments = rows.T @ rows
    moments[-1, -1] += np.sum((samples.high[between] - samples.low[between]) ** 2)
    return moments


def thresholds_reveal_sigma(moments: Array) -> bool:
    """Whether the thresholds vary in a way that no change of θ could imitate."""
    scale = np.sqrt(moments.diagonal()) + 1e-150
    unit = moments / np.outer(scale, scale)
    imitation = np.linalg.lstsq(unit[:-1, :-1], unit[:-1, -1], rcond=1e-13)[0]
    return bool(unit[-1, -1] - unit[-1, :-1] @ imitation > 1e-10)
