"""Stages that a paired sample passes through on its way to the learner."""

from __future__ import annotations

import math

from ..core import switch
from .outliers import OutlierFilter
from .wiring import UNREAD, Emit, Sample, Tally, Wiring

# The stages are objects and not closures, so that a deep copy of a `Loop` has stages of its own.


class SignalFilter:
    """Replaces the outliers among the measured signals, which follow the input in φ."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        self._tally, self._emit = tally, emit
        self._good = {OutlierFilter(*each): math.nan for each in wiring.reaches.items()}

    def take(self, sample: Sample) -> None:
        """Take the next sample, and pass it on."""
        if self._good:
            for known, value in zip(self._good, sample.phi[1:], strict=True):
                if outlier := known.fault(value, sample.time):
                    self._tally.report(outlier, known.signal)
                else:
                    self._good[known] = value
            sample.phi = [sample.phi[0], *self._good.values()]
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
