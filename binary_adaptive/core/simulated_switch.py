"""A simulated switch, or ladder of switches, for the simulator node and for rehearsals."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import switch


class SimulatedSwitch:
    """It has hysteresis, and is misread with the chance `flip_probability`."""

    def __init__(
        self, band: float, flip_probability: float | None, rng: np.random.Generator
    ) -> None:
        self._band, self._flip_probability, self._rng = band, flip_probability or 0.0, rng
        self.level: int | None = None  # The true number of switches that are on, once it is known.

    def read(self, output: float, threshold: Any) -> int:
        """Take the next output, with its noise, and return the level as it is read."""
        self.level = level = switch.level_of(output, threshold, self._band, self.level)
        if self._rng.random() < self._flip_probability:
            levels = np.size(threshold) + 1
            return (level + int(self._rng.integers(1, levels))) % levels
        return level
