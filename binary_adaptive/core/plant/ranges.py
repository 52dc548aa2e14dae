"""What the user knows of a plant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Range = tuple[float, float]  # least, greatest

NO_DEAD_BAND, SYMMETRIC = (0.0, 0.0), (1.0, 1.0)


def middle(ends: Range) -> float:
    """Halfway between the ends."""
    return (ends[0] + ends[1]) / 2


def width(ends: Range) -> float:
    """From one end to the other."""
    return ends[1] - ends[0]


def deviation(ends: Range) -> float:
    """That of a uniform draw."""
    return width(ends) / math.sqrt(12)


def past_dead_band(value: float, dead_band: float, reverse_ratio: float) -> float:
    """An input as the plant feels it."""
    size = max(abs(value) - dead_band, 0.0) * (reverse_ratio if value < 0 else 1.0)
    return math.copysign(size, value)


@dataclass(frozen=True)
class PlantRanges:
    """offset + gain · (the input, lagged and delayed) is the output. Times are in seconds.

    If the plant `integrates`, that sum is the output's slope, and the two are drift and rate.
    """

    gain: Range
    offset: Range
    time_constant: Range
    dead_time: Range
    integrates: bool = False
    dead_band: Range = NO_DEAD_BAND
    reverse_ratio: Range = SYMMETRIC
    signals: dict[str, Range] = field(default_factory=dict)  # each measured signal's gain

    def __post_init__(self) -> None:
        if self.gain[0] <= 0 <= self.gain[1]:
            raise ValueError(
                f"plant.{self.names[0]} = {list(self.gain)} holds zero: give a range above zero if "
                "more input raises the output, as for a heater, or else below it"
            )
        for name in ("time_constant", "reverse_ratio"):
            if (ends := getattr(self, name))[0] <= 0:
                raise ValueError(f"plant.{name} must be above 0, got {list(ends)}")
        for name in ("dead_time", "dead_band"):
            if (ends := getattr(self, name))[0] < 0:
                raise ValueError(f"plant.{name} must be at least 0, got {list(ends)}")

    @property
    def by_name(self) -> dict[str, Range]:
        """The range of all that is learnt, as the user names it."""
        gain, offset = ("rate", "drift") if self.integrates else ("gain", "offset")
        named = {gain: self.gain, offset: self.offset}
        named |= {"time_constant": self.time_constant, "dead_time": self.dead_time}
        if self.dead_band != NO_DEAD_BAND:
            named["dead_band"] = self.dead_band
        if self.reverse_ratio != SYMMETRIC:
            named["reverse_ratio"] = self.reverse_ratio
        return named | self.signals

    @property
    def names(self) -> tuple[str, ...]:
        """Of all that is learnt."""
        return tuple(self.by_name)

    @property
    def is_axis(self) -> bool:
        """Whether the output stays where it is at zero input."""
        return self.integrates and self.offset == (0, 0) and not self.signals

    @property
    def direction(self) -> float:
        """1 if more input raises the output, else −1."""
        return 1.0 if self.gain[0] > 0 else -1.0

    @property
    def typical_gain(self) -> float:
        """The geometric middle of the gain's range."""
        return self.direction * (self.gain[0] * self.gain[1]) ** 0.5

    def typical_offset(self, signals: Sequence[float] = ()) -> float:
        """The middle of the offset's range, with what these values of the signals add."""
        gains = map(middle, self.signals.values())
        return middle(self.offset) + sum(g * d for g, d in zip(gains, signals, strict=False))

    def resting_level(self, threshold: Any) -> int:
        """How many switches are likely to be on after a long time with no input."""
        rungs, offset = np.ravel(threshold), self.typical_offset()
        if not self.integrates:
            return int(np.count_nonzero(offset >= rungs))
        # Anywhere between its end switches; an axis is clear of its home switch.
        return len(rungs) // 2 if len(rungs) > 1 else int(offset >= 0)
