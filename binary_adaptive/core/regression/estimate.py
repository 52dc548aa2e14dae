"""θ and P, and the paper's steps on them.

P is kept as S Sᵀ, so it cannot lose symmetry or definiteness. BLAS arguments are positional,
because keywords would double the cost of a call.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv, dger, dnrm2

from ..checks import Array
from .domains import Domain
from .posterior import inverse_root


class Estimate:
    """Holds θ and P. For each sample, call `predict`, `shrink`, `move` and `project` in turn."""

    def __init__(self, domain: Domain, theta: Array, root: Array) -> None:
        self.domain, self.root0 = domain, root
        self.theta, self.root = theta.copy(), np.array(root, order="F")
        self.samples = 0
        self._margin = 0.0  # θ can move this far without leaving the domain.

    def predict(self, phi: Array) -> tuple[float, float]:
        """φᵀθ and φᵀPφ."""
        self._spread = spread = dgemv(1.0, self.root, phi, 0.0, None, 0, 1, 0, 1, 1)  # Sᵀφ
        self._variance = variance = ddot(spread, spread)
        return ddot(phi, self.theta), variance

    def shrink(self, w: float) -> None:
        """P⁻¹ ← P⁻¹ + w φφᵀ, in Potter's form."""
        self._kept = a = 1.0 / (1.0 + w * self._variance)
        self._direction = direction = dgemv(1.0, self.root, self._spread)  # Pφ, with P as it was
        dger(-a * w / (1.0 + sqrt(a)), direction, self._spread, 1, 1, self.root, 1, 1, 1)

    def move(self, g: float) -> None:
        """θ ← θ + g P φ, with the new P."""
        direction, length = self._direction, self._kept * g
        daxpy(direction, self.theta, len(direction), length)
        self._margin -= abs(length) * dnrm2(direction)
        self.samples += 1

    def project(self) -> None:
        """θ ← Π{θ}. The domain is checked only once θ has moved by its last known margin."""
        if self._margin <= 0.0:
            margin = self.domain.margin(self.theta)
            self._margin = margin if self.domain.MARGIN_IS_DISTANCE else 0.0
            if margin < 0.0:
                self.theta = self.domain.nearest(self.theta, self.root)

    def restart(self, theta: Array, root: Array) -> None:
        """Replace θ and P."""
        self.theta, self.root, self._margin = theta.copy(), np.asfortranarray(root), 0.0
        self.project()

    def fade(self, kept: float) -> None:
        """P⁻¹ ← kept P⁻¹ + (1 − kept) P0⁻¹, which keeps P below P0 whatever the data."""
        relative = np.linalg.solve(self.root0, self.root)
        blend = kept * np.eye(len(relative)) + (1 - kept) * relative.T @ relative
        self.root = np.asfortranarray(self.root @ inverse_root(blend))

    def state(self) -> dict[str, Any]:
        """A copy of everything that later steps depend on."""
        arrays = {name: getattr(self, name).copy() for name in ("theta", "root", "root0")}
        return {**arrays, "margin": self._margin, "samples": self.samples}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the result of `state`."""
        self.theta, self.root = state["theta"].copy(), np.array(state["root"], order="F")
        self.root0, self._margin, self.samples = state["root0"], state["margin"], state["samples"]
