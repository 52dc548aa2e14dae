"""Stages that a paired sample passes through on its way to the learner."""

from __future__ import annotations

import math

from ..core import switch
from .outliers import OutlierFilter
from .wiring import UNREAD, Emit, Sample, Tally, Wiring

# The stages are objects and not closures, so that a deep copy of a `Loop` has stages of its own.


class SignalFilter:
    """Replaces the outliers among the measured signals that have a reach."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        self._tally, self._emit = tally, emit
        self._filters = {name: OutlierFilter(name, x) for name, x in wiring.reaches.items()}
        self._good: dict[str, float] = {}

    def screened(self, signal: str, value: float, now: float) -> float:
        """The value, or the signal's last good one in place of an outlier."""
        if signal in self._filters and (outlier := self._filters[signal].fault(value, now)):
            self._tally.report(outlier, signal)
        else:
            self._good[signal] = value
        return self._good.get(signal, math.nan)

    def take(self, sample: Sample) -> None:
        """Pass on a sample whose φ came whole, with the measured signals after the input."""
        if self._filters:
            values = zip(self._filters, sample.phi[1:], strict=True)
            sample.phi = [sample.phi[0], *(self.screened(*each, sample.time) for each in values)]
        self._emit(sample)


class Band:
    """Derives the level of a measured signal under hysteresis.

    With `to_edge`, it also moves each sample's threshold to the edge of the band that was in force.
    """

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit, to_edge: bool) -> None:
        self._wiring, self._tally, self._emit, self._to_edge = wiring, tally, emit, to_edge
        self._last: int | None = None
        self._gaps = 0

    @classmethod
    def before(cls, emit: Emit, wiring: Wiring, tally: Tally, to_edge: bool = False) -> Emit:
        """Put this stage before `emit`, if the switch has hysteresis."""
        return cls(wiring, tally, emit, to_edge).take if wiring.hysteresis else emit

    def take(self, sample: Sample) -> None:
        """Take the next sample, and pass it on."""
        wiring, last, middle = self._wiring, self._last, sample.threshold
        if sample.level != UNREAD:
            if wiring.measured:
                sample.level = switch.level_of(sample.measured, middle, wiring.hysteresis, last)
            before, self._gaps = self._gaps, self._tally.skipped.total() + self._tally.restarts
            if last is None or (self._gaps != before and not wiring.measured):
                last = sample.level  # Only the far edge is then sure to have been passed.
            if self._to_edge:
                sample.middle = middle
                sample.threshold = switch.edges(middle, wiring.hysteresis, last)
            self._last = sample.level
        elif wiring.lockstep:
            self._last = None
        self._emit(sample)
