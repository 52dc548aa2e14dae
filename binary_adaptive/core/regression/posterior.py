"""The posterior over a set of samples, and Newton's method for its mode within the domain.

A point is θ, followed by log(sigma / stated sigma) where sigma is estimated too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import ceil, exp, log
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..checks import Array
from .domains import Domain
from .likelihood import Derivatives, Likelihood

# The prior allows the stated sigma to be wrong by a factor of about 20.
LOG_SIGMA_VARIANCE = 1.5**2
# The greatest ratio of a parameter's variance to its variance with all the others known. Beyond
# it, half the digits of the information matrix are lost, and the basis is changed.
_MAX_COLLINEARITY = 1e8
_MOST_PROBED = 20  # At most this many parameters are checked for an open side.


class Samples(NamedTuple):
    """Samples as columns. The noise's mean has been subtracted from the edges.

    The edges of an exact reading are equal.
    """

    phi: Array
    low: Array
    high: Array
    sigma: Array
    switches: Array
    weight: Array

    def take(self, rows: Array) -> Samples:
        """The samples at these indices."""
        return Samples(*(column.take(rows, axis=0) for column in self))

    def log_likelihoods(self, likelihood: Likelihood, theta: Array, factor: float = 1.0) -> Array:
        """The log of each reading's probability or density, with `factor` times its sigma."""
        output, sigma = self.phi @ theta, self.sigma * factor
        low, high = (self.low - output) / sigma, (self.high - output) / sigma
        return likelihood.log_of_many(low, high, self.switches) - self.log_units(sigma)

    def log_units(self, sigma: Array) -> Array | float:
        """What to subtract from an exact reading's log-density for the output's units."""
        exact = self.low == self.high
        return exact * np.log(sigma) if exact.any() else 0.0


class Quadratic(NamedTuple):
    """The cost ½ dᵀ information d − pullᵀ d, where a point is origin + basis d.

    The basis is the identity, given as None, unless the regressors are so nearly collinear that
    their information matrix would lose its digits. A constant beside Unix time is such a case.

    If it is `scaled`, the last entry is log sigma. With r as the origin's sigma over the point's,
    basis d is then ((θ − θ₀) r, 1 − r). The standardised edges are linear in these coordinates, so
    a quadratic in them describes old samples far better once sigma has moved.
    """

    origin: Array
    pull: Array
    information: Array
    basis: Array | None = None
    scaled: bool = False

    @classmethod
    def prior(cls, mean: Array, root: Array, with_sigma: bool) -> Quadratic:
        """The Gaussian with this mean and covariance root rootᵀ."""
        size, inverse = len(mean), np.linalg.inv(root)
        information = np.eye(size + with_sigma) / LOG_SIGMA_VARIANCE
        information[:size, :size] = inverse.T @ inverse
        origin = np.append(mean, [0.0] * with_sigma)
        return cls(origin, np.zeros_like(origin), information)

    def offset(self, point: Array) -> Array:
        """The coordinates d of a point."""
        offset = point - self.origin
        if self.scaled:
            ratio = exp(-offset[-1])
            offset = np.append(ratio * offset[:-1], 1 - ratio)
        return offset if self.basis is None else np.linalg.solve(self.basis, offset)

    def cost(self, point: Array) -> float:
        """The value at a point."""
        offset = self.offset(point)
        return float(offset @ (0.5 * (self.information @ offset) - self.pull))

    def about(self, point: Array) -> Quadratic:
        """The same cost, up to a constant, written about another origin."""
        offset = self.offset(point)
        pull, information = self.pull - self.information @ offset, self.information
        if self.scaled:
            jacobian = (1 - offset[-1]) * np.eye(len(point))
            jacobian[:-1, -1] = -offset[:-1]
            pull, information = pull @ jacobian, jacobian.T @ information @ jacobian
        return self._replace(origin=point, pull=pull, information=information)

    def rebased(self, change: Array) -> Quadratic:
        """The same cost, with the basis multiplied by `change`."""
        basis = change if self.basis is None else self.basis @ change
        information = change.T @ self.information @ change
        return self._replace(pull=self.pull @ change, information=information, basis=basis)


def inverse_root(information: Array) -> Array:
    """S with S Sᵀ = information⁻¹."""
    # A ridge at the level of rounding keeps the matrix definite if regressors are exactly
    # collinear.
    for ridge in (1e-14, 1e-10, 1e-6):
        factor, failed = dpotrf(information + np.diag(ridge * information.diagonal()))
        if not failed:
            return dtrtri(factor)[0]
    raise np.linalg.LinAlgError("the information matrix is not positive definite")


class Step(NamedTuple):
    """Where a Newton step ended, the root of the covariance there, and whether it is the mode."""

    point: Array
    root: Array
    converged: bool


class Posterior:
    """The cost of a quadratic, for the prior and old samples, plus that of exact samples."""

    def __init__(
        self,
        likelihood: Likelihood,
        domain: Domain,
        base: Quadratic,
        blocks: Callable[[], Iterable[Samples]],
    ) -> None:
        self._likelihood, self._domain = likelihood, domain
        self.base, self._blocks = base, blocks
        self._size = domain.size
        self._with_sigma = len(base.origin) > domain.size

    def cost(self, point: Array, widening: float = 1.0) -> float:
        """The negated log-posterior, with the noise `widening` times as wide."""
        total, theta = self.base.cost(point), point[: self._size]
        factor = self._sigma_factor(point, widening)
        for block in self._blocks():
            total -= block.weight @ block.log_likelihoods(self._likelihood, theta, factor)
        return total

    def expand(self, point: Array, widening: float = 1.0) -> tuple[float, Quadratic]:
        """The cost at a point, and its second-order expansion there."""
        cost = self.base.cost(point)
        _, pull, exact, basis, _ = self.base.about(point)
        convex = exact
        for block in self._blocks():
            found, sigma = self._derivatives(block, point, widening)
            cost -= block.weight @ (found.log_likelihood - block.log_units(sigma))
            if basis is not None:
                block = block._replace(phi=block.phi @ basis[: self._size, : self._size])
            pull[: self._size] += (block.weight * found.slope / sigma) @ block.phi
            if self._with_sigma:
                pull[-1] += block.weight @ found.sigma_slope
            information = self._information(block, _convex_part(found), sigma)
            convex = convex + information
            if not self._likelihood.concave and (self._with_sigma or (found.curvature < 0).any()):
                information = self._information(block, found, sigma)
            exact = exact + information
        # Dropping negative curvature overstates the information, so it is kept if the matrix stays
        # well within the positive definite ones.
        safe = not self._likelihood.concave and not dpotrf(exact - 0.25 * convex)[1]
        return cost, Quadratic(point, pull, exact if safe else convex, basis)

    def summary(self, point: Array) -> Quadratic:
        """A quadratic that can stand for this posterior near a point."""
        return self.expand(point)[1]._replace(scaled=self._with_sigma)

    def newton_step(
        self, point: Array, tolerance: float, widening: float = 1.0, hold_sigma: bool = False
    ) -> Step:
        """Move toward the mode. It is reached when the cost can fall by less than `tolerance`."""
        free = self._size if hold_sigma else len(point)
        cost, expansion, root = self._expand_in_sound_basis(point, widening, free)
        whitened_pull = expansion.pull[:free] @ root
        if expansion.basis is not None:
            root = expansion.basis[:free, :free] @ root
        move = np.zeros_like(point)
        move[:free] = self._into_domain(point[:free] + root @ whitened_pull, root)
        move[:free] -= point[:free]
        if self._with_sigma:
            move /= max(1.0, abs(move[-1]))
        promised = float(expansion.pull @ expansion.offset(point + move))
        if promised < tolerance:
            return Step(point + move, root, True)
        for length in (1.0, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-5):
            if self.cost(point + length * move, widening) < cost - 0.01 * length * promised:
                return Step(point + length * move, root, False)
        return Step(point, root, True)

    def descend(self, point: Array, tolerance: float = 1e-4, widening: float = 1.0) -> Step:
        """Take Newton steps to the nearest mode."""
        for _ in range(100):
            step = self.newton_step(point, tolerance, widening, hold_sigma=widening > 1)
            if step.converged:
                break
            point = step.point
        return step

    def search(self, point: Array, samples: Samples) -> Step:
        """Find the best mode from a poor start. `samples` are some or all of the posterior's."""
        start = point
        for widening in self.widenings(point, samples)[:-1]:
            point = self.descend(point, 1.0, widening).point
        return self.descend(point if point is start else min(point, start, key=self.cost))

    def widenings(self, point: Array, samples: Samples) -> list[float]:
        """The noise factors to solve with in turn. Wide noise smooths away the local optima."""
        if self._likelihood.concave:
            return [1.0]
        low, high, _ = self._edges(samples, point, 1.0)
        distances = np.sort(np.minimum(np.abs(low), np.abs(high)))
        median = (distances[len(low) // 2] + distances[(len(low) - 1) // 2]) / 2
        stages = min(ceil(log(max(median, 1.0), 3)), 6)
        return [3.0**stage for stage in range(stages, -1, -1)]

    def open_sides(self, point: Array) -> dict[int, int]:
        """The places in θ whose cost hardly rises to one side of the mode, with that side's sign.

        Three deviations from the mode, the cost of a Gaussian posterior has risen by 4.5. The other
        parameters follow the one that is moved. `point` must be near the mode.
        """
        mode, root, _ = self.descend(point, 0.01)
        least, sides = self.cost(mode), {}
        std = np.linalg.norm(root[: self._size], axis=1)
        least_known = np.argsort(self._domain.covariance.diagonal() / std**2)[:_MOST_PROBED]
        for place in sorted(least_known.tolist()):
            step = 3 * root @ root[place] / std[place]
            for side in (1, -1):
                moved = mode + side * step
                if self._domain.margin(moved[: self._size]) >= 0 and self.cost(moved) < least + 1:
                    sides[place] = side
        return sides

    def curvature(self, samples: Samples, point: Array) -> Array:
        """Each sample's curvature in the output."""
        found, sigma = self._derivatives(samples, point, 1.0)
        return found.curvature / sigma**2

    def expansion_error(self, samples: Samples, point: Array, root: Array) -> tuple[Array, Array]:
        """The error of each sample's quadratic at ±2.5 deviations, and the sample's curvature."""
        found, sigma = self._derivatives(samples, point, 1.0)
        low, high, _ = self._edges(samples, point, 1.0)
        spread = samples.phi @ root[: self._size]
        reach = 2.5 * np.sqrt(np.einsum("ij,ij->i", spread, spread)) / sigma
        level = found.log_likelihood - 0.5 * found.curvature * reach**2
        error = np.zeros(len(reach))
        for shift in (reach, -reach):
            true = self._likelihood.log_of_many(low - shift, high - shift, samples.switches)
            error += np.abs(true - level - found.slope * shift)
        return samples.weight * error, found.curvature / sigma**2

    def _expand_in_sound_basis(
        self, point: Array, widening: float, free: int
    ) -> tuple[float, Quadratic, Array]:
        """`expand`, with the inverse root of the information in the first `free` entries."""
        for _ in range(4):
            cost, expansion = self.expand(point, widening)
            information = expansion.information[:free, :free]
            root = inverse_root(information)
            if (information.diagonal() * np.square(root).sum(axis=1)).max() < _MAX_COLLINEARITY:
                break
            change = np.eye(len(point))
            change[: self._size, : self._size] = root[: self._size, : self._size]
            self.base = self.base.rebased(change)
        return cost, expansion, root

    def _sigma_factor(self, point: Array, widening: float) -> float:
        return widening * exp(point[-1]) if self._with_sigma else widening

    def _edges(self, samples: Samples, point: Array, widening: float) -> tuple[Array, Array, Array]:
        sigma = samples.sigma * self._sigma_factor(point, widening)
        output = samples.phi @ point[: self._size]
        return (samples.low - output) / sigma, (samples.high - output) / sigma, sigma

    def _derivatives(
        self, samples: Samples, point: Array, widening: float
    ) -> tuple[Derivatives, Array]:
        low, high, sigma = self._edges(samples, point, widening)
        return self._likelihood.of_many(low, high, samples.switches, self._with_sigma), sigma

    def _information(self, samples: Samples, found: Derivatives, sigma: Array) -> Array:
        phi, weight = samples.phi, samples.weight
        information = (phi.T * (weight * found.curvature / sigma**2)) @ phi
        if not self._with_sigma:
            return information
        cross = (weight * found.cross_curvature / sigma) @ phi
        return np.block([[information, cross[:, None]], [cross, weight @ found.sigma_curvature]])

    def _into_domain(self, point: Array, root: Array) -> Array:
        theta = point[: self._size]
        if self._domain.margin(theta) >= 0:
            return point
        marginal = theta_root(root, self._size)
        nearest = self._domain.nearest(theta, marginal)
        if len(point) == self._size:
            return nearest
        # Sigma has no bounds, and moves with θ according to their correlation.
        shift = np.linalg.lstsq(root[: self._size], nearest - theta, rcond=None)[0]
        return np.append(nearest, point[-1] + root[-1] @ shift)


def theta_root(root: Array, size: int) -> Array:
    """A square root of θ's marginal covariance, where `root` may also cover sigma."""
    return root if len(root) == size else square_root(root[:size])


def square_root(factor: Array) -> Array:
    """The square matrix S with S Sᵀ = factor factorᵀ."""
    return np.transpose(np.linalg.qr(factor.T, mode="r"))


def _convex_part(found: Derivatives) -> Derivatives:
    """The derivatives with each sample's curvature made positive semidefinite."""
    curvature = np.maximum(found.curvature, 0.0)
    if found.sigma_slope is None:
        return found._replace(curvature=curvature)
    cross = np.where(curvature > 1e-12, found.cross_curvature, 0.0)
    least = cross**2 / np.maximum(curvature, 1e-12)
    least = np.maximum(found.sigma_curvature, least)
    return found._replace(curvature=curvature, cross_curvature=cross, sigma_curvature=least)
