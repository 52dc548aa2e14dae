"""The input, filtered through every pair of poles and every dead time on a grid."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Array
from .ranges import PlantRanges

# Two poles of time constant 1: a second lag of these sizes, or a resonance so damped.
_SECOND_LAGS = (0.01, 0.1, 0.25, 0.6)
_DAMPINGS = (0.75, 0.5, 0.33, 0.22, 0.12)
_RESONANCE_ODDS = 0.2  # before any data
_TIME_CONSTANT_STEP, _MOST_TIME_CONSTANTS = 1.13, 40
_MOST_DEAD_TIMES = 9
_MOST_HISTORY = 5000  # steps in the longest dead time
_RISE = 0.06  # the share of a step's effect that the law looks ahead for


class FilterBank:
    """A model is a dead time and a shape, which is a pair of poles.

    Each pole has a mode that follows the input, m′ = pole · (m − u), and a shape's response is a
    weighted sum of its two modes. That is exact for steps of any length.
    """

    def __init__(self, ranges: PlantRanges, period: float) -> None:
        (fastest, slowest), (soonest, latest) = ranges.time_constant, ranges.dead_time
        if latest > _MOST_HISTORY * period:
            raise ValueError(
                f"plant.dead_time reaches {latest / period:.0f} steps, over the limit of "
                f"{_MOST_HISTORY}: raise sample_period"
            )
        count = math.ceil(math.log(slowest / fastest, _TIME_CONSTANT_STEP)) + 1
        scales = np.geomspace(fastest, slowest, min(count, _MOST_TIME_CONSTANTS))
        pairs = [(-1.0, -1 / lag) for lag in _SECOND_LAGS]
        pairs += [tuple(np.roots([1, 2 * damping, 1])) for damping in _DAMPINGS]
        self.time_constants = np.tile(scales, len(pairs))
        self._poles = np.repeat(np.transpose(pairs), len(scales), axis=1) / self.time_constants
        self._shares = self._poles[::-1] / (self._poles[::-1] - self._poles)
        # Short dead times are spaced more closely, as an error in them matters more.
        count = min(math.ceil(2 * (latest - soonest) / period) + 1, _MOST_DEAD_TIMES)
        self.dead_times = soonest + (latest - soonest) * np.linspace(0, 1, count) ** 1.5
        self.size = len(self.dead_times) * len(self.time_constants)
        resonant = self._poles[0].imag != 0
        self.log_prior = self.each_model(np.log(np.where(resonant, _RESONANCE_ODDS, 1)))
        # The sum of the lags and the dead time. A resonance counts as two lags.
        self.lags = self.each_model((1 / np.abs(self._poles)).sum(axis=0), self.dead_times)

        times = np.linspace(0, 1.5, 151)[:, None] * self.time_constants
        risen = 1 - self._fading(times[:, None]) >= _RISE
        rise = np.maximum(times[risen.argmax(axis=0), range(times.shape[1])], 2 * period)
        self.horizons = self.each_model(rise, self.dead_times)
        self._ahead = self._shares * np.exp(self._poles * rise)
        self.reach = self.each_model(1 - self._ahead.sum(axis=0).real)  # of a step, by the horizon

        self._step = 0.0, np.ones_like(self._poles)  # the last length, and each mode's decay in it
        self._spacing = period / 2
        self._capacity = 2 * (math.ceil(latest / self._spacing) + 4)
        self._times = np.zeros(self._capacity)
        self._past = np.zeros((self._capacity, 2, len(self.time_constants)))
        self.restart()

    def each_model(self, by_shape: Array | float, by_dead_time: Array | float = 0.0) -> Array:
        """The sum of a shape's value and a dead time's, in the order of the models."""
        grid = np.zeros((len(self.dead_times), len(self.time_constants)))
        return (grid + by_shape + np.reshape(by_dead_time, (-1, 1))).ravel()

    def restart(self) -> None:
        """Forget the input so far. What the plant still holds of it then fades from 1."""
        self.time = 0.0
        self._modes = np.zeros((2, *self._poles.shape), complex)  # of the input, and of the start
        self._modes[1] = 1.0
        self._times[:2], self._count = (-self.dead_times[-1] - self._spacing, 0.0), 2
        self._past[:2] = self._response(self._shares)

    def advance(self, value: float, seconds: float) -> None:
        """Hold an input for some time."""
        self.time += seconds
        self._modes[0] -= value
        if seconds != self._step[0]:
            self._step = seconds, np.exp(self._poles * seconds)
        self._modes *= self._step[1]
        self._modes[0] += value
        count = self._count
        if count == self._capacity:
            count //= 2
            self._times[:count], self._past[:count] = self._times[count:], self._past[count:]
        elif count > 2 and self._times[count - 1] - self._times[count - 2] < self._spacing:
            count -= 1  # a burst of short steps must not crowd out the longest dead time
        self._times[count], self._past[count] = self.time, self._response(self._shares)
        self._count = count + 1

    def now(self) -> tuple[Array, Array]:
        """For each model: the filtered input, and what is left of a unit starting state."""
        times, when = self._times[: self._count], self.time - self.dead_times
        after = np.minimum(np.maximum(times.searchsorted(when), 1), len(times) - 1)
        share = (times[after] - when) / (times[after] - times[after - 1])
        late = self._past[after]
        delayed = late + share[:, None, None] * (self._past[after - 1] - late)
        return delayed[:, 0].ravel(), delayed[:, 1].ravel()

    def ahead(self, models: Array) -> Array:
        """The same for some models, a dead time and a horizon from now, with no input."""
        return self._response(self._ahead)[:, models % len(self.time_constants)]

    def step_responses(self, times: Array) -> Array:
        """Each model's response to a unit step, with a first axis for the times."""
        since = np.maximum(np.subtract.outer(times, self.dead_times), 0.0)
        return 1 - self._fading(since[..., None, None]).reshape(len(times), -1)

    def _response(self, shares: Array) -> Array:
        return (shares * self._modes).sum(axis=1).real

    def _fading(self, times: Array) -> Array:
        return (self._shares * np.exp(self._poles * times)).sum(axis=-2).real
