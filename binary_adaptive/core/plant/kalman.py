"""A Kalman filter for each model of the bank, all stepped at once.

time update:          θ ← F θ,             P ← F P Fᵀ + Q
measurement update:   θ ← θ + P φ e / S,   P ← P − P φ φᵀ P / S,   S = φᵀ P φ + R
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks import Array

# The least log weight, relative to the best model's. It lets any model recover.
_MIN_LOG_WEIGHT = -60.0
_TOLERANCE = 1e-9  # The relative tolerance of the projection.


@dataclass(frozen=True)
class KalmanBank:
    """The state θ, its covariance P and a weight. The last axis of each counts the models."""

    theta: Array
    P: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        """Each model's probability."""
        odds = np.exp(self.log_weights - self.log_weights.max())
        return odds / odds.sum()

    @classmethod
    def merged(cls, banks: Sequence[KalmanBank], chances: Array) -> KalmanBank:
        """The mean and covariance of a mixture. `chances` has a row for each bank."""
        theta = np.einsum("hn,hin->in", chances, [bank.theta for bank in banks])
        P = np.zeros_like(banks[0].P)
        for chance, bank in zip(chances, banks, strict=True):
            P += chance * (bank.P + (bank.theta - theta) * (bank.theta - theta)[:, None])
        return cls(theta, P, banks[0].log_weights)

    def take(self, models: Array) -> KalmanBank:
        """The filters at these indices."""
        return KalmanBank(*(each.take(models, axis=-1) for each in vars(self).values()))

    def mean(self, phi: Array) -> Array:
        """φᵀθ."""
        return _dot(phi, self.theta)

    def variance(self, phi: Array) -> Array:
        """φᵀPφ."""
        return np.maximum(_dot(phi, self._direction(phi)), 0.0)

    def moved(self, rows: Mapping[int, Array]) -> KalmanBank:
        """The time update, in which each of these entries of θ in turn becomes its φᵀθ."""
        bank = replace(self, theta=self.theta.copy(), P=self.P.copy())
        for entry, phi in rows.items():
            bank.theta[entry], direction = bank.mean(phi), bank._direction(phi)
            bank.P[entry] = bank.P[:, entry] = direction
            bank.P[entry, entry] = np.maximum(_dot(phi, direction), 0.0)
        return bank

    def widened(self, entries: list[int], covariance: Array) -> KalmanBank:
        """The filters with a covariance added to some entries of θ."""
        P = self.P.copy()
        P[np.ix_(entries, entries)] += covariance
        return replace(self, P=P)

    def corrected(
        self, phi: Array, error: Array, noise: Array, shares: Array, absorbing: int
    ) -> KalmanBank:
        """P⁻¹ ← P⁻¹ + w φφᵀ and θ ← θ + g P φ, with w = 1 / noise and g = w · error.

        Each entry of θ takes only its share of the step, as in a partial-update Schmidt filter. The
        entry `absorbing`, whose φ is 1, makes up the rest, so that φᵀθ takes the whole step.
        """
        direction = self._direction(phi)
        total, withheld = _dot(phi, direction) + noise, (1 - shares[:, None]) * direction
        withheld[absorbing] -= _dot(phi, withheld)
        gain = (direction - withheld) / total
        P = np.einsum("kin,kjn->ijn", [-gain, -withheld], [direction, gain])
        return replace(self, theta=self.theta + gain * error, P=np.add(P, self.P, out=P))

    def weighed(self, log_likelihoods: Array) -> KalmanBank:
        """Bayes' rule over the models."""
        total = self.log_weights + log_likelihoods
        return replace(self, log_weights=np.maximum(total - total.max(), _MIN_LOG_WEIGHT))

    def projected(self, A: Array, b: Array) -> KalmanBank:
        """Π onto A θ <= b in the norm of P⁻¹."""
        excess = A @ self.theta - b[:, None]
        slack = _TOLERANCE * (np.abs(A) @ np.abs(self.theta))
        outside = np.flatnonzero((excess > slack).any(axis=0))
        if not len(outside):
            return self
        normals = A @ self.P.take(outside, axis=2)
        pulls = _multipliers(np.tensordot(A, normals, 1), (excess - slack / 2).take(outside, 1))
        theta = self.theta.copy()
        theta[:, outside] -= np.einsum("ijn,jn->in", normals, pulls)
        return replace(self, theta=theta)

    def _direction(self, phi: Array) -> Array:
        """Pφ. If φ has one column for all models, only its few nonzero entries are multiplied."""
        used = np.flatnonzero(phi) if phi.shape[1] < self.P.shape[2] else slice(None)
        return np.einsum("jin,jn->in", self.P[used], phi[used])


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("in,in->n", first, second)


def _multipliers(G: Array, excess: Array) -> Array:
    """For each model, the λ >= 0 that minimises λᵀGλ / 2 − λᵀ excess, by Murty's pivoting."""
    faces = len(excess)
    ridge = np.einsum("iin->in", G) * _TOLERANCE + np.finfo(float).tiny ** 0.5
    # Most models end on the first face that they violate, for which no system need be solved.
    active = np.arange(faces)[:, None] == (excess > 0).argmax(axis=0)
    pulls = active * excess / (np.einsum("iin->in", G) + ridge)
    for _ in range(4 * faces):
        left = excess - np.einsum("ijn,jn->in", G, pulls)
        wrong = np.where(active, pulls < 0, left > 0)
        if not len(todo := np.flatnonzero(wrong.any(axis=0))):
            break
        active[wrong[:, todo].argmax(axis=0), todo] ^= True
        on = active[:, todo]
        system = G[..., todo] * (on[:, None] & on)
        system[range(faces), range(faces)] += np.where(on, ridge[:, todo], 1.0)
        pulls[:, todo] = np.linalg.solve(system.T, (excess[:, todo] * on).T[..., None])[..., 0].T
    return pulls
