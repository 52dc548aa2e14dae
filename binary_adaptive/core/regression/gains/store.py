"""A bounded store of samples, and the sums of squares of all that ever passed through it."""

from __future__ import annotations

import numpy as np

from ...checks import Array
from ..excitation import design_moments
from ..posterior import Samples
from ..stateful import Stateful


class SampleStore(Stateful):
    """The samples that are kept exactly. The owner makes room before `count` reaches `capacity`."""

    SAVED = ("_store_phi", "_store_readings", "_store_moments")

    def __init__(self, size: int) -> None:
        self.capacity = max(2048, 4 * size)
        self._store_phi = np.empty((0, size))
        self._store_readings = np.empty((0, 6))  # low, high, sigma, switches, weight, sample number
        self._store_moments = np.zeros((size + 1, size + 1))  # Those of the dropped samples.

    @property
    def count(self) -> int:
        """The number of samples in the store."""
        return len(self._store_phi)

    def extend(self, samples: Samples, now: int) -> None:
        """Add the latest samples, when `now` have been seen."""
        self._insert(self.count, samples, np.arange(now - len(samples.phi), now))

    def samples(self, now: int = 0, forgetting: float = 1.0) -> Samples:
        """The stored samples, weighted by their ages when `now` samples have been seen."""
        low, high, sigma, switches, weight, number = self._store_readings.T.copy()
        if forgetting < 1:
            weight *= forgetting ** (now - 1 - number)
        return Samples(self._store_phi, low, high, sigma, switches, weight)

    def drop(self, dropped: Array) -> None:
        """Remove the samples under a mask."""
        self._store_moments += design_moments(self.samples().take(np.flatnonzero(dropped)))
        self._store_phi = self._store_phi.compress(~dropped, axis=0)
        self._store_readings = self._store_readings.compress(~dropped, axis=0)

    def put_first(self, stand_ins: Samples, now: int) -> None:
        """Add merged samples in place of dropped ones, with the weights that they have `now`."""
        self._store_moments -= design_moments(stand_ins)
        self._insert(0, stand_ins, np.full(len(stand_ins.phi), now - 1))

    def moments(self) -> Array:
        """`design_moments` of every sample so far."""
        return self._store_moments + design_moments(self.samples())

    def _insert(self, row: int, samples: Samples, numbers: Array) -> None:
        phi, table, new = self._store_phi, self._store_readings, np.array([*samples[1:], numbers]).T
        self._store_phi = np.concatenate([phi[:row], samples.phi, phi[row:]])
        self._store_readings = np.concatenate([table[:row], new, table[row:]])
