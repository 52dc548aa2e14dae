"""The convex sets D in which the parameters are known to lie."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from .. import checks
from ..checks import Array
from .projection import onto_ball, onto_halfspaces


class Domain(ABC):
    """A bounded convex set with an interior."""

    center: Array
    covariance: Array  # The covariance of a uniform distribution on the set.
    max_norm: float  # the paper's L

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.center)

    def project(self, point: ArrayLike, P: ArrayLike) -> Array:
        """Project a point onto the set in the norm of P⁻¹, as in the paper's (9).

        Args:
            point: A value of θ.
            P: A positive definite matrix, its diagonal, or one number.

        Returns:
            The nearest point of the set.

        Raises:
            ValueError: A size is wrong, or P is not symmetric and positive definite.
        """
        root = checks.covariance_root("P", P, self.size)
        return self.nearest(checks.vector("point", point, self.size), root)

    def contains(self, point: ArrayLike) -> bool:
        """Whether `point` is in the set, up to rounding."""
        return self.margin(checks.vector("point", point, self.size)) >= -1e-12 * self.max_norm

    @abstractmethod
    def nearest(self, point: Array, root: Array) -> Array:
        """`project` for checked input, with P given as root rootᵀ."""

    @abstractmethod
    def margin(self, point: Array) -> float:
        """The distance from a point inside to the boundary; negative outside."""

    @abstractmethod
    def extent(self, direction: Array) -> tuple[float, float]:
        """The least and greatest value of directionᵀθ on the set."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The numbers that define the set."""


class Box(Domain):
    """The set lower <= θ <= upper, entry by entry.

    Args:
        lower: The least value of each parameter.
        upper: The greatest value of each, which must be above the least.

    Example:
        >>> Box([0, 0], [1, 2]).project([3, 1], P=1).tolist()
        [1.0, 1.0]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = checks.vector("lower", lower)
        size = checks.parameter_count(len(self.lower))
        self.upper = checks.vector("upper", upper, size)
        for index in np.flatnonzero(self.lower >= self.upper):
            raise ValueError(
                f"lower[{index}] = {self.lower[index]:g} must be below "
                f"upper[{index}] = {self.upper[index]:g}"
            )
        self.center = (self.lower + self.upper) / 2
        self._half_width = (self.upper - self.lower) / 2
        self.covariance = np.diag(self._half_width**2 / 3)
        self.max_norm = float(np.linalg.norm(np.maximum(-self.lower, self.upper)))
        self._normals = np.vstack([np.eye(size), -np.eye(size)])
        self._limits = np.concatenate([self.upper, -self.lower])

    def nearest(self, point: Array, root: Array) -> Array:
        nearest = onto_halfspaces(point, root, self._normals, self._limits)
        # This only corrects rounding errors.
        return np.minimum(np.maximum(nearest, self.lower), self.upper)

    def margin(self, point: Array) -> float:
        return float(np.minimum(point - self.lower, self.upper - point).min())

    def extent(self, direction: Array) -> tuple[float, float]:
        middle, reach = direction.dot(self.center), np.abs(direction).dot(self._half_width)
        return float(middle - reach), float(middle + reach)

    def describe(self) -> dict[str, Any]:
        return {"lower": self.lower.tolist(), "upper": self.upper.tolist()}


class Ball(Domain):
    """The set ‖θ − center‖ <= radius.

    Args:
        center: A value for each parameter.
        radius: A number above 0.

    Example:
        >>> Ball([0, 0], radius=5).contains([3, 4])
        True
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = checks.vector("center", center)
        size = checks.parameter_count(len(self.center))
        self.radius = checks.positive("radius", radius)
        self.covariance = np.eye(size) * self.radius**2 / (size + 2)
        self.max_norm = float(np.linalg.norm(self.center)) + self.radius

    def nearest(self, point: Array, root: Array) -> Array:
        if self.margin(point) >= 0:
            return point
        return onto_ball(point, root, self.center, self.radius)

    def margin(self, point: Array) -> float:
        return self.radius - float(np.linalg.norm(point - self.center))

    def extent(self, direction: Array) -> tuple[float, float]:
        middle, reach = direction.dot(self.center), self.radius * np.linalg.norm(direction)
        return float(middle - reach), float(middle + reach)

    def describe(self) -> dict[str, Any]:
        return {"center": self.center.tolist(), "radius": self.radius}


class Polytope(Domain):
    """The set A θ <= b.

    Up to six parameters, its centre and covariance are those of a uniform distribution. Above that
    it has too many vertices, so the centre of the largest inner ball and the bounding box are used.

    Args:
        A: A matrix with a row for each face.
        b: The limit of each face.

    Raises:
        ValueError: The sizes differ, or the set is empty, flat or unbounded.

    Example:
        >>> triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 3])
        >>> triangle.center.round(6).tolist()
        [1.0, 1.0]
    """

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self.A = checks.finite_array("A", A)
        if self.A.ndim != 2 or not self.A.size:
            raise ValueError(f"A must be a matrix with a row for each face, got {self.A.shape}")
        size = checks.parameter_count(self.A.shape[1])
        self.b = checks.vector("b", b, len(self.A))
        lengths = np.linalg.norm(self.A, axis=1)
        if not lengths.all():
            raise ValueError(f"row {lengths.argmin()} of A is zero: remove it")
        self._normals, self._limits = self.A / lengths[:, None], self.b / lengths
        self._vertices: Array | None = None

        self.center = self._deepest_point()
        bounds = Box(*np.transpose([self.extent(axis) for axis in np.eye(size)]))
        self.covariance, self.max_norm = bounds.covariance, bounds.max_norm
        if 2 <= size <= 6:
            faces = np.column_stack([self._normals, -self._limits])
            self._vertices = HalfspaceIntersection(faces, self.center).intersections
            self.center, self.covariance = _uniform_moments(self._vertices)
            self.max_norm = float(np.linalg.norm(self._vertices, axis=1).max())

    def nearest(self, point: Array, root: Array) -> Array:
        return onto_halfspaces(point, root, self._normals, self._limits)

    def margin(self, point: Array) -> float:
        return float((self._limits - self._normals @ point).min())

    def extent(self, direction: Array) -> tuple[float, float]:
        if self._vertices is not None:
            values = self._vertices @ direction
            return float(values.min()), float(values.max())
        least, greatest = (self._minimise(sign * direction, self._normals) for sign in (1, -1))
        return float(direction @ least), float(direction @ greatest)

    def describe(self) -> dict[str, Any]:
        return {"A": self.A.tolist(), "b": self.b.tolist()}

    def _deepest_point(self) -> Array:
        with_depth = np.column_stack([self._normals, np.ones(len(self.b))])
        *point, depth = self._minimise(-np.eye(with_depth.shape[1])[-1], with_depth)
        if depth <= 1e-12 * np.abs(point).max():
            raise ValueError("A θ <= b is empty or flat: loosen b or remove a face")
        return np.array(point)

    def _minimise(self, cost: Array, rows: Array) -> Array:
        result = linprog(cost, A_ub=rows, b_ub=self._limits, bounds=(None, None), method="highs")
        if not result.success:
            raise ValueError("A θ <= b is unbounded: add faces that limit every parameter")
        return result.x


def _uniform_moments(vertices: Array) -> tuple[Array, Array]:
    """Mean and covariance of a convex hull, summed over the cones from its middle to its facets."""
    size = vertices.shape[1]
    apex = vertices.mean(axis=0)
    cones = (vertices - apex)[ConvexHull(vertices, qhull_options="QJ QbB").simplices]
    shares = np.abs(np.linalg.det(cones))
    shares /= shares.sum()
    sums = cones.sum(axis=1)
    mean = shares @ sums / (size + 1)
    second = np.einsum("n,nvi,nvj->ij", shares, cones, cones) + (sums.T * shares) @ sums
    return apex + mean, second / ((size + 1) * (size + 2)) - np.outer(mean, mean)
