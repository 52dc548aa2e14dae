"""The dead band and the reverse ratio, which turn an input u into the drive that the plant gets.

f(u) = u − dead band                          above the dead band
f(u) = ratio · (u + reverse dead band)        below minus the reverse dead band
f(u) = 0                                      in between
"""

from __future__ import annotations

from typing import Any, NamedTuple


class Actuator(NamedTuple):
    """An actuator's dead bands and reverse ratio. The defaults pass every input unchanged."""

    dead_band: float = 0.0
    reverse_dead_band: float = 0.0
    reverse_ratio: float = 1.0

    @classmethod
    def with_one_band(cls, dead_band: float, reverse_ratio: float) -> Actuator:
        """An actuator whose dead band is the same in both directions."""
        return cls(dead_band, dead_band, reverse_ratio)

    def drive(self, value: Any) -> Any:
        """f(u), for a number or an array."""
        forward, reverse = value - self.dead_band, value + self.reverse_dead_band
        return forward * (forward > 0) + self.reverse_ratio * reverse * (reverse < 0)

    def input_for(self, drive: float) -> float:
        """The inverse of `drive`. A drive of zero gives an input of zero."""
        if drive < 0:
            return drive / self.reverse_ratio - self.reverse_dead_band
        return drive + self.dead_band if drive else 0.0
