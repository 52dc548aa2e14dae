"""The likelihood of a reading, which says that the output lay between two edges.

One switch gives (threshold, ∞) or (−∞, threshold); a ladder also gives the intervals between.
Edges are in units of sigma, measured from the predicted output.
"""

from __future__ import annotations

from math import erfc, exp, inf, log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import MAX_MAGNITUDE, Array
from ..noise import Gaussian, Noise

_ROOT_HALF = sqrt(0.5)
_PEAK = 1 / sqrt(2 * pi)
_FARTHEST = 1e6  # Beyond this edge, differences of log-probabilities are lost in rounding.
_FLOATS = (float, np.float64)
_BITS = (bool, int, float, np.bool_, np.int64, np.float64)

Reading = tuple[float, float, list[float]]  # the output's two edges, and all the thresholds


def checked_reading(reading: Any, threshold: Any) -> Reading:
    """Check a reading, which is the number of thresholds reached or a bit for each threshold."""
    if type(threshold) in _FLOATS and type(reading) in _BITS and abs(threshold) < MAX_MAGNITUDE:
        edge = float(threshold)  # the common case, without NumPy's cost
        if reading == 1:
            return edge, inf, [edge]
        if reading == 0:
            return -inf, edge, [edge]
    rungs = checks.vector("threshold", np.atleast_1d(checks.finite_array("threshold", threshold)))
    if (np.diff(rungs) <= 0).any():
        raise ValueError(f"threshold must rise from rung to rung, got {rungs.tolist()}")
    if np.ndim(reading) == 1:
        bits = checks.vector("bit", reading, len(rungs))
        if not np.isin(bits, (0, 1)).all() or (np.diff(bits) > 0).any():
            raise ValueError(f"bit must be ones then zeros, lowest rung first; got {bits.tolist()}")
        reading = bits.sum()
    if np.ndim(reading) or reading not in range(len(rungs) + 1):
        allowed = "0 or 1" if len(rungs) == 1 else f"a level from 0 to {len(rungs)}"
        raise ValueError(f"bit must be {allowed}, got {reading!r}")
    edges = [-inf, *rungs.tolist(), inf]
    return edges[int(reading)], edges[int(reading) + 1], edges[1:-1]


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
        self.noise = noise
        self.flip = checks.number("flip_probability", flip_probability)
        if not 0 <= self.flip < 0.5:
            raise ValueError(
                f"flip_probability must be at least 0 and below 0.5, got {flip_probability!r}"
            )
        self.concave = noise.log_concave and not self.flip
        self._gaussian = type(noise) is Gaussian

    def contrast(self, switches: Any) -> Any:
        """The factor by which wrong readings reduce every difference between probabilities."""
        return 1 - self.flip - self.flip / switches

    def above(self, edge: float) -> float:
        """The probability that the output is above an edge, if the reading is right."""
        if self._gaussian:
            return 0.5 * erfc(edge * _ROOT_HALF)
        return exp(self.noise.log_tail(edge, 1))

    def of_one(self, low: float, high: float, switches: int) -> tuple[float, float, float]:
        """Log-likelihood, slope and curvature of one reading."""
        edge, side = (low, 1.0) if high == inf else (-high, -1.0)
        # The common case in plain floats: NumPy would take ten times as long.
        if self._gaussian and switches == 1 and edge < 25.0:
            contrast = 1.0 - 2.0 * self.flip
            probability = self.flip + contrast * 0.5 * erfc(edge * _ROOT_HALF)
            hazard = contrast * _PEAK * exp(-0.5 * edge * edge) / probability
            return log(probability), side * hazard, hazard * (hazard - edge)
        found = self.of_many(np.array([low]), np.array([high]), switches)
        return float(found.log_likelihood[0]), float(found.slope[0]), float(found.curvature[0])

    def log_of_many(self, low: Array, high: Array, switches: Any) -> Array:
        """The log-likelihood of each reading."""
        return self._with_flips(self._clean(low, high)[0], switches)

    def of_many(self, low: Array, high: Array, switches: Any, sigma: bool = False) -> Derivatives:
        """The log-likelihood of each reading and its derivatives, in log sigma too if asked."""
        clean, edges = self._clean(low, high)
        log_likelihood = self._with_flips(clean, switches)
        slopes, bends = [], []
        for z, side in edges:
            ratio = side * np.exp(np.minimum(self.noise.log_pdf(z) - log_likelihood, 30.0))
            slopes.append(ratio * self.contrast(switches) if self.flip else ratio)
            bends.append(slopes[-1] * self.noise.log_pdf_slope(z))

        def total(parts: list[Array], power: int) -> Any:
            if power:
                parts = [part * z**power for part, (z, _) in zip(parts, edges, strict=True)]
            return sum(parts[1:], parts[0])

        slope = total(slopes, 0)
        curvature = slope * slope + total(bends, 0)
        # Far out in a Gaussian tail that sum cancels to noise, and its limit is 1.
        far = np.abs(slope) > 100 if self._gaussian and self.concave else False
        curvature = np.where(far, 1.0, curvature)
        if not sigma:
            return Derivatives(log_likelihood, slope, curvature)
        sigma_slope = total(slopes, 1)
        cross = np.where(far, slope, slope * sigma_slope + total(bends, 1))
        sigma_curvature = np.where(far, slope**2, sigma_slope**2 + total(bends, 2))
        return Derivatives(log_likelihood, slope, curvature, sigma_slope, cross, sigma_curvature)

    def _clean(self, low: Array, high: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """Log-probabilities without misreadings, and each edge with +1 if lower, −1 if upper."""
        has_low, has_high = low > -inf, high < inf
        between = has_low & has_high
        if not between.any():
            edge = np.clip(np.where(has_low, low, high), -_FARTHEST, _FARTHEST)
            side = 2.0 * has_low - 1.0
            return self.noise.log_tail(edge, side), [(edge, side)]
        low, high = np.clip(low, -_FARTHEST, _FARTHEST), np.clip(high, -_FARTHEST, _FARTHEST)
        # Subtract within the smaller tail, where the logarithms are most accurate.
        upward = np.where(between, low + high > 0, has_low)
        side = 2.0 * upward - 1.0
        near = self.noise.log_tail(np.where(upward, low, high), side)
        beyond = np.where(between, self.noise.log_tail(np.where(upward, high, low), side), -inf)
        clean = near + np.log(-np.expm1(np.minimum(beyond - near, -1e-15)))
        return clean, [(low, 1.0 * has_low), (high, -1.0 * has_high)]

    def _with_flips(self, clean: Array, switches: Any) -> Array:
        if not self.flip:
            return clean
        return np.log(self.flip / switches + self.contrast(switches) * np.exp(clean))
