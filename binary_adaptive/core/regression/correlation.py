"""The effect of correlated noise on the score Σ g φ, and so on the estimate's covariance.

To first order, readings k samples apart have E[g g′] = ρ(k) w w′, where ρ is the noise's
autocorrelation. The score's covariance is then

    Σ w φφᵀ  +  Σ ρ(|i − j|) (w φ)ᵢ (w φ)ⱼᵀ   over all i ≠ j,

of which white noise has only the first term.
"""

from __future__ import annotations

from math import sqrt

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..checks import Array
from .recent import Window

_MAX_LAG = 400


def autocorrelation(window: Window, significant: float) -> list[float]:
    """ρ(1), ρ(2) and so on, up to the first value within a standard error of zero.

    The noise is taken to be white unless ρ(1) is above `significant` standard errors.
    """
    g, w, squares = window.g, window.w, window.g**2
    found: list[float] = []
    for lag in range(1, min(len(g) // 4, _MAX_LAG)):
        product, error = g[lag:] @ g[:-lag], sqrt(squares[lag:] @ squares[:-lag])
        weight = w[lag:] @ w[:-lag]
        if product <= (1.0 if found else significant) * error or not weight > 0:
            break
        found.append(product / weight)
    return found


def score_covariances(phi: Array, w: Array, correlation: list[float]) -> tuple[Array, Array]:
    """The two terms of the score's covariance. The second is made positive semidefinite."""
    weighted = phi * w[:, None]
    white = weighted.T @ phi
    if not correlation:
        return white, np.zeros_like(white)
    size = next_fast_len(len(phi) + len(correlation), real=True)
    spectrum = np.maximum(2 * rfft([0.0, *correlation], size).real, 0.0)
    filtered = irfft(rfft(weighted, size, axis=0) * spectrum[:, None], size, axis=0)
    return white, weighted.T @ filtered[: len(phi)]


def widening(window: Window, correlation: list[float], root: Array, share: float) -> Array:
    """T, such that T P Tᵀ is the estimate's covariance.

    P is root rootᵀ, and the window holds this `share` of all the samples behind it.
    """
    white, excess = score_covariances(window.phi @ root, window.w, correlation)
    # The ridge leaves alone those directions which the window has hardly excited.
    scale = _matrix_power(white + 0.03 * share * np.eye(len(root)), -0.5)
    factor = _matrix_power(np.eye(len(root)) + scale @ excess @ scale, 0.5)
    return np.linalg.solve(root.T, (root @ factor).T).T


def _matrix_power(symmetric: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(values, 1e-12 * values[-1]) ** exponent) @ vectors.T
