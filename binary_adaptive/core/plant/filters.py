"""The plant's inputs, filtered through every pair of poles and every dead time on a grid."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Array
from .ranges import PlantRanges

# The grid. A checkpoint holds one Kalman filter for each of its points.
_SECOND_LAGS = (0.01, 0.1, 0.25, 0.6)  # over the time constant
_DAMPINGS = (0.75, 0.5, 0.33, 0.22, 0.12)  # of a resonance, in place of a second lag
_TIME_CONSTANT_STEP, _MOST_TIME_CONSTANTS = 1.13, 40
_MOST_DEAD_TIMES = 9
_CROWDING = 1.5  # a power that spaces short dead times closely, as an error in them matters more
_RESONANCE_ODDS = 0.2  # before any data, as few plants ring
_MOST_HISTORY = 5000  # steps in the longest dead time, which bounds the memory
_RISE = 0.06  # the share of a step response that the law looks ahead for
_RISE_SEARCH = np.linspace(0, 1.5, 151)  # time constants, within which every shape has risen so
_LEAST_RISE = 2  # periods; aiming at the very next reading would ring


class FilterBank:
    """A model is a dead time and a shape, which is a pair of poles. Each filters every channel.

    Each pole has a mode that follows the channel, m′ = pole · (m − u), and a shape's response is a
    weighted sum of its two modes. An integrator's first mode is m′ = u. That is exact for steps of
    any length.
    """

    def __init__(self, ranges: PlantRanges, period: float, channels: int = 1) -> None:
        (fastest, slowest), (soonest, latest) = ranges.time_constant, ranges.dead_time
        if latest > _MOST_HISTORY * period:
            raise ValueError(
                f"plant.dead_time reaches {latest / period:.0f} steps, over the limit of "
                f"{_MOST_HISTORY}: raise sample_period"
            )
        count = math.ceil(math.log(slowest / fastest, _TIME_CONSTANT_STEP)) + 1
        scales = np.geomspace(fastest, slowest, min(count, _MOST_TIME_CONSTANTS))
        count = min(math.ceil(2 * (latest - soonest) / period) + 1, _MOST_DEAD_TIMES)
        self._dead_times = soonest + (latest - soonest) * np.linspace(0, 1, count) ** _CROWDING
        (self._integrators if ranges.integrates else self._lags)(scales, _LEAST_RISE * period)

        self.size = len(self._dead_times) * self._poles.shape[1]
        self.dead_times = self._each_model(0.0, self._dead_times)
        self.dead_time_step = (latest - soonest) / count
        resonant = self._poles[0].imag != 0
        self.log_prior = self._each_model(np.log(np.where(resonant, _RESONANCE_ODDS, 1)))
        self._step = 0.0, *self._transition(0.0)  # the last length, as most steps repeat it
        self._spacing = period / 2
        self._capacity = 2 * (math.ceil(latest / self._spacing) + 4)
        self._times = np.zeros(self._capacity)
        self._past = np.zeros((channels, self._capacity, self._poles.shape[1]))
        self.restart(np.zeros(channels))

    def _lags(self, scales: Array, least_rise: float) -> None:
        """The shapes of a plant that settles."""
        pairs = [(-1.0, -1 / lag) for lag in _SECOND_LAGS]
        pairs += [tuple(np.roots([1, 2 * damping, 1])) for damping in _DAMPINGS]
        time_constants = np.tile(scales, len(pairs))
        self._poles = np.repeat(np.transpose(pairs), len(scales), axis=1) / time_constants
        self._shares = self._poles[::-1] / (self._poles[::-1] - self._poles)
        times = _RISE_SEARCH[:, None] * time_constants
        risen = self._step_response(times[:, None]) >= _RISE
        rise = np.maximum(times[risen.argmax(axis=0), range(times.shape[1])], least_rise)
        self._ahead = self._shares * np.exp(self._poles * rise)
        self.time_constants = self._each_model(time_constants)
        # The sum of the lags and the dead time. A resonance counts as two lags.
        self.lags = self._each_model((1 / np.abs(self._poles)).sum(axis=0), self._dead_times)
        self.horizons = self._each_model(rise, self._dead_times)
        self.step_coefficients = self._each_model(self._step_response(rise))

    def _integrators(self, scales: Array, least_rise: float) -> None:
        """The shapes 1 / (s (τ s + 1)). They look ahead to where the output will come to rest."""
        self._poles = np.array([0 * scales, -1 / scales])
        self._shares = np.array([np.ones_like(scales), -scales])
        self._ahead = self._shares * [[1], [0]]
        rise = np.maximum(scales, least_rise)
        self.time_constants = self._each_model(scales)
        self.lags = self._each_model(scales, self._dead_times)
        self.horizons = self._each_model(scales + rise, self._dead_times)
        self.step_coefficients = self._each_model(rise)

    def restart(self, settled: Array) -> None:
        """Forget the past. Each channel has had this value for long; an integrator starts at 0."""
        self.time = 0.0
        self._modes = settled[:, None, None] * (self._poles != 0).astype(self._poles.dtype)
        self._times[:2], self._count = (-self._dead_times[-1] - self._spacing, 0.0), 2
        self._past[:, :2] = self._response(self._shares)[:, None]

    def advance(self, values: Array, seconds: float) -> None:
        """Hold each channel's value for some time."""
        self.time += seconds
        if seconds != self._step[0]:
            self._step = seconds, *self._transition(seconds)
        self._modes = self._modes * self._step[1] + values[:, None, None] * self._step[2]
        count = self._count
        if count == self._capacity:
            count //= 2
            self._times[:count], self._past[:, :count] = self._times[count:], self._past[:, count:]
        elif count > 2 and self._times[count - 1] - self._times[count - 2] < self._spacing:
            count -= 1  # a burst of short steps must not crowd out the longest dead time
        self._times[count], self._past[:, count] = self.time, self._response(self._shares)
        self._count = count + 1

    def now(self) -> Array:
        """Each channel's response now, with a column for each model."""
        times, when = self._times[: self._count], self.time - self._dead_times
        after = np.minimum(np.maximum(times.searchsorted(when), 1), len(times) - 1)
        share = (times[after] - when) / (times[after] - times[after - 1])
        late = self._past.take(after, axis=1)
        delayed = late + share[:, None] * (self._past.take(after - 1, axis=1) - late)
        return delayed.reshape(len(delayed), -1)

    def ahead(self, models: Array, held: Array) -> Array:
        """The same for some models at their horizons, if the channels hold these values."""
        free = self._response(self._ahead).take(models % self._poles.shape[1], axis=1)
        return free + held[:, None] * self.step_coefficients[models]

    def step_responses(self, times: Array) -> Array:
        """Each model's response to a unit step, with a first axis for the times."""
        since = np.maximum(np.subtract.outer(times, self._dead_times), 0.0)
        return self._step_response(since[..., None, None]).reshape(len(times), -1)

    def _each_model(self, by_shape: Array | float, by_dead_time: Array | float = 0.0) -> Array:
        grid = np.zeros((len(self._dead_times), self._poles.shape[1]))
        return (grid + by_shape + np.reshape(by_dead_time, (-1, 1))).ravel()

    def _transition(self, seconds: Array | float) -> tuple[Array, Array]:
        """What is kept of each mode after some time, and what a unit input adds to it."""
        kept = np.exp(self._poles * seconds)
        return kept, np.where(self._poles == 0, seconds, 1 - kept)

    def _step_response(self, times: Array) -> Array:
        return (self._shares * self._transition(times)[1]).sum(axis=-2).real

    def _response(self, shares: Array) -> Array:
        return (shares * self._modes).sum(axis=1).real
