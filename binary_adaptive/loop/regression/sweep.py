"""The setpoint that crosses the threshold back and forth, while a regression learns its gain.

It is a sine. A setpoint that jumped at each flip would teach a little faster, but an error of one
sample in `delay` would then pair each reading with the opposite input, and hide the gain.
"""

from __future__ import annotations

import math

from ..plant.steering import Edge

_AMPLITUDE = 2.0  # Noise deviations beyond the band. Readings say most about the gain at 1.6.
_HALF_PERIOD = 20  # In readings.
_MOST_ADVANCE = 4  # Readings by which one command moves the sine on, if commands are the rarer.


class Sweep:
    """The sine waits at each peak until the switch has followed it."""

    def __init__(self, band: float, sigma: float) -> None:
        self._band, self._amplitude = band, band / 2 + _AMPLITUDE * sigma
        self._side = 0  # That of the peak that is being approached, or 0 before the first.
        self._left = self._readings = 0  # The readings left until that peak, and those seen.

    def setpoint(self, edge: Edge, readings: int) -> float:
        """For the `edge` at which the switch flips next, and the count of readings so far."""
        advance, self._readings = min(max(readings - self._readings, 0), _MOST_ADVANCE), readings
        if not self._left and self._side != edge.side:
            self._side, self._left = edge.side, _HALF_PERIOD if self._side else 0
        self._left = max(self._left - advance, 0)
        swing = self._side * math.cos(math.pi * self._left / _HALF_PERIOD)
        return edge.output - edge.side * self._band / 2 + self._amplitude * swing
