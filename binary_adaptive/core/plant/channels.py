"""The signals that the bank filters. The output is linear in the coefficient of each.

channel               value                                coefficient
input                 u                                    1
start                 1 before the first reading, then 0   the input before it
dead_band             −[u > 0]                             the dead band
reverse_dead_band     [u < 0]                              the reverse dead band · the ratio
reverse_ratio         min(u, 0)                            the ratio, less 1
each signal           d                                    its gain, over the input's
start loss            −f(u), just after a start            the share of that time that is lost
each wall             f(u) / (T s + 1)                     its gain, over the input's
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..checks import Array
from .actuator import Actuator
from .dynamics import STEP_LENGTHS, Dynamics
from .state import StateModel


class Channels:
    """Values have a row for each channel, and a column for each of the shapes' time constants."""

    def __init__(self, model: StateModel, time_constants: Array) -> None:
        self._model, self._shapes = model, len(time_constants)
        lags = np.outer(model.ranges.wall_lags, time_constants)
        self._walls = Dynamics(-1 / lags, np.ones_like(lags))
        self._transition = lru_cache(STEP_LENGTHS)(self._walls.transition)
        self.restart(())

    def restart(self, signals: Sequence[float]) -> Array:
        """Forget the past, and return the values before a first reading."""
        self._wall_modes = np.zeros_like(self._walls.poles)
        self._moving_for = 0.0
        values = self.idle(signals)
        values[1] = 1.0
        return values

    def idle(self, signals: Sequence[float]) -> Array:
        """The channels' present values for an input of zero."""
        return self._values(0.0, signals, 0.0, self._wall_modes)

    def advance(
        self, value: float, seconds: float, signals: Sequence[float], actuator: Actuator
    ) -> Array:
        """The mean values over a step. An input within the dead band counts as zero."""
        drive = actuator.drive(value)
        starting = min(max(self._model.ranges.longest_start - self._moving_for, 0.0), seconds)
        # A reversal without a rest does not count as a start, since time that is lost there cannot
        # be told from a longer lag.
        self._moving_for = self._moving_for + seconds if drive else 0.0

        before, (kept, added) = self._wall_modes, self._transition(seconds)
        self._wall_modes = kept * before + added * drive
        walls = (before + self._wall_modes) / 2
        return self._values(value if drive else 0.0, signals, -drive * starting / seconds, walls)

    def _values(self, value: float, signals: Sequence[float], lost: float, walls: Array) -> Array:
        model = self._model
        shared = [value, 0.0, *model.actuator_terms(value)]
        shared += [*signals] if len(signals) else [0.0] * len(model.signals)
        shared += [lost] * len(model.start_loss)
        values = np.empty((model.channel_count, self._shapes))
        values.T[:, : len(shared)], values[len(shared) :] = shared, walls
        return values
