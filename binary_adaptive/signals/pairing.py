"""The chain from signals' values to the learner: pair them, apply the band, leave out outliers."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core import switch
from .lockstep import LockstepPairing
from .outliers import OutlierFilter
from .screening import Outlier, Screening
from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wiring import UNREAD, Sample, Tally, Wiring


def make_pairing(
    wiring: Wiring,
    tally: Tally,
    emit: Callable[[Sample], None],
    *,
    from_log: bool = False,
    on_outlier: Callable[[Outlier], None] | None = None,
    on_withheld: Callable[[Sample], None] | None = None,
) -> StepPairing | TimedPairing:
    """The pairing that the wiring asks for, which hands its samples down the chain to `emit`.

    Samples `from_log` are held back, until `finish` at the latest, so that later ones can help to
    judge them. `on_outlier` hears of outliers in place of the tally. `on_withheld` hears of each
    live sample that does not reach `emit` at once, since it still shows that the switch is alive.
    """
    by_step = wiring.pairing == "step"
    timed = LockstepPairing if wiring.lockstep else TimedPairing
    if wiring.paced:  # a plant needs its input at all times, so none is left out
        banded = _with_band(wiring, tally, emit)
        if by_step:
            return StepPairing(wiring, tally, _with_screen(wiring, tally, banded))
        return timed(wiring, tally, banded)

    def samples_per_message(signal: str) -> float:
        return pairing.samples_per_message(signal)

    screen = Screening(wiring, tally, emit, samples_per_message, from_log, on_outlier, on_withheld)
    pairing = (StepPairing if by_step else timed)(
        wiring, tally, _with_band(wiring, tally, screen.take), screen.finish
    )
    return pairing


def _with_screen(
    wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> Callable[[Sample], None]:
    """Screen a plant's measured signals where they come inside φ, after the input."""
    filters = [OutlierFilter(*each) for each in wiring.reaches.items()]
    good = dict.fromkeys(filters, math.nan)

    def take(sample: Sample) -> None:
        for known, value in zip(filters, sample.phi[1:], strict=True):
            if outlier := known.fault(value, sample.time):
                tally.report(outlier, known.signal)
            else:
                good[known] = value
        sample.phi = [sample.phi[0], *good.values()]
        emit(sample)

    return take if wiring.reaches else emit


def _with_band(
    wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> Callable[[Sample], None]:
    """Hysteresis: move each sample's threshold to the edge of the band that was in force."""
    last: int | None = None
    gaps = 0

    def take(sample: Sample) -> None:
        nonlocal last, gaps
        if sample.level != UNREAD:
            if wiring.measured:
                middle = sample.threshold
                sample.level = switch.level_of(sample.measured, middle, wiring.hysteresis, last)
            before, gaps = gaps, tally.skipped.total() + tally.restarts
            if gaps != before and not wiring.measured:  # the switch may have flipped unseen
                last = None
            if not wiring.paced:  # a model with lag keeps the switch's state itself
                # With the last state unknown, only the far edge is sure to have been passed.
                sample.apply_band(wiring.hysteresis, sample.level if last is None else last)
            last = sample.level
        emit(sample)

    return take if wiring.hysteresis else emit
