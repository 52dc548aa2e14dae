"""Hysteresis: each sample's threshold becomes the edge that was in force for it."""

from __future__ import annotations

from collections.abc import Callable

from ..core import switch
from .wiring import UNREAD, Sample, Tally, Wiring


def with_band(
    wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> Callable[[Sample], None]:
    """`emit`, for the samples of a switch with the wiring's band."""
    last: int | None = None
    gaps = 0

    def take(sample: Sample) -> None:
        nonlocal last, gaps
        if sample.level != UNREAD:
            if wiring.measured:
                middle = sample.threshold
                sample.level = switch.level_of(sample.measured, middle, wiring.hysteresis, last)
            before, gaps = gaps, tally.skipped.total() + tally.restarts
            if gaps != before and not wiring.measured:
                last = None
            if not wiring.paced:  # a model with lag keeps the switch's state itself
                # With the last state unknown, only the far edge is sure to have been passed.
                sample.apply_band(wiring.hysteresis, sample.level if last is None else last)
            last = sample.level
        emit(sample)

    return take if wiring.hysteresis else emit
