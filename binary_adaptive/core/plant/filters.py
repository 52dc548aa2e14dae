"""The plant's inputs, filtered through every shape and every dead time on a grid.

    x(t) = [G u](t − dead time)

The modes of G are stepped exactly, for steps of any length. The dead time is applied by linear
interpolation between the stored responses.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial

import numpy as np

from ..checks import Array
from .dynamics import STEP_LENGTHS, Dynamics
from .ranges import PlantRanges

# These fix the grid, and a checkpoint holds one Kalman filter for each of its points.
_TIME_CONSTANT_STEP, _MAX_TIME_CONSTANTS = 1.13, 40
_MAX_DEAD_TIMES = 9
_DEAD_TIME_POWER = 1.5  # It spaces short dead times closely, as an error in them matters more.

_MAX_HISTORY = 5000  # Steps in the longest dead time. This bounds the memory.
# The shortest prediction horizon, in sample periods. A horizon of one period would oscillate.
_MIN_RISE = 2


class FilterBank:
    """A model is a shape and a dead time. Each model filters every channel.

    The public arrays have an entry for each model, and their times include the dead time. Values
    have a row for each channel, and a column for each shape or one for all.
    """

    def __init__(self, ranges: PlantRanges, period: float, channels: int = 1) -> None:
        (fastest, slowest), (soonest, latest) = ranges.time_constant, ranges.dead_time
        if latest > _MAX_HISTORY * period:
            raise ValueError(
                f"plant.dead_time reaches {latest / period:.0f} steps, over the limit of "
                f"{_MAX_HISTORY}: raise sample_period"
            )
        count = math.ceil(math.log(slowest / fastest, _TIME_CONSTANT_STEP)) + 1
        # The distinct time constants, which repeat in this order throughout the models.
        self.scales = scales = np.geomspace(fastest, slowest, min(count, _MAX_TIME_CONSTANTS))
        self.shapes = shapes = ranges.shapes(scales, _MIN_RISE * period)
        self._dynamics, self._shapes = shapes.dynamics, len(shapes.lags)
        count = min(math.ceil(2 * (latest - soonest) / period) + 1, _MAX_DEAD_TIMES)
        spread = np.linspace(0, 1, count) ** _DEAD_TIME_POWER
        self._dead_times = soonest + (latest - soonest) * spread

        self.size, self.dead_time_step = count * self._shapes, (latest - soonest) / count
        self.dead_times = self._dead_times.repeat(self._shapes)
        self.time_constants = np.tile(shapes.time_constants, count)
        self.lags = np.tile(shapes.lags, count) + self.dead_times
        self.horizons = np.tile(shapes.horizons, count) + self.dead_times
        self.step_coefficients = np.tile(shapes.step_coefficients, count)
        self.log_prior = np.tile(shapes.log_prior, count)

        self._transition = lru_cache(STEP_LENGTHS)(partial(_transition, self._dynamics))
        self.period, self._spacing = period, period / 2
        self._capacity = 2 * (math.ceil(latest / self._spacing) + 4)
        self._times, self._places = np.zeros(self._capacity), np.arange(float(self._capacity))
        self._past = np.zeros((channels, self._capacity, self._shapes))
        self.restart(np.zeros((channels, 1)))

    def restart(self, settled: Array) -> None:
        """Start from the steady state for these channel values. An integrator starts at 0."""
        self.time = 0.0
        # Each of the two modes is stored times its share, so that their sum is the response.
        self._modes = settled * (self._dynamics.shares * self._dynamics.settled())[:, None]
        self._times[:2], self._count = (-self._dead_times[-1] - self._spacing, 0.0), 2
        self._past[:, :2] = self._modes.sum(axis=0).real[:, None]

    def advance(self, values: Array, seconds: float) -> None:
        """Hold each channel's value for some time."""
        self.time += seconds
        kept, added = self._transition(seconds)
        self._modes = modes = self._modes * kept + values * added
        count = self._count
        if count == self._capacity:
            count //= 2
            self._times[:count], self._past[:, :count] = self._times[count:], self._past[:, count:]
        elif count > 2 and self._times[count - 1] - self._times[count - 2] < self._spacing:
            count -= 1  # A burst of short steps must not crowd out the longest dead time.
        self._times[count], self._past[:, count] = self.time, (modes[0] + modes[1]).real
        self._count = count + 1

    def now(self) -> Array:
        """Each channel's response now, with a column for each model."""
        times = self._times[: self._count]
        places = np.interp(self.time - self._dead_times, times, self._places[: self._count])
        before = places.astype(int)
        early = self._past.take(before, axis=1)
        delayed = self._past.take(before + 1, axis=1, mode="clip")
        delayed -= early
        delayed *= (places - before)[:, None]
        delayed += early
        return delayed.reshape(len(delayed), -1)

    def undelayed(self) -> Array:
        """Each channel's response now before any dead time, with a column for each shape."""
        return self._past[:, self._count - 1]

    def ahead(self, models: Array, held: Array) -> Array:
        """The responses of some models at their horizons, if the channels keep these values."""
        shapes = models % self._shapes
        free = (self._modes.take(shapes, 2) * self.shapes.kept.take(shapes, 1)[:, None]).real
        return free[0] + free[1] + held.take(shapes, 1) * self.step_coefficients.take(models)

    def step_responses(self, times: Array, wall_lag: float = 0.0) -> Array:
        """Each model's response to a unit step, with a first axis for the times.

        With `wall_lag`, the step first passes a lag of so many time constants.
        """
        dynamics = self._dynamics
        if wall_lag:
            dynamics = dynamics.with_wall(1.0, wall_lag * self.shapes.time_constants)
        since = np.maximum(np.subtract.outer(times, self._dead_times), 0.0)
        return dynamics.step_response(since[..., None, None]).reshape(len(times), -1)


def _transition(dynamics: Dynamics, seconds: float) -> tuple[Array, Array]:
    """The transition of the stored modes, with an axis for the channels."""
    kept, added = dynamics.transition(seconds)
    return kept[:, None], (added * dynamics.shares)[:, None]
