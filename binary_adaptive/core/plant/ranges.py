"""What the user knows of a plant: its kind, and a range for each parameter.

    lag:          τ ẏ = −y + offset + gain · f(ũ) + Σ hⱼ d̃ⱼ
    integrator:     ẏ =      drift  + rate · f(ũ) + Σ hⱼ d̃ⱼ

f is the actuator. ũ and d̃ⱼ are the input and the measured signals, after a dead time and a further
lag. The code calls an integrator's rate and drift its gain and offset. variants.py has the kinds.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, ClassVar

from ..checks import Array
from .actuator import Actuator
from .dynamics import Dynamics
from .process_noise import LoadModel
from .shapes import Shapes

Range = tuple[float, float]  # The least and the greatest value.

NO_DEAD_BAND, SYMMETRIC, UNBOUNDED = (0.0, 0.0), (1.0, 1.0), (-math.inf, math.inf)


def middle(ends: Range) -> float:
    """Halfway between the ends."""
    return (ends[0] + ends[1]) / 2


def width(ends: Range) -> float:
    """The distance from one end to the other."""
    return ends[1] - ends[0]


def deviation(ends: Range) -> float:
    """The standard deviation of a uniform draw."""
    return width(ends) / math.sqrt(12)


@dataclass(frozen=True)
class PlantRanges(ABC):
    """A `Lag`, a `Tank` or an `Axis`. Times are in seconds.

    `signals` has the range of each measured signal's gain. A range that no plant can have raises
    ValueError. Only a batch fit accepts an `UNBOUNDED` offset.
    """

    gain: Range
    offset: Range
    time_constant: Range
    dead_time: Range
    dead_band: Range = NO_DEAD_BAND
    reverse_ratio: Range = SYMMETRIC
    signals: dict[str, Range] = field(default_factory=dict)

    gain_name: ClassVar[str]  # These are the parameters' names in the user's file.
    offset_name: ClassVar[str]
    scale_name: ClassVar[str]  # The range that gives the output's scale at one switch.
    scale_remedy: ClassVar[str]  # What the user can do to fix the output's scale.
    grid_error: ClassVar[float]  # The relative error of a response between the bank's models.
    # The time constants of a possible wall, over the main one.
    wall_lags: ClassVar[tuple[float, ...]] = ()
    integrates: ClassVar[bool] = False
    is_axis: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.gain[0] <= 0 <= self.gain[1]:
            raise ValueError(
                f"plant.{self.gain_name} = {list(self.gain)} holds zero: give a range above zero "
                "if more input raises the output, as for a heater, or else below it"
            )
        for name in ("time_constant", "reverse_ratio"):
            if (ends := getattr(self, name))[0] <= 0:
                raise ValueError(f"plant.{name} must be above 0, got {list(ends)}")
        for name in ("dead_time", "dead_band"):
            if (ends := getattr(self, name))[0] < 0:
                raise ValueError(f"plant.{name} must be at least 0, got {list(ends)}")

    @property
    def by_name(self) -> dict[str, Range]:
        """The range of each parameter that is learnt, under the user's name for it."""
        named = {self.gain_name: self.gain, self.offset_name: self.offset}
        named |= {"time_constant": self.time_constant, "dead_time": self.dead_time}
        if self.dead_band != NO_DEAD_BAND:
            named["dead_band"] = self.dead_band
        if self.reverse_ratio != SYMMETRIC:
            named["reverse_ratio"] = self.reverse_ratio
        return named | self.signals

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that are learnt."""
        return tuple(self.by_name)

    @cached_property
    def direction(self) -> float:
        """1 if more input raises the output, else −1."""
        return 1.0 if self.gain[0] > 0 else -1.0

    @property
    def typical_gain(self) -> float:
        """The geometric middle of the gain's range."""
        return self.direction * (self.gain[0] * self.gain[1]) ** 0.5

    @property
    def longest_start(self) -> float:
        """The most seconds of drive that may be lost each time that the plant starts to move."""
        return 0.0

    def typical_offset(self, signals: Sequence[float] = ()) -> float:
        """The middle of the offset's range, with what these values of the signals add."""
        gains = map(middle, self.signals.values())
        return middle(self.offset) + sum(g * d for g, d in zip(gains, signals, strict=False))

    def offsets(self, signals: Sequence[float]) -> Range:
        """The range of the offset, with what these values of the signals can add."""
        least, greatest = self.offset
        for gains, value in zip(self.signals.values(), signals, strict=False):
            low, high = sorted(gain * value for gain in gains)
            least, greatest = least + low, greatest + high
        return least, greatest

    @cached_property
    def corners(self) -> list[tuple[float, Actuator]]:
        """The gain and the actuator of each plant at the ends of the ranges."""
        ends = dict.fromkeys(product(self.gain, self.dead_band, self.reverse_ratio))
        return [(gain, Actuator.with_one_band(*actuator)) for gain, *actuator in ends]

    def effects(self, value: float) -> Range:
        """The least and the greatest that gain · f(u) can be for an input."""
        found = [gain * actuator.drive(value) for gain, actuator in self.corners]
        return min(found), max(found)

    def least_speed(self, value: float, side: float) -> float:
        """The least of side · (offset + gain · f(u)): an integrator's speed up (1) or down (−1)."""
        return min(side * (a + b) for a, b in zip(self.effects(value), self.offset, strict=True))

    @staticmethod
    @abstractmethod
    def dynamics(lag: Array, second_lag: Array) -> Dynamics:
        """The transfer function from the drive to the output, at unit gain."""

    @staticmethod
    @abstractmethod
    def offset_effect(seconds: Array) -> Array:
        """The output's response to a unit offset or drift, at these times since a run began."""

    @abstractmethod
    def balance(self, output: float) -> float:
        """The value of offset + gain · f(u) at which the output stays where it is."""

    @abstractmethod
    def slope(self, excess: float, lag: float) -> float:
        """The output's change in a second, when offset + gain · f(u) is so far above `balance`."""

    @abstractmethod
    def reachable(self, inputs: Range, threshold: Any) -> Range:
        """The references that make sense with these limits of the input, or ValueError."""

    @abstractmethod
    def resting_level(self, threshold: Any) -> int:
        """How many switches are likely to be on after a long time with no input."""

    @staticmethod
    @abstractmethod
    def shapes(scales: Array, least_rise: float) -> Shapes:
        """The dynamics that the bank tries for these time constants."""

    @abstractmethod
    def span(self, threshold: Any, band: float, signals: Sequence[float]) -> float:
        """The distance in the output that the loop has to cover."""

    @abstractmethod
    def load_model(self, span: float, lag: float, gain: float, largest_input: float) -> LoadModel:
        """The process noise of a plant with this span, and this lag and size of gain."""
