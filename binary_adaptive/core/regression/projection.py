"""Nearest points in the norm of P⁻¹, given a root S with S Sᵀ = P.

Writing the answer as x + S z turns the weighted distance into the plain length of z, so P is
never inverted and its condition number enters only by its square root.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq, lsq_linear, nnls

from ..checks import Array


def onto_halfspaces(point: Array, root: Array, normals: Array, limits: Array) -> Array:
    """Project onto {x: normals x <= limits}. Constraints are added as they are violated."""
    excess = normals @ point - limits
    taken = np.zeros(len(limits), dtype=bool)
    crossed = excess > 0
    nearest = point
    while crossed.any():
        taken |= crossed
        nearest = point + root @ _shortest(-normals[taken] @ root, excess[taken])
        crossed = (normals @ nearest > limits) & ~taken
    return nearest


def _shortest(rows: Array, needs: Array) -> Array:
    """The shortest z with rows z >= needs, from the dual problem, by non-negative least squares."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows, needs = rows / lengths[:, None], needs / lengths
    if len(needs) == 1:
        return rows[0] * needs[0]
    target = np.zeros(rows.shape[1] + 1)
    target[-1] = 1.0
    unit = needs.max()
    # The dual identifies the active constraints reliably only if z has a length near 1.
    for _ in range(4):
        active = _nonnegative_fit(np.vstack([rows.T, needs / unit]), target) > 0
        shortest = np.linalg.lstsq(rows[active], needs[active], rcond=None)[0]
        length = np.linalg.norm(shortest)
        if length < 30 * unit:
            break
        unit = length
    return shortest


def _nonnegative_fit(matrix: Array, target: Array) -> Array:
    try:
        return nnls(matrix, target, maxiter=30 * matrix.shape[1])[0]
    # SciPy 1.13's nnls can cycle if two faces coincide.
    except (RuntimeError, np.linalg.LinAlgError):
        return lsq_linear(matrix, target, (0, np.inf), "bvls", tol=1e-14).x


def onto_ball(point: Array, root: Array, center: Array, radius: float) -> Array:
    """Project a point outside the ball, by solving for the one Lagrange multiplier."""
    axes, spreads, _ = np.linalg.svd(root)
    variances = np.maximum((spreads / spreads[0]) ** 2, 1e-60)
    offset = axes.T @ (point - center)
    overshoot = np.linalg.norm(offset) / radius - 1
    if overshoot < 1e-13:
        return center + (point - center) / (1 + max(overshoot, 0.0))

    def shrunk(log_multiplier: float) -> Array:
        return offset / (1 + np.exp(log_multiplier) * variances)

    log_multiplier = brentq(
        lambda guess: np.linalg.norm(shrunk(guess)) - radius,
        np.log(overshoot / 2),
        np.log(2 * overshoot / variances[-1]),
        xtol=1e-14,
    )
    return center + axes @ shrunk(log_multiplier)
