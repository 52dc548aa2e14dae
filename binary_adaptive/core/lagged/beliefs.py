"""θ and P of every model in the bank, and the paper's steps on all of them at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array

_LEAST_LOG_WEIGHT = -60.0  # below the best model's: any model can come back
_MOST_PENALTY = 8.0  # in log-weight, for one projection


@dataclass(frozen=True)
class Beliefs:
    """The last axis of each array counts the models."""

    theta: Array
    P: Array
    log_weights: Array

    def take(self, models: Array) -> Beliefs:
        """Those at these indices."""
        return Beliefs(*(each.take(models, axis=-1) for each in vars(self).values()))

    def output(self, phi: Array) -> Array:
        """φᵀθ."""
        return np.einsum("in,in->n", phi, self.theta)

    def variance(self, phi: Array) -> Array:
        """φᵀPφ."""
        return np.maximum(np.einsum("in,in->n", phi, self._direction(phi)), 0.0)

    def corrected(self, phi: Array, error: Array, noise_variance: Array) -> Beliefs:
        """P⁻¹ ← P⁻¹ + w φφᵀ and θ ← θ + g P φ, with w = 1 / noise_variance and g = w · error."""
        direction, total = self._direction(phi), self.variance(phi) + noise_variance
        P = self.P - direction * direction[:, None] / total
        return replace(self, theta=self.theta + direction * error / total, P=P)

    def weighed(self, log_likelihoods: Array) -> Beliefs:
        """Bayes' rule over the models."""
        total = self.log_weights + log_likelihoods
        return replace(self, log_weights=np.maximum(total - total.max(), _LEAST_LOG_WEIGHT))

    def widened(self, entry: int, variance: Array | float) -> Beliefs:
        """With more doubt of one entry of θ."""
        P = self.P.copy()
        P[entry, entry] += variance
        return replace(self, P=P)

    def renewed(self, entry: int, mean: Array | float, variance: Array | float) -> Beliefs:
        """With one entry of θ replaced by an independent one."""
        theta, P = self.theta.copy(), self.P.copy()
        P[entry] = P[:, entry] = 0.0
        theta[entry], P[entry, entry] = mean, variance
        return replace(self, theta=theta, P=P)

    def projected(self, corners: Array) -> Beliefs:
        """Π in the norm of P⁻¹, with θ's first two entries kept in a convex polygon.

        The corners run anticlockwise. A model that had to be moved far loses weight.
        """
        sides = np.roll(corners, -1, axis=0) - corners
        to_corners = corners[:, :, None] - self.theta[:2]
        turns = to_corners[:, 0] * sides[:, 1:] - to_corners[:, 1] * sides[:, :1]
        outside = np.flatnonzero((turns < 0).any(axis=0))
        if not len(outside):
            return self
        columns, to_corners = self.P[:, :2, outside], to_corners[:, :, outside]
        (a, b), (_, d) = columns[:2]
        inverse = np.array([[d, -b], [-b, a]]) / np.maximum(a * d - b * b, 1e-12 * a * d)
        # Find the nearest point of each side, and take the best.
        across = np.einsum("ki,ijn->kjn", sides, inverse)
        along = -(across * to_corners).sum(axis=1) / (across * sides[:, :, None]).sum(axis=1)
        moves = to_corners + along.clip(0, 1)[:, None] * sides[:, :, None]
        pulls = np.einsum("ijn,kjn->kin", inverse, moves)
        distances = (pulls * moves).sum(axis=1)
        best, each = distances.argmin(axis=0), np.arange(len(outside))
        theta, penalty = self.theta.copy(), np.zeros(len(self.log_weights))
        theta[2:, outside] += np.einsum("ijn,nj->in", columns[2:], pulls[best, :, each])
        theta[:2, outside] += moves[best, :, each].T
        penalty[outside] = np.minimum(distances[best, each] / 2, _MOST_PENALTY)
        return replace(self, theta=theta).weighed(-penalty)

    def _direction(self, phi: Array) -> Array:
        return np.einsum("ijn,jn->in", self.P, phi)


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1."""
    odds = np.exp(log_weights - log_weights.max())
    return odds / odds.sum()
