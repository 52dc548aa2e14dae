"""Noise models: v[k] = mean + sigma · z, with z of a fixed shape, mean 0 and variance 1.

The methods describe z, in logarithms so that they stay finite far out in the tails.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import erfc, exp
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import minimize_scalar

from . import checks
from .checks import Array
from .noise_table import NoiseTable

MeanAndSigma = tuple[float, float]
Schedule = float | Callable[[int], float]

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1 / math.sqrt(2 * math.pi)


class Noise(ABC):
    """Base class of the noise models. `sigma` and `mean` are numbers or functions of the sample."""

    log_concave = True  # A log-concave density gives a likelihood with one maximum.
    is_bounded = False  # Whether the density is 0 on one side of some value.
    # An exact reading's density is averaged over z ± this. A density with a kink or a jump needs a
    # wide interval, or its log-likelihood would have no curvature for Newton's method to use.
    smoothing = 0.1

    def __init__(self, sigma: Schedule = 1.0, mean: Schedule = 0.0) -> None:
        self.sigma = sigma if callable(sigma) else checks.positive("sigma", sigma)
        self.mean = mean if callable(mean) else checks.number("mean", mean)
        self.varies = callable(sigma) or callable(mean)

    def at(self, k: int) -> MeanAndSigma:
        """The mean and sigma of sample k."""
        mean, sigma = self.mean, self.sigma
        return (
            checks.number(f"mean({k})", mean(k)) if callable(mean) else mean,
            checks.positive(f"sigma({k})", sigma(k)) if callable(sigma) else sigma,
        )

    @abstractmethod
    def log_pdf(self, z: Any) -> Any:
        """log f(z)."""

    @abstractmethod
    def log_cdf(self, z: Any) -> Any:
        """log F(z)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> float:
        """One value of z."""

    def log_tail(self, z: Any, side: Any) -> Any:
        """The log-probability above z (side 1) or below it (side −1)."""
        return self.log_cdf(-side * z)

    def above(self, z: float) -> float:
        """1 − F(z)."""
        return exp(self.log_tail(z, 1))

    @cached_property
    def evaluator(self) -> NoiseTable | Gaussian:
        """What a likelihood evaluates: a table of the distribution, unless that is Gaussian."""
        return self if isinstance(self, Gaussian) else NoiseTable(self._log_odds)

    def least_density(self, low: float, high: float) -> float:
        """The infimum of f on [low, high]."""
        return exp(min(self.log_pdf(low), self.log_pdf(high)))

    def best_offset(self, flip_probability: float) -> float:
        """The z at which a threshold gives the most Fisher information."""
        grid = np.linspace(-4, 4, 1601)
        above = flip_probability + (1 - 2 * flip_probability) * np.exp(self.log_tail(grid, 1))
        information = np.exp(2 * self.log_pdf(grid)) / (above * (1 - above) + 1e-4)
        return float(grid[information.argmax()])

    def describe(self) -> dict[str, Any]:
        """The values by which a checkpoint recognises this model."""
        return {
            "kind": type(self).__name__,
            "mean and sigma": [*self.at(0), *self.at(1000)],
            "shape": self.log_cdf(np.array([-2.0, 0.5])).tolist(),
        }

    def _log_odds(self, z: Array) -> Array:
        below, above = self.log_cdf(z), self.log_tail(z, 1)
        log_rate = np.minimum(self.log_pdf(z) - below - above, 100.0)  # A tail may underflow.
        return np.array([below - above, np.exp(log_rate)])


class Gaussian(Noise):
    """Normally distributed noise.

    Args:
        sigma: The standard deviation, or a function that gives it for sample k = 0, 1, ...
        mean: The mean, or such a function.

    Example:
        >>> Gaussian(0.5, mean=0.1).at(0)
        (0.1, 0.5)
    """

    smoothing = 1e-3

    def tail(self, z: float, side: float) -> tuple[float, float, float]:
        """The probability above z (side 1) or below it (side −1), with f(z) and f′(z)."""
        density = _PEAK * exp(-0.5 * z * z)
        return 0.5 * erfc(side * z * _ROOT_HALF), density, -z * density

    def above(self, z: float) -> float:
        return 0.5 * erfc(z * _ROOT_HALF)

    def log_pdf(self, z: Any) -> Any:
        return -0.5 * z * z - LOG_ROOT_2PI

    def log_pdf_slope(self, z: Any) -> Any:
        """f′(z) / f(z)."""
        return -z

    def log_cdf(self, z: Any) -> Any:
        return special.log_ndtr(z)

    def draw(self, rng: np.random.Generator) -> float:
        return rng.standard_normal()


class Laplace(Noise):
    """Double-exponential noise, which has heavier tails than a Gaussian.

    Args:
        sigma: The standard deviation, or a function that gives it for sample k = 0, 1, ...
        mean: The mean, or such a function.

    Example:
        >>> Laplace(sigma=lambda k: 1 / (k + 1)).at(3)
        (0.0, 0.25)
    """

    RATE = math.sqrt(2)

    def log_pdf(self, z: Any) -> Any:
        return math.log(self.RATE / 2) - self.RATE * np.abs(z)

    def log_cdf(self, z: Any) -> Any:
        smaller_tail = math.log(0.5) - self.RATE * np.abs(z)
        return np.where(z < 0, smaller_tail, np.log1p(-np.exp(smaller_tail)))

    def draw(self, rng: np.random.Generator) -> float:
        return rng.laplace(scale=1 / self.RATE)


class Logistic(Noise):
    """Logistic noise, with which the estimator does a logistic regression.

    Args:
        sigma: The standard deviation, or a function that gives it for sample k = 0, 1, ...
        mean: The mean, or such a function.

    Example:
        >>> Logistic(2.0).sigma
        2.0
    """

    RATE = math.pi / math.sqrt(3)

    def log_pdf(self, z: Any) -> Any:
        return math.log(self.RATE) + self.log_cdf(z) + self.log_cdf(-z)

    def log_cdf(self, z: Any) -> Any:
        return -np.logaddexp(0.0, -self.RATE * z)

    def draw(self, rng: np.random.Generator) -> float:
        return rng.logistic(scale=1 / self.RATE)


class StudentT(Noise):
    """Student's t noise, for a sensor with occasional large errors.

    Args:
        dof: The degrees of freedom, which must be above 2.
        sigma: The standard deviation, or a function that gives it for sample k = 0, 1, ...
        mean: The mean, or such a function.

    Example:
        >>> StudentT(4, sigma=0.3).at(0)
        (0.0, 0.3)
    """

    log_concave = False

    def __init__(self, dof: float, sigma: Schedule = 1.0, mean: Schedule = 0.0) -> None:
        super().__init__(sigma, mean)
        self.dof = checks.number("dof", dof)
        if self.dof <= 2:
            raise ValueError(f"dof must be above 2, or sigma is infinite; got {dof!r}")
        self._stretch = math.sqrt(self.dof / (self.dof - 2))
        self._log_peak = -special.betaln(0.5, self.dof / 2) - 0.5 * math.log(self.dof - 2)

    def log_pdf(self, z: Any) -> Any:
        return self._log_peak - (self.dof + 1) / 2 * np.log1p(z * z / (self.dof - 2))

    def log_cdf(self, z: Any) -> Any:
        cdf = special.stdtr(self.dof, self._stretch * z)
        # Where F underflows, it is f / (f′/f) to leading order.
        slope = (self.dof + 1) * np.abs(z) / (self.dof - 2 + z * z)
        far = self.log_pdf(z) - np.log(slope + 1e-300)
        return np.where(cdf > 1e-290, np.log(cdf + 1e-300), far)

    def draw(self, rng: np.random.Generator) -> float:
        return rng.standard_t(self.dof) / self._stretch


class _AnyShape(Noise):
    """A density that may be skewed and have several peaks. A subclass defines `log_tail`."""

    log_concave = False

    def log_cdf(self, z: Any) -> Any:
        return self.log_tail(z, -1)

    def least_density(self, low: float, high: float) -> float:
        inside = [z for z in self._valleys if low < z < high]
        return exp(self.log_pdf(np.array([low, high, *inside])).min())

    @cached_property
    def _valleys(self) -> list[float]:
        grid = NoiseTable(self._log_odds).knots  # They resolve every dip of the density.
        height = self.log_pdf(grid)
        dips = np.flatnonzero((height[1:-1] < height[:-2] - 1e-9) & (height[1:-1] <= height[2:]))
        return [
            minimize_scalar(
                self.log_pdf, bounds=grid[[i, i + 2]], method="bounded", options={"xatol": 1e-10}
            ).x
            for i in dips
        ]


class GaussianMixture(_AnyShape):
    """Noise that is drawn from one of several Gaussians.

    Args:
        weights: The probability of each Gaussian. They must sum to 1.
        means: The mean of each.
        sigmas: The standard deviation of each.

    Example:
        >>> GaussianMixture([0.5, 0.5], means=[-4, 4], sigmas=[3, 3]).sigma
        5.0
    """

    def __init__(self, weights: ArrayLike, means: ArrayLike, sigmas: ArrayLike) -> None:
        self._weights = checks.vector("weights", weights)
        centers = checks.vector("means", means, len(self._weights))
        spreads = checks.vector("sigmas", sigmas, len(self._weights))
        if self._weights.min() <= 0 or abs(self._weights.sum() - 1) > 1e-6:
            raise ValueError(f"weights must be above 0 and sum to 1, got {self._weights.tolist()}")
        if spreads.min() <= 0:
            raise ValueError(f"sigmas must be above 0, got {spreads.tolist()}")
        self._weights /= self._weights.sum()
        mean = self._weights @ centers
        sigma = math.sqrt(self._weights @ (spreads**2 + (centers - mean) ** 2))
        super().__init__(sigma, mean)
        self._centers, self._spreads = (centers - mean) / sigma, spreads / sigma

    def log_pdf(self, z: Any) -> Any:
        return self._mix(-0.5 * self._scores(z) ** 2 - np.log(self._spreads) - LOG_ROOT_2PI)

    def log_tail(self, z: Any, side: float) -> Any:
        return self._mix(special.log_ndtr(-side * self._scores(z)))

    def draw(self, rng: np.random.Generator) -> float:
        part = rng.choice(len(self._weights), p=self._weights)
        return rng.normal(self._centers[part], self._spreads[part])

    def _scores(self, z: Any) -> Array:
        return (np.asarray(z)[..., None] - self._centers) / self._spreads

    def _mix(self, log_parts: Array) -> Any:
        return np.logaddexp.reduce(log_parts + np.log(self._weights), axis=-1)


class SciPyNoise(_AnyShape):
    """A frozen continuous SciPy distribution.

    A billionth of the mass is moved to a wide tail, so that a reading outside a bounded support
    is unlikely and not impossible. Without a mean and variance, median and quartiles stand in.
    """

    _TAIL = Logistic()
    _TAIL_SHARE = 1e-9

    def __init__(self, frozen: Any) -> None:
        if not hasattr(getattr(frozen, "dist", None), "logpdf"):
            raise ValueError(
                "noise must be a noise model, such as Gaussian(sigma=1.0), or a frozen continuous "
                f"SciPy distribution, such as scipy.stats.gumbel_r(0, 1); got {frozen!r}"
            )
        self._frozen, self.is_bounded = frozen, bool(np.isfinite(frozen.support()).any())
        mean, sigma = float(frozen.mean()), float(frozen.std())
        if not math.isfinite(mean):
            mean = float(frozen.median())
        if not math.isfinite(sigma):
            sigma = float(frozen.ppf(0.75) - frozen.ppf(0.25)) / 1.349
        super().__init__(sigma, mean)
        self._shift, self._scale = mean, sigma

    def log_pdf(self, z: Any) -> Any:
        return self._blend(self._frozen.logpdf, z, self._TAIL.log_pdf(z), math.log(self._scale))

    def log_tail(self, z: Any, side: float) -> Any:
        function = self._frozen.logsf if side > 0 else self._frozen.logcdf
        return self._blend(function, z, self._TAIL.log_tail(z, side))

    def draw(self, rng: np.random.Generator) -> float:
        return (float(self._frozen.rvs(random_state=rng)) - self._shift) / self._scale

    def _blend(self, log_function: Any, z: Any, log_tail: Any, log_factor: float = 0.0) -> Any:
        with np.errstate(all="ignore"):
            own = log_function(self._shift + self._scale * z) + log_factor
        own = np.nan_to_num(own, nan=-np.inf, posinf=30.0, neginf=-np.inf)
        return np.logaddexp(own - self._TAIL_SHARE, log_tail + math.log(self._TAIL_SHARE))


def as_noise(noise: Any) -> Noise:
    """Accept one of our models, or a frozen SciPy distribution."""
    return noise if isinstance(noise, Noise) else SciPyNoise(noise)
