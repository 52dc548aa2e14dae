"""Nearest points in the norm of P⁻¹, given a root S with S Sᵀ = P.

Writing the answer as x + S z turns the weighted distance into the plain length of z, so P is
never inverted and its condition number enters only by its square root.
"""

from __future__ import annotations

from collections.abc import Callable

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


def onto_convex_set(
    point: Array, root: Array, constraints: Callable[[Array], Array], lower: Array, upper: Array
) -> Array:
    """Project onto the part of a box where concave `constraints` are at least 0.

    This is the cutting-plane method: the tangent plane of the most violated constraint is added
    to the box's faces, until the nearest point no longer moves.
    """
    axes, steps = np.eye(len(point)), np.diag(1e-6 * (upper - lower))
    normals, limits = np.vstack([axes, -axes]), np.concatenate([upper, -lower])
    for _ in range(50 + 10 * len(point)):
        nearest = onto_halfspaces(point, root, normals, limits).clip(lower, upper)
        values = constraints(nearest)
        if values[worst := values.argmin()] >= 0:
            break
        ahead, behind = np.minimum(nearest + steps, upper), np.maximum(nearest - steps, lower)
        rises = [
            constraints(a)[worst] - constraints(b)[worst]
            for a, b in zip(ahead, behind, strict=True)
        ]
        slope = rises / (ahead - behind).diagonal()
        negligible = 1e-9 * np.linalg.norm(slope @ root) + 1e-14 * np.abs(slope) @ np.abs(nearest)
        if -values[worst] < negligible or not slope.any():
            break
        normals, limits = (
            np.vstack([normals, -slope]),
            np.append(limits, values[worst] - slope @ nearest),
        )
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
