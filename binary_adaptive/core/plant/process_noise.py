"""How the load moves by itself, and how fast knowledge of it ages.

The output, the load and its trend each take white noise. One intensity scales all three, and is
learnt from the flips as in Jazwinski's adaptive filter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..checks import Array
from .ranges import PlantRanges, width

# Intensities, as the change in one time scale over the span.
_CALM_LAG, _CALM_INTEGRATOR = 0.0003, 0.01  # the least: a motor's speed varies by about 1%
_FIRST = 0.01  # at a start, when nothing is known of how calm the plant is
_DISTURBED = 0.2  # at which a flip teaches half as much of the model
_MOST = 0.25  # that is remembered of any surprise
_PASSING = 0.003  # of a lag's present load, added to the least: what has come may go

_LAG_DENSITIES = np.array([0.3, 0.5, 50.0])  # on the output, the load and its trend
_DRIFT_DENSITY = 10.0  # on an integrator's load, as a draw wanders more than a motor's speed
_TREND_TIME = 4.0  # time scales in which a trend fades
_POLES_APART = 1.5  # the least ratio of that time to a lag, as equal poles would divide by zero
_AT_REST = 1e-3  # of an axis's noise at full speed, as even an idle one may be pushed
_STEP, _ODDS = 4.0, 0.8  # a flip may raise the intensity by such steps, at these odds for each
_ON_TIME = 0.5  # deviations; a flip that misses by less lowers the intensity
_LEAST_KEPT = 0.2  # of the intensity at one flip, which may have been on time by chance
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class LoadModel:
    """In a plant's own units of output, time and input. Intensities are in output² a second."""

    ranges: PlantRanges
    span: float  # from rest to the threshold; for an integrator, across its switches
    time: float  # its lag, or the time in which it crosses the span
    largest_input: float

    def response(self, time_constants: Array, seconds: Array | float) -> tuple[Array, ...]:
        """What a unit of output, of load and of trend have made of the output after some time."""
        if self.ranges.integrates:
            none = 0 * seconds * time_constants
            return none + 1, none + seconds, none
        kept = np.exp(-seconds / time_constants)
        slower = np.maximum(_TREND_TIME * self.time / time_constants, _POLES_APART)
        return kept, 1 - kept, 1 - kept - (kept ** (1 / slower) - kept) * slower / (slower - 1)

    def trend_kept(self, seconds: Array | float) -> Array:
        """The share of the trend that is left after some time. The rest has become load."""
        return np.exp(-seconds / (_TREND_TIME * self.time))

    def densities(self, mean_input: float) -> Array:
        """Of the three noises, at unit intensity."""
        if not self.ranges.integrates:
            return _LAG_DENSITIES
        # Only a stated drift can change, and otherwise an error comes only with motion.
        drift = width(self.ranges.offset) / (self.ranges.typical_gain * self.largest_input)
        motion = mean_input / self.largest_input + _AT_REST
        return np.array([motion, _DRIFT_DENSITY * (drift / self.time) ** 2, 0])

    def covariance(self, time_constants: Array, seconds: float, mean_input: float) -> Array:
        """Of the output, the load and its trend, after noise of unit intensity for some time."""
        # Gauss-Legendre in the square root of the age, as the newest noise changes fastest.
        roots = (_NODES + 1) / 2
        ages, weights = seconds * roots[:, None] ** 2, seconds * roots * _NODE_WEIGHTS
        F = np.zeros((3, 3, len(ages), len(time_constants)))
        F[0], F[1, 1], F[2, 2] = self.response(time_constants, ages), 1.0, self.trend_kept(ages)
        F[1, 2] = 1 - F[2, 2]
        noises = np.outer(self.densities(mean_input), weights)[..., None]
        return np.einsum("iktn,jktn->ijn", F * noises, F)

    def first_intensity(self) -> float:
        """For the start of a run."""
        return self._intensity(_FIRST)

    def bounded(self, intensity: float, load: float) -> float:
        """No plant is ever quite calm, and no surprise is remembered beyond a limit."""
        calm = math.hypot(_CALM_LAG, _PASSING * load / self.span)
        least = self._intensity(_CALM_INTEGRATOR if self.ranges.integrates else calm)
        return min(max(intensity, least), self._intensity(_MOST))

    def revised(
        self,
        intensity: float,
        seconds: float,
        errors: Array,
        variances: Array,
        Q: Array,
        weights: Array,
    ) -> float:
        """The intensity after a flip. Each unit of it adds Q to the errors' `variances`."""
        enough = max(float(weights @ (errors**2 / Q)) / intensity, 1.0)
        steps = np.arange(math.ceil(math.log(enough, _STEP)) + 1)
        totals = variances + Q * intensity * _STEP ** steps[:, None]
        densities = (np.exp(-0.5 * errors**2 / totals) / np.sqrt(totals)) @ weights
        if step := np.argmax(densities * _ODDS**steps):
            return intensity * float(_STEP**step)
        # Flips in quick succession prove little.
        miss = abs(float(weights @ errors)) / math.sqrt(weights @ totals[0]) / _ON_TIME
        return intensity * max(min(miss, 1.0) ** min(2 * seconds / self.time, 1.0), _LEAST_KEPT)

    def calmness(self, intensity: float) -> float:
        """From 1 for a plant that is left alone, to 0 for one that is thrown about."""
        return 1 / (1 + intensity / self._intensity(_DISTURBED))

    def _intensity(self, share: float) -> float:
        return (share * self.span) ** 2 / self.time
