"""θ and P, and the paper's steps on them.

P is kept as S Sᵀ, so it cannot lose symmetry or definiteness. BLAS arguments are positional,
because keywords would double the cost of a call.
"""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv, dger, dnrm2, dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf

from ..checks import Array
from .domains import Domain
from .stateful import Stateful


class Estimate(Stateful):
    """Holds θ and P. For each sample, call `predict` and then `correct`."""

    SAVED = ("theta", "root", "root0", "_margin", "samples")

    def __init__(self, domain: Domain, theta: Array, root: Array) -> None:
        self.domain, self.root0 = domain, root  # P0's root is lower triangular.
        self._identity = np.eye(len(theta), order="F")
        self.theta, self.root = theta.copy(), np.array(root, order="F")
        self._spread, self._direction = np.zeros(len(theta)), np.zeros(len(theta))  # Sᵀφ and Pφ
        self._size, self.samples = len(theta), 0
        self._margin = 0.0  # θ can move this far without leaving the domain.

    def predict(self, phi: Array) -> tuple[float, float]:
        """φᵀθ and φᵀPφ."""
        spread = dgemv(1.0, self.root, phi, 0.0, self._spread, 0, 1, 0, 1, 1, 1)
        self._variance = variance = ddot(spread, spread)
        return ddot(phi, self.theta), variance

    def correct(self, w: float, g: float) -> None:
        """P⁻¹ ← P⁻¹ + w φφᵀ, which is (15), and then θ ← Π{θ + g P φ} with the new P."""
        root, spread = self.root, self._spread
        direction = dgemv(1.0, root, spread, 0.0, self._direction, 0, 1, 0, 1, 0, 1)
        a = 1.0 / (1.0 + w * self._variance)  # (13)
        dger(-a * w / (1.0 + sqrt(a)), direction, spread, 1, 1, root, 1, 1, 1)  # (11), by Potter
        daxpy(direction, self.theta, self._size, a * g)  # (10)
        self.samples += 1
        self._margin -= a * abs(g) * dnrm2(direction)
        if self._margin <= 0.0:  # The domain is checked once θ has moved by its last known margin.
            self._project()

    def _project(self) -> None:
        margin = self.domain.margin(self.theta)
        self._margin = margin if self.domain.MARGIN_IS_DISTANCE else 0.0
        if margin < 0.0:
            self.theta = self.domain.nearest(self.theta, self.root)

    def restart(self, theta: Array, root: Array) -> None:
        """Replace θ and P."""
        self.theta, self.root = theta.copy(), np.asfortranarray(root)
        self._project()

    def relative_root(self) -> Array:
        """S0⁻¹ S, which is a root of P in units of P0."""
        return dtrsm(1.0, self.root0, self.root, 0, 1)

    def fade(self, kept: float) -> None:
        """P⁻¹ ← kept P⁻¹ + (1 − kept) P0⁻¹, which keeps P below P0 whatever the data."""
        blend = dsyrk(1.0 - kept, self.relative_root(), kept, self._identity, 1)
        self.root = dtrsm(1.0, dpotrf(blend)[0], self.root, 1)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state | {"root": np.asfortranarray(state["root"])})  # BLAS writes in place.
