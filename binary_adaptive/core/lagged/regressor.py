"""The linear model that each model of the bank makes of a switch's edge.

A model says that the output is `offset + gain · x`, with x the filtered input. Divided by the
gain, the output is at a level c when

    x + φᵀθ = 0,   φ = (−(c − the middle offset), 1, the start's fading, 1, ±1)

with θ as named below, in units of the input. In this form the noise is not in the regressor, so
it does not shrink the gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import switch
from ..checks import Array
from .ranges import PlantRanges

# 1 / |gain|; the offset less its range's middle; the input before the start; the change of load;
# and how much sooner than at its stated edge the switch flips.
INVERSE_GAIN, OFFSET, START, LOAD, EAGERNESS = range(5)


class Moment(NamedTuple):
    """Each model's filtered input and fading start, when the switch was read."""

    time: float
    x: Array
    fading: Array
    threshold: float  # the middle of the band


class Edge:
    """Where a switch in one state flips next."""

    def __init__(self, ranges: PlantRanges, band: float, bit: bool) -> None:
        self._ranges, self._band, self._bit = ranges, band, bit
        # 1 where the input must fall for the switch to flip, else −1.
        self.side = ranges.direction if bit else -ranges.direction

    def regressor(self, moment: Moment) -> Array:
        """φ for the flip."""
        level = switch.edges(moment.threshold, self._band, self._bit)
        return regressor(self._ranges, level, moment.fading, -self.side)


def regressor(ranges: PlantRanges, level: float, fading: Array, eagerness: float = 0.0) -> Array:
    """φ for an output level, with a column for each model."""
    phi = np.ones((5, len(fading)))
    phi[INVERSE_GAIN] = -ranges.direction * (level - ranges.middle_offset)
    phi[START], phi[EAGERNESS] = fading, eagerness
    return phi
