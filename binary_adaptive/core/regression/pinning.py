"""Parameters that the domain pins to one value.

Their terms are a known part of the output, and are treated as a part of the noise's mean. The
estimator therefore runs on the free parameters alone, and this module converts to and from them.
"""

from __future__ import annotations

import numpy as np

from ..checks import Array
from .domains import Box, Domain
from .posterior import Samples


class Pinning:
    """The free parameters of a domain."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.free = domain, np.arange(domain.size)  # The free ones' set and places.
        self._values = np.zeros(domain.size)  # The pinned values, with 0 at each free place.
        if isinstance(domain, Box) and (pinned := domain.lower == domain.upper).any():
            self.free, self._values = np.flatnonzero(~pinned), np.where(pinned, domain.lower, 0.0)
            self.domain = Box(domain.lower[self.free], domain.upper[self.free])
        self.is_needed = self.domain is not domain

    def split(self, phi: Array) -> tuple[Array, float]:
        """A regressor's free terms, and what the pinned ones add to the output."""
        return phi.take(self.free), float(phi.dot(self._values))

    def samples(self, samples: Samples) -> Samples:
        """The samples as the free parameters see them."""
        if not self.is_needed:
            return samples
        known = samples.phi @ self._values
        low, high = samples.low - known, samples.high - known
        return samples._replace(phi=samples.phi[:, self.free], low=low, high=high)

    def theta(self, free: Array) -> Array:
        """A new array of all the parameters, from the free ones along the last axis."""
        return self.padded(free) + self._values if self.is_needed else free.copy()

    def padded(self, free: Array) -> Array:
        """A new array with a zero for each pinned parameter along the last axis."""
        whole = np.zeros((*free.shape[:-1], len(self._values)))
        whole[..., self.free] = free
        return whole

    def root(self, free: Array) -> Array:
        """A new square root of P, with a row and a column of zeros for each pinned parameter."""
        return self.padded(self.padded(free).T).T if self.is_needed else np.array(free)
