"""The likelihood of a reading, which says that the output lay between two edges.

One switch gives (threshold, ∞) or (−∞, threshold), and a ladder also gives the intervals between.
A sensor that clips gives an open interval at its limits, and two equal edges otherwise. Edges are
in units of sigma, measured from the predicted output.

A wrong reading of a switch is any of its other levels. A wrong exact reading has a Cauchy
distribution about the output, so that the further off it is, the less it moves the estimate.
"""

from __future__ import annotations

from math import inf, log, pi
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Array
from ..noise import Gaussian, Noise
from ..noise_table import FARTHEST

_LEAST = 1e-140  # Smaller probabilities are computed in logarithms.


class Derivatives(NamedTuple):
    """Log-likelihoods, with slopes and negated curvatures in the output and in log sigma."""

    log_likelihood: Array
    slope: Array
    curvature: Array
    sigma_slope: Any = None
    cross_curvature: Any = None
    sigma_curvature: Any = None


class Likelihood:
    """The noise, together with the probability that the sensor gives a wrong reading."""

    def __init__(self, noise: Noise, flip_probability: float = 0.0) -> None:
        self.noise, self._shape = noise, noise.evaluator
        self.flip = checks.number("flip_probability", flip_probability)
        if not 0 <= self.flip < 0.5:
            raise ValueError(
                f"flip_probability must be at least 0 and below 0.5, got {flip_probability!r}"
            )
        self.concave = noise.log_concave and not self.flip

    def contrast(self, switches: Any) -> Any:
        """The factor by which wrong readings reduce every difference between probabilities."""
        return 1 - self.flip - self.flip / switches

    def chance(self, edge: float, place: int = 0, switches: int = 1) -> float:
        """The probability that a switch reads 1. `place` counts from the lowest of a ladder."""
        floor = self.flip / switches
        above = self._shape.tail(edge, 1.0)[0]
        return floor * (switches - place) + (1.0 - self.flip - floor) * above

    def chances(self, rungs: list[float], output: float, spread: float) -> list[float]:
        """`chance` for each threshold of a ladder."""
        found: list[float] = []
        for rung in rungs:
            found.append(self.chance((rung - output) / spread, len(found), len(rungs)))
        return found

    def surprise(self, low: float, high: float, switches: int) -> float:
        """Minus the log of a reading's probability, or for an exact one, that of both its tails."""
        if low != high:
            return -self.of_one(low, high, switches)[0]
        beyond = 2.0 * min(self._shape.tail(low, 1.0)[0], self._shape.tail(low, -1.0)[0])
        return -log(max(self.flip + (1.0 - self.flip) * beyond, _LEAST))

    def of_one(self, low: float, high: float, switches: int) -> tuple[float, float, float]:
        """Log-likelihood, slope and curvature of one reading, without the cost of NumPy."""
        floor = self.flip / switches
        contrast, side = 1.0 - self.flip - floor, 1.0
        if high == inf:
            clean, slope, bend = self._shape.tail(low, 1.0)
        elif low == -inf:
            clean, slope, bend = self._shape.tail(high, side := -1.0)
        elif low < high:
            clean, slope, bend = self._between(low, high)
        else:
            half = self.noise.smoothing
            clean, slope, bend = self._between(low - half, high + half)
            floor, wrong_slope, wrong_bend = self._wrong_value(low)
            contrast /= 2.0 * half
            slope, bend = slope + wrong_slope / contrast, bend + wrong_bend / contrast
        probability = floor + contrast * clean
        if probability < _LEAST:
            found = self.of_many(np.array([low]), np.array([high]), switches)
            return found.log_likelihood.item(), found.slope.item(), found.curvature.item()
        ratio = side * contrast / probability
        slope *= ratio
        return log(probability), slope, slope * slope + bend * ratio

    def log_of_many(self, low: Array, high: Array, switches: Any) -> Array:
        """The log-likelihood of each reading."""
        return self._logs(low, high, switches)[0]

    def of_many(self, low: Array, high: Array, switches: Any, sigma: bool = False) -> Derivatives:
        """The log-likelihood of each reading and its derivatives, in log sigma too if asked."""
        log_likelihood, edges, exact = self._logs(low, high, switches)
        slopes, bends = [], []
        for z, factor in edges:
            ratio = np.exp(np.minimum(self._shape.log_pdf(z) - log_likelihood, 30.0))
            slopes.append(ratio * factor * self.contrast(switches))
            bends.append(slopes[-1] * self._shape.log_pdf_slope(z))

        def total(parts: list[Array], power: int) -> Any:
            if power:
                parts = [part * z**power for part, (z, _) in zip(parts, edges, strict=True)]
            return sum(parts[1:], parts[0])

        slope, bend = total(slopes, 0), total(bends, 0)
        value = None if exact is None else np.clip(low, -FARTHEST, FARTHEST)
        if exact is not None and self.flip:
            _, wrong_slope, wrong_bend = exact * np.exp(-log_likelihood) * self._wrong_value(value)
            slope, bend = slope + wrong_slope, bend + wrong_bend
        # Far out in a Gaussian tail the curvature cancels to noise, and its limit is 1.
        far = self.concave and isinstance(self.noise, Gaussian) and np.abs(slope) > 100
        curvature = np.where(far, 1.0, slope * slope + bend)
        if not sigma:
            return Derivatives(log_likelihood, slope, curvature)
        sigma_slope = total(slopes, 1)
        cross = np.where(far, slope, slope * sigma_slope + total(bends, 1))
        in_sigma: Any = (
            sigma_slope,
            cross,
            np.where(far, slope**2, sigma_slope**2 + total(bends, 2)),
        )
        if value is not None:  # A density is also proportional to 1 / sigma.
            of_exact = value * slope - 1, value * curvature, value**2 * curvature + 1
            in_sigma = np.where(exact, of_exact, in_sigma)
        return Derivatives(log_likelihood, slope, curvature, *in_sigma)

    def _between(self, low: float, high: float) -> tuple[float, float, float]:
        """An interval's probability, with its slope and negated curvature in the output."""
        side = 1.0 if low + high > 0.0 else -1.0  # The smaller tail is the more accurate.
        a, slope_a, bend_a = self._shape.tail(low, side)
        b, slope_b, bend_b = self._shape.tail(high, side)
        return side * (a - b), slope_a - slope_b, bend_a - bend_b

    def _wrong_value(self, z: Any) -> tuple[Any, Any, Any]:
        """The density of wrong exact readings, with its slope and negated curvature."""
        share = 1.0 / (1.0 + z * z)
        density = self.flip / pi * share
        return density, 2.0 * z * share * density, (8.0 * share - 6.0) * share * density

    def _logs(self, low: Array, high: Array, switches: Any) -> tuple[Array, list[Any], Any]:
        """The log-likelihoods, the edges, and a mask of the exact readings if there are any.

        Each edge comes with the factor by which the density there enters the slope.
        """
        has_low, has_high = low > -inf, high < inf
        between, exact, floor = has_low & has_high, None, self.flip / switches
        if not between.any():
            edge = np.where(has_low, low, high).clip(-FARTHEST, FARTHEST)
            side = 2.0 * has_low - 1.0
            clean, edges = self._shape.log_tail(edge, side), [(edge, side)]
        else:
            width, equal = 1.0, low == high
            low, high = low.clip(-FARTHEST, FARTHEST), high.clip(-FARTHEST, FARTHEST)
            if equal.any():
                exact, floor = equal, np.where(equal, self._wrong_value(low)[0], floor)
                half = self.noise.smoothing * exact
                low, high, width = low - half, high + half, 2 * half + ~exact
            # Subtract within the smaller tail, where the logarithms are most accurate.
            upward = np.where(between, low + high > 0, has_low)
            side = 2.0 * upward - 1.0
            near = self._shape.log_tail(np.where(upward, low, high), side)
            beyond = self._shape.log_tail(np.where(upward, high, low), side)
            gap = np.where(between, np.minimum(beyond - near, -1e-15), -inf)
            clean = near + np.log(-np.expm1(gap) / width)
            edges = [(low, has_low / width), (high, has_high / -width)]
        if self.flip:
            clean = np.log(floor + self.contrast(switches) * np.exp(clean))
        return clean, edges, exact
