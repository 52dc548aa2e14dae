"""What the user knows of a plant."""

from __future__ import annotations

from dataclasses import dataclass

Range = tuple[float, float]  # least, greatest


@dataclass(frozen=True)
class PlantRanges:
    """y = offset + gain · (the input, lagged and delayed). Times are in seconds."""

    gain: Range
    offset: Range
    time_constant: Range
    dead_time: Range

    def __post_init__(self) -> None:
        if self.gain[0] <= 0 <= self.gain[1]:
            raise ValueError(
                f"plant.gain = {list(self.gain)} holds zero: give a range above zero for a heater, "
                "or below it for a cooler"
            )
        if self.time_constant[0] <= 0:
            raise ValueError(f"plant.time_constant must be above 0, got {list(self.time_constant)}")
        if self.dead_time[0] < 0:
            raise ValueError(f"plant.dead_time must be at least 0, got {list(self.dead_time)}")

    @property
    def direction(self) -> float:
        """1 if more input raises the output, else −1."""
        return 1.0 if self.gain[0] > 0 else -1.0

    @property
    def middle_offset(self) -> float:
        """The middle of the offset's range."""
        return (self.offset[0] + self.offset[1]) / 2

    @property
    def typical_gain(self) -> float:
        """The geometric middle of the gain's range."""
        return self.direction * (self.gain[0] * self.gain[1]) ** 0.5

    def rests_above(self, threshold: float) -> bool:
        """Whether the switch is likely to be on after a long time with no input."""
        return self.middle_offset >= threshold
