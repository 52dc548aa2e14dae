"""Rules for a sample that must not be learnt from, as when its input is unknown."""

from __future__ import annotations

import math

import numpy as np

from ..core.checks import Array
from .screening import HAS_OUTLIER
from .wiring import UNREAD, Sample, Tally, Wiring


class Drop:
    """Leaves the sample out, which suits samples that are independent of each other."""

    def without_input(self, sample: Sample, tally: Tally) -> Sample | None:
        """The sample to pass on in place of one whose input is unknown, if any."""
        tally.samples -= 1
        tally.skip("the input was unknown")
        return None

    def without_reading(self, wiring: Wiring) -> Sample | None:
        """The sample to pass on for a regressor message while the switch is silent, if any."""
        return Sample((), UNREAD, math.nan if wiring.threshold is None else wiring.threshold)

    def kept(self, unusable: Array) -> Array:
        """The mask of a log's rows that remain, given the mask of the unusable ones."""
        return ~unusable

    def samples_due(self, tally: Tally) -> int:
        """The number of samples that must be emitted or dropped before the chain is up to date."""
        return tally.samples + tally.skipped[HAS_OUTLIER]


class Blank(Drop):
    """Keeps the sample with an unknown input, so that the learner sees the time pass."""

    def without_input(self, sample: Sample, tally: Tally) -> Sample | None:
        sample.phi = [math.nan] * len(sample.phi)
        return sample

    def without_reading(self, wiring: Wiring) -> Sample | None:
        return None  # Each period makes an UNREAD sample already.

    def kept(self, unusable: Array) -> Array:
        return np.ones_like(unusable)

    def samples_due(self, tally: Tally) -> int:
        return 0  # No sample is held back.
