"""What keeps a plant that settles within controller.output_min and output_max, with any switch.

Let x(τ) be the drive through a first-order lag τ. For a plant whose time constant lies between
τ₁ and τ₂, the peak of x is between those of x(τ₂) and x(τ₁). So the drive through the slowest lag
bounds the gain, and the drive through the fastest lag bounds the output.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.plant.ranges import PlantRanges
from ..laws import Limits
from ..state_estimate import StateEstimate

_NO_PEAKS = math.inf, -math.inf


class GainBound:
    """The greatest gain that the ranges and the switch allow, for the limit on one side.

    While the switch says that the output is short of its edge,

        gain · x(τ₂) ≤ edge − offset.

    A dead switch says the same, so this counts only once the switch flips, or is confirmed. Under a
    confirmed switch the input thus rises, no faster than keeps every plant within the limit.
    """

    def __init__(self, ranges: PlantRanges, side: int) -> None:
        self._ranges, self.side, self._sign = ranges, side, side * ranges.direction
        self._slowest = ranges.time_constant[1] + ranges.dead_time[1]
        self._ahead = math.nan  # The next edge toward the limit, multiplied by the side.
        # These have an entry for each dead band and reverse ratio at the ends of the ranges.
        self._filtered = {actuator: 0.0 for _, actuator in ranges.corners}
        # A lower bound on 1 / |gain|, provided that the switch works.
        self._assumed = dict(self._filtered)
        self._proven = dict(self._filtered)

    def observe(self, estimate: StateEstimate) -> None:
        """Take a new estimate. A flip toward the limit proves the bound that was assumed."""
        ahead = max(self.side * estimate.low, self.side * estimate.high)
        if ahead > self._ahead:
            self._proven = dict(self._assumed)
        self._ahead = ahead

    def advance(self, value: float, seconds: float, signals: Sequence[float]) -> None:
        """Advance by `seconds`, during which the actuator had this value."""
        share, way = -math.expm1(-seconds / self._slowest), self._ahead - self._offsets(signals)[0]
        for actuator, drive in self._filtered.items():
            drive += share * (self._sign * actuator.drive(value) - drive)
            self._filtered[actuator] = drive
            if way > 0:
                self._assumed[actuator] = max(self._assumed[actuator], drive / way)

    def furthest_input(self, limits: Limits, signals: Sequence[float], confirmed: bool) -> float:
        """The input that goes furthest to this side, while every plant settles within the limit."""
        limit, (farthest, nearest) = self.side * limits[self.side > 0], self._offsets(signals)
        if confirmed:  # An offset beyond the edge would flip the switch by itself.
            nearest = min(nearest, self._ahead)
        for_any_gain = min((limit - nearest) / abs(gain) for gain in self._ranges.gain)
        inputs = []
        for actuator, inverse_gain in (self._assumed if confirmed else self._proven).items():
            shown = (limit - farthest) * inverse_gain if inverse_gain else -math.inf
            inputs.append(self._sign * actuator.input_for(self._sign * max(for_any_gain, shown)))
        return self._sign * min(inputs)

    def _offsets(self, signals: Sequence[float]) -> list[float]:
        """The ends of the offset's range, multiplied by the side, in ascending order."""
        return sorted(self.side * end for end in self._ranges.offsets(signals))


class FilteredDrive:
    """The drive that was really sent to a plant that settles, through a first-order lag.

    Under a confirmed switch, a relay's pulses may take it past the cap. If such a search ends in a
    flip, the plant has already reached those peaks, and the next search needs them too. So they
    stay allowed, but only on the way to the switch.
    """

    def __init__(self, period: float) -> None:
        self._drive, self._period, self._step = 0.0, period, period
        # The extremes in this search, and in earlier ones that ended in a flip.
        self._peaks = self._earlier_peaks = _NO_PEAKS

    def note_flip(self) -> None:
        """The present search has ended in a flip."""
        self._earlier_peaks, self._peaks = _hull(self._earlier_peaks, self._peaks), _NO_PEAKS

    def forget_peaks(self) -> None:
        """Allow no more than the cap from now on."""
        self._earlier_peaks = _NO_PEAKS

    def advance(self, drive: float, seconds: float, time_constant: float, confirmed: bool) -> None:
        """Advance by `seconds`, during which the plant had this drive."""
        self._drive += (drive - self._drive) * -math.expm1(-seconds / time_constant)
        self._peaks = _hull(self._peaks, (self._drive, self._drive)) if confirmed else _NO_PEAKS
        # The next call may come as late as the slowest of the recent ones.
        self._step = max(min(seconds, self._period), self._step / 2)

    def widened(self, steady: Limits, time_constant: float, search: float) -> Limits:
        """The drives for the next step that keep the filtered one within the `steady` ones.

        `search` has the sign of the drive that moves the output toward the switch, or is 0.
        """
        share, peaks = -math.expm1(-self._step / time_constant), _hull(steady, self._earlier_peaks)
        ends = (peaks if search < 0 else steady)[0], (peaks if search > 0 else steady)[1]
        least, greatest = (self._drive + (end - self._drive) / share for end in ends)
        return _hull(steady, (least, greatest))


def _hull(first: Limits, second: Limits) -> Limits:
    return min(first[0], second[0]), max(first[1], second[1])
