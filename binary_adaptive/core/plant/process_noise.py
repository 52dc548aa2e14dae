"""The process noise: a stochastic model of the load, which makes the estimate's variance grow.

    lag:          τ ẏ = load − y + …,    d load/dt = trend / T,    d trend/dt = −trend / T
    integrator:     ẏ = load + …

White noise drives the output, the load and its trend. One intensity q scales all three, and is
learnt from the flips as in Jazwinski's adaptive filter.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..checks import Array

# Each intensity is given as the share of the span by which it moves the output in one time scale.
_MIN_LAG_NOISE = 0.0003
_MIN_INTEGRATOR_NOISE = 0.01  # A motor's speed varies by about 1%.
_MIN_NOISE_PER_LOAD = 0.003  # A large load may also disappear, so it raises a lag's least noise.
_FIRST_NOISE = 0.01  # This holds at a start, when no flip has shown how much noise there is.
_DISTURBED_NOISE = 0.2  # From here on, the plant counts as disturbed.
_MAX_NOISE = 0.25  # A surprise raises the noise to at most this level.

_LAG_DENSITIES = np.array([0.3, 0.5, 50.0])  # These act on the output, the load and its trend.
_DRIFT_DENSITY = 10.0  # A tank's draw wanders more than a motor's speed.
_IDLE_DENSITY = 1e-3  # An idle axis may be pushed, so this share of its noise remains.
_TREND_TIME = 4.0  # T, in time scales.
_MIN_POLE_RATIO = 1.5  # T is at least this many lags, as equal poles would divide by zero.

# A flip may raise q by powers of this factor. Each step has these prior odds.
_RAISE_FACTOR, _RAISE_ODDS = 4.0, 0.8
_ON_TIME = 0.5  # A flip that misses by fewer deviations lowers q.
_MIN_KEPT = 0.2  # One flip lowers q to no less than this share, since it may be on time by chance.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class LoadModel(ABC):
    """The process noise in the plant's own units. Intensities are in output² a second."""

    span: float  # The distance that the loop has to cover.
    time: float  # The time scale: the lag, plus an integrator's time to cross the span.

    @abstractmethod
    def response(self, time_constants: Array, seconds: Array | float) -> tuple[Array, ...]:
        """The output's response, after some time, to a unit initial output, load and trend."""

    @abstractmethod
    def densities(self, mean_input: float) -> Array:
        """The spectral densities of the three noises, at unit intensity."""

    @abstractmethod
    def _least_noise(self, load: float) -> float: ...

    def trend_kept(self, seconds: Array | float) -> Array:
        """The share of the trend that is left after some time. The rest has become load."""
        return np.exp(-seconds / (_TREND_TIME * self.time))

    def covariance(self, time_constants: Array, seconds: float, mean_input: float) -> Array:
        """The covariance that unit noise adds to the output, load and trend in some time."""
        # The quadrature is in the square root of the age, as the newest noise changes fastest.
        roots = (_NODES + 1) / 2
        ages, weights = seconds * roots[:, None] ** 2, seconds * roots * _NODE_WEIGHTS
        F = np.zeros((3, 3, len(ages), len(time_constants)))
        F[0], F[1, 1], F[2, 2] = self.response(time_constants, ages), 1.0, self.trend_kept(ages)
        F[1, 2] = 1 - F[2, 2]
        noises = np.outer(self.densities(mean_input), weights)[..., None]
        return np.einsum("iktn,jktn->ijn", F * noises, F)

    def first_intensity(self) -> float:
        """The intensity at the start of a run."""
        return self._intensity(_FIRST_NOISE)

    def bounded(self, intensity: float, load: float) -> float:
        """Clip the intensity to its limits. The lower one grows with the load."""
        least, greatest = self._intensity(self._least_noise(load)), self._intensity(_MAX_NOISE)
        return min(max(intensity, least), greatest)

    def revised(
        self, intensity: float, seconds: float, innovation: tuple[Array, ...], weights: Array
    ) -> float:
        """The intensity after a flip.

        `innovation` has the errors, their variances, and what each unit of intensity adds to those.
        """
        errors, variances, Q = innovation
        enough = max(float(weights @ (errors**2 / Q)) / intensity, 1.0)
        steps = np.arange(math.ceil(math.log(enough, _RAISE_FACTOR)) + 1)
        totals = variances + Q * intensity * _RAISE_FACTOR ** steps[:, None]
        densities = (np.exp(-0.5 * errors**2 / totals) / np.sqrt(totals)) @ weights
        if step := np.argmax(densities * _RAISE_ODDS**steps):
            return intensity * float(_RAISE_FACTOR**step)
        # Flips in quick succession prove little, so they lower it less.
        miss = abs(float(weights @ errors)) / math.sqrt(weights @ totals[0]) / _ON_TIME
        return intensity * max(min(miss, 1.0) ** min(2 * seconds / self.time, 1.0), _MIN_KEPT)

    def relative(self, intensity: float) -> float:
        """The intensity over that of a disturbed plant."""
        return intensity / self._intensity(_DISTURBED_NOISE)

    def _intensity(self, share: float) -> float:
        return (share * self.span) ** 2 / self.time


class LagLoad(LoadModel):
    """A load adds to the settled output."""

    def response(self, time_constants: Array, seconds: Array | float) -> tuple[Array, ...]:
        kept = np.exp(-seconds / time_constants)
        slower = np.maximum(_TREND_TIME * self.time / time_constants, _MIN_POLE_RATIO)
        return kept, 1 - kept, 1 - kept - (kept ** (1 / slower) - kept) * slower / (slower - 1)

    def densities(self, mean_input: float) -> Array:
        return _LAG_DENSITIES

    def _least_noise(self, load: float) -> float:
        return math.hypot(_MIN_LAG_NOISE, _MIN_NOISE_PER_LOAD * load / self.span)


@dataclass(frozen=True)
class IntegratorLoad(LoadModel):
    """A load adds to the slope. It moves only if the drift has a range, and it has no trend."""

    largest_input: float
    drift_share: float  # The width of the drift's range, over the speed at the largest input.

    def response(self, time_constants: Array, seconds: Array | float) -> tuple[Array, ...]:
        zero = 0 * seconds * time_constants
        return zero + 1, zero + seconds, zero

    def densities(self, mean_input: float) -> Array:
        motion = mean_input / self.largest_input + _IDLE_DENSITY
        return np.array([motion, _DRIFT_DENSITY * (self.drift_share / self.time) ** 2, 0])

    def _least_noise(self, load: float) -> float:
        return _MIN_INTEGRATOR_NOISE
