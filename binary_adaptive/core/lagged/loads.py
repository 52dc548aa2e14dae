"""How a load changes between two switchings: mostly not at all, and now and then by a lot."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ..checks import Array

_USUAL_SHARES = np.array([0.8, 0.1, 0.07, 0.03])
_ADAPTING, _KEPT_USUAL = 0.2, 0.3
_TINY = 1e-300


class LoadChanges:
    """A mixture of Gaussian steps, whose shares follow what the plant has lately shown.

    Arguments have an entry for each model, and `scale` turns output units into theirs.
    """

    def __init__(self, least: float, greatest: float) -> None:
        self._variances = np.append(0.0, np.geomspace(least, greatest, 3) ** 2)[:, None]
        self.shares = _USUAL_SHARES

    @property
    def large_share(self) -> float:
        """How often a step of the two larger sizes was needed lately, beyond what is usual."""
        return float((self.shares - _KEPT_USUAL * _USUAL_SHARES)[2:].sum() / (1 - _KEPT_USUAL))

    def explain(
        self, error: Array, variance: Array, scale: float, weights: Array
    ) -> tuple[Array, Array]:
        """An error's density, and the variance of the step that must have come with it."""
        total = variance + self._variances * scale**2
        densities = self.shares[:, None] * np.exp(-0.5 * error**2 / total) / np.sqrt(total) + _TINY
        density = densities.sum(axis=0)
        blame = densities / density
        seen = (1 - _KEPT_USUAL) * blame @ weights + _KEPT_USUAL * _USUAL_SHARES
        self.shares = self.shares + _ADAPTING * (seen - self.shares)
        return density, (1 / (blame / total).sum(axis=0) - variance).clip(0.0)

    def given_no_crossing(
        self, margin: Array, variance: Array, noise_variance: float, scale: float
    ) -> tuple[Array, Array]:
        """The chance that a margin was really positive, and how much greater it then was."""
        doubt = variance + self._variances * scale**2
        spread = np.sqrt(doubt + noise_variance)
        z = margin / spread
        chance = self.shares @ ndtr(z) + _TINY
        push = self.shares @ (np.exp(-0.5 * z * z) * doubt / spread) / np.sqrt(2 * np.pi)
        # Beyond the reach of any step, the least that explains it.
        return chance, np.maximum(push / chance, -margin - 3 * np.sqrt(noise_variance))
