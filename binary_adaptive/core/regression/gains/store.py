"""A bounded store of samples, and the sums of squares of all that ever passed through it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...checks import Array
from ..excitation import design_moments
from ..posterior import Samples

_FIELDS = 6  # low, high, sigma, switches, weight, sample number


class SampleStore:
    """The samples that are kept exactly. The owner makes room before `count` reaches `capacity`."""

    def __init__(self, size: int) -> None:
        self.capacity = max(2048, 4 * size)
        self.phi = np.empty((self.capacity, size))
        self._readings = np.empty((self.capacity, _FIELDS))
        self.count = 0
        self._dropped_moments = np.zeros((size + 1, size + 1))

    def extend(self, samples: Samples, now: int) -> None:
        """Add the latest samples, when `now` have been seen."""
        start, self.count = self.count, self.count + len(samples.phi)
        self.phi[start : self.count] = samples.phi
        numbers = np.arange(now - len(samples.phi), now)
        self._readings[start : self.count].T[:] = (*samples[1:], numbers)

    def samples(self, now: int = 0, forgetting: float = 1.0) -> Samples:
        """The stored samples, weighted by their ages when `now` samples have been seen."""
        low, high, sigma, switches, weight, number = self._table().T.copy()
        if forgetting < 1:
            weight *= forgetting ** (now - 1 - number)
        return Samples(self.phi[: self.count], low, high, sigma, switches, weight)

    def drop(self, dropped: Array) -> None:
        """Remove the samples under a mask."""
        self._dropped_moments += design_moments(self.samples().take(np.flatnonzero(dropped)))
        kept = np.flatnonzero(~dropped)
        self._fill(self.phi.take(kept, axis=0), self._table().take(kept, axis=0))

    def put_first(self, stand_ins: Samples, now: int) -> None:
        """Add merged samples in place of dropped ones, with the weights that they have `now`."""
        self._dropped_moments -= design_moments(stand_ins)
        table = np.column_stack([*stand_ins[1:], np.full(len(stand_ins.phi), now - 1)])
        self._fill(
            np.vstack([stand_ins.phi, self.phi[: self.count]]), np.vstack([table, self._table()])
        )

    def moments(self) -> Array:
        """`design_moments` of every sample so far."""
        return self._dropped_moments + design_moments(self.samples())

    def state(self) -> dict[str, Any]:
        """A copy of the contents."""
        return {
            "store_phi": self.phi[: self.count].copy(),
            "store_readings": self._table().copy(),
            "store_moments": self._dropped_moments.copy(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the result of `state`."""
        self._fill(state["store_phi"], state["store_readings"])
        self._dropped_moments[:] = state["store_moments"]

    def _table(self) -> Array:
        return self._readings[: self.count]

    def _fill(self, phi: Array, table: Array) -> None:
        self.count = len(phi)
        self.phi[: self.count] = phi
        self._readings[: self.count] = table
