"""The latest samples in their order, each with what the recursion made of it."""

from __future__ import annotations

from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array
from .likelihood import Likelihood
from .posterior import Samples

LENGTH = 4096  # The number of samples that are kept.
_SPARE = 1024  # Rows beyond that, so that old samples are dropped in bulk.


class Window(NamedTuple):
    """Consecutive samples as columns. The edges are less the noise's mean."""

    phi: Array
    low: Array
    high: Array
    sigma: Array
    switches: Array
    g: Array  # The slope of the reading's log-likelihood in the predicted output.
    w: Array  # Its curvature. Under a right model, g has the mean 0 and the variance w.
    variance: Array  # φᵀPφ.
    log_likelihood: Array

    def part(self, start: int | None = None, end: int | None = None) -> Window:
        """A view of some rows."""
        return Window(*(column[start:end] for column in self))

    def samples(self, sigma_factor: float = 1.0) -> Samples:
        """The form that a posterior takes."""
        sigma, weight = self.sigma * sigma_factor, np.ones(len(self.phi))
        return Samples(self.phi, self.low, self.high, sigma, self.switches, weight)

    def refit(self, likelihood: Likelihood, theta: Array, root: Array, sigma_factor: float) -> None:
        """Overwrite the last four columns with their values for another θ, with P = root rootᵀ."""
        output, sigma = self.phi @ theta, self.sigma * sigma_factor
        low, high = (self.low - output) / sigma, (self.high - output) / sigma
        found = likelihood.of_many(low, high, self.switches)
        self.g[:], self.w[:] = found.slope / sigma, np.maximum(found.curvature, 0.0) / sigma**2
        self.variance[:] = np.square(self.phi @ root).sum(axis=1)
        self.log_likelihood[:] = found.log_likelihood


_FIELDS = len(Window._fields) - 1
pack = Struct(f"{_FIELDS}d").pack  # It takes the fields of `Window` after the regressor.


class RecentSamples:
    """Its owner calls `window` at least once in every 512 samples, which makes room."""

    def __init__(self, size: int) -> None:
        self._phi = np.empty((LENGTH + _SPARE, size))
        self._table = np.empty((_FIELDS, LENGTH + _SPARE))
        self._pending = bytearray()  # Appending here is quicker than writing to the table.
        self._count = 0

    def add(self, phi: Array, fields: bytes) -> None:
        """Store a regressor, with the other fields as `pack` returns them."""
        self._phi[self._count] = phi
        self._pending += fields
        self._count += 1

    def window(self) -> Window:
        """A view of the last `LENGTH` samples, which holds until the next call."""
        count, new = self._count, np.frombuffer(self._pending).reshape(-1, _FIELDS)
        self._table[:, count - len(new) : count], self._pending = new.T, bytearray()
        start = max(count - LENGTH, 0)
        if start >= _SPARE // 2:
            self._fill(self._phi[start:count], self._table[:, start:count])
            start, count = 0, LENGTH
        return Window(self._phi[start:count], *self._table[:, start:count])

    def state(self) -> dict[str, Any]:
        """A copy of the contents."""
        phi, *table = self.window()
        return {"recent_phi": phi.copy(), "recent_table": np.array(table)}

    def restore(self, state: dict[str, Any]) -> None:
        """Take over the result of `state`."""
        self._fill(state["recent_phi"], state["recent_table"])

    def _fill(self, phi: Array, table: Array) -> None:
        self._count, self._pending = len(phi), bytearray()
        self._phi[: len(phi)], self._table[:, : len(phi)] = phi, table
