"""The convex sets D in which the parameters are known to lie."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from .. import checks
from ..checks import Array
from .projection import onto_ball, onto_convex_set, onto_halfspaces


class Domain(ABC):
    """A bounded convex set. Subclass it, and define `constraints`, for a set of your own.

    The set is the part of a box that meets the constraints. The default P0 is the box's.

    Args:
        lower: The least value of each parameter.
        upper: The greatest value of each, which must be above the least.

    Example:
        >>> class Bowl(Domain):
        ...     def constraints(self, theta):
        ...         return theta[1] - theta[0] ** 2
        >>> Bowl([-2, 0], [2, 4]).project([3, 0], P=1).round(3).tolist()
        [1.0, 1.0]
    """

    covariance: Array  # The covariance of a uniform distribution on the set, or on its box.
    max_norm: float  # the paper's L
    # Whether `margin` is a distance, so that a shorter step cannot leave the set.
    MARGIN_IS_DISTANCE = False

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._box = box = Box(lower, upper)
        if (box.lower == box.upper).any():
            raise ValueError("lower must be below upper, since only a Box can pin a parameter")
        self.covariance, self.max_norm = box.covariance, box.max_norm

    @abstractmethod
    def constraints(self, theta: Array) -> ArrayLike:
        """Return one or more numbers that are all at least 0 if `theta` is in the set.

        Each must be a concave function of `theta`. It is called only within the box.
        """

    @cached_property
    def center(self) -> Array:
        """A point well inside: the mean of those nearest to the middles of the box's faces."""
        box, root = self._box, np.sqrt(self.covariance)
        steps = np.diag(box.upper - box.lower) / 2
        faces = box.center + np.vstack([steps, -steps])
        center = np.mean([self._cut(face, root) for face in faces], axis=0)
        if not self.margin(center) > 0:
            raise ValueError(
                f"the constraints of {type(self).__name__} leave a set that is empty, flat or not "
                "convex: each must be concave, and positive somewhere between lower and upper"
            )
        return center

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.covariance)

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

    def nearest(self, point: Array, root: Array) -> Array:
        """`project` for checked input, with P given as root rootᵀ."""
        nearest = self._cut(point, root)
        # By concavity, this small step toward the centre removes what is left of the violation.
        shortfall = 2 * max(-self.margin(nearest), 0.0)
        share = shortfall / (shortfall + self.margin(self.center))
        return nearest + share * (self.center - nearest)

    def margin(self, point: Array) -> float:
        """A number that is positive inside the set, and negative outside."""
        box = self._box
        values = self._checked_constraints(point.clip(box.lower, box.upper))
        return min(box.margin(point), float(values.min()))

    def extent(self, direction: Array) -> tuple[float, float]:
        """Bounds on directionᵀθ over the set."""
        return self._box.extent(direction)

    def describe(self) -> dict[str, Any]:
        """The numbers by which a checkpoint recognises the set."""
        box = self._box
        probes = box.lower + np.outer([0.21, 0.53, 0.87], box.upper - box.lower)
        values = [self._checked_constraints(probe).tolist() for probe in probes]
        return {**box.describe(), "constraints": values}

    def _cut(self, point: Array, root: Array) -> Array:
        box = self._box
        return onto_convex_set(point, root, self._checked_constraints, box.lower, box.upper)

    def _checked_constraints(self, point: Array) -> Array:
        name = f"{type(self).__name__}.constraints"
        return checks.finite_array(name, self.constraints(point.copy())).ravel()


class _Shape(Domain):
    """A set whose constraints are the distances to its faces."""

    MARGIN_IS_DISTANCE = True

    def margin(self, point: Array) -> float:
        return float(np.minimum.reduce(self.constraints(point)))


class Box(_Shape):
    """The set lower <= θ <= upper, entry by entry.

    Args:
        lower: The least value of each parameter.
        upper: The greatest value of each. If it equals the least, the parameter is pinned there.

    Example:
        >>> Box([0, 0], [1, 2]).project([3, 1], P=1).tolist()
        [1.0, 1.0]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = checks.vector("lower", lower)
        size = checks.parameter_count(len(self.lower))
        self.upper = checks.vector("upper", upper, size)
        for index in np.flatnonzero(self.lower > self.upper):
            raise ValueError(
                f"lower[{index}] = {self.lower[index]:g} must not be above "
                f"upper[{index}] = {self.upper[index]:g}"
            )
        self._pinned = np.flatnonzero(self.lower == self.upper)
        if len(self._pinned) == size:
            raise ValueError("lower equals upper everywhere: leave at least one parameter free")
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

    def constraints(self, theta: Array) -> Array:
        distances = np.minimum(theta - self.lower, self.upper - theta)
        if len(self._pinned):  # A parameter that is at its pinned value is not on the boundary.
            distances[self._pinned[distances[self._pinned] == 0]] = np.inf
        return distances

    def extent(self, direction: Array) -> tuple[float, float]:
        middle, reach = direction.dot(self.center), np.abs(direction).dot(self._half_width)
        return float(middle - reach), float(middle + reach)

    def describe(self) -> dict[str, Any]:
        return {"lower": self.lower.tolist(), "upper": self.upper.tolist()}


class Ball(_Shape):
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

    def constraints(self, theta: Array) -> Array:
        return np.array([self.radius - np.linalg.norm(theta - self.center)])

    def extent(self, direction: Array) -> tuple[float, float]:
        middle, reach = direction.dot(self.center), self.radius * np.linalg.norm(direction)
        return float(middle - reach), float(middle + reach)

    def describe(self) -> dict[str, Any]:
        return {"center": self.center.tolist(), "radius": self.radius}


class Polytope(_Shape):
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

    def constraints(self, theta: Array) -> Array:
        return self._limits - self._normals @ theta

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
