"""The chain from signals' values to the learner: pair them, apply the band, leave out outliers."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from ..core import switch
from .lockstep import LockstepPairing
from .outliers import OutlierFilter
from .recorded_order import ORDER_UNKNOWN
from .screening import Outlier, Screening
from .step_pairing import StepPairing
from .ties import Decision
from .timed_pairing import TimedPairing
from .wiring import UNREAD, Emit, Sample, Tally, Wiring


def make_pairing(
    wiring: Wiring,
    tally: Tally,
    emit: Emit,
    *,
    from_log: bool = False,
    on_outlier: Callable[[Outlier], None] | None = None,
    on_withheld: Emit | None = None,
    on_tie: Callable[[Decision], None] | None = None,
) -> StepPairing | TimedPairing:
    """The pairing that the wiring asks for, which hands its samples down the chain to `emit`.

    Samples `from_log` are held back, until `finish` at the latest, so that later ones can help to
    judge them. `on_outlier` hears of outliers in place of the tally. `on_withheld` hears of each
    live sample that does not reach `emit` at once, since it still shows that the switch is alive.
    `on_tie` hears how each tie was decided, and gets the samples that must be learnt anew.
    """
    by_step = wiring.pairing == "step"
    timed = LockstepPairing if wiring.lockstep else TimedPairing
    if wiring.paced:  # A plant needs its input at all times, so no sample is left out.
        banded = _banded(wiring, tally, emit)
        if by_step:
            return StepPairing(wiring, tally, _PlantSignals(wiring, tally, banded).take)
        return timed(wiring, tally, banded)
    screening = Screening(wiring, tally, emit, from_log, on_outlier, on_withheld)
    pairing = (StepPairing if by_step else timed)(
        wiring, tally, _banded(wiring, tally, screening.take), screening.finish
    )
    screening.samples_per_message = pairing.samples_per_message
    if isinstance(pairing, TimedPairing):
        pairing.on_unpaired = on_withheld
        if wiring.may_tie:
            pairing.break_ties(partial(_announce, wiring, tally, screening, on_tie), from_log)
    return pairing


def _announce(
    wiring: Wiring,
    tally: Tally,
    screening: Screening,
    on_tie: Callable[[Decision], None] | None,
    decision: Decision,
) -> None:
    """Samples that were paired anew go through stages of their own, which have not seen them."""
    if on_tie is None:
        for signal in decision.signals:
            tally.withdraw(ORDER_UNKNOWN.code, signal)
        if decision.changed:
            tally.report(decision.finding, decision.finding.text)
        return
    if decision.revised:
        revised: list[Sample] = []
        again = Screening(wiring, Tally(), revised.append, from_log=True)
        again.samples_per_message = screening.samples_per_message
        take = _banded(wiring, Tally(), again.take)
        for sample in decision.revised:
            take(sample)
        again.finish()
        decision = decision._replace(revised=revised)
    on_tie(decision)


def _banded(wiring: Wiring, tally: Tally, emit: Emit) -> Emit:
    return _Band(wiring, tally, emit).take if wiring.hysteresis else emit


# The stages are objects and not closures, so that a deep copy of a `Loop` has stages of its own.


class _PlantSignals:
    """Filters a plant's measured signals where they come inside φ, after the input."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        self._tally, self._emit = tally, emit
        self._good = {OutlierFilter(*each): math.nan for each in wiring.reaches.items()}

    def take(self, sample: Sample) -> None:
        if self._good:
            for known, value in zip(self._good, sample.phi[1:], strict=True):
                if outlier := known.fault(value, sample.time):
                    self._tally.report(outlier, known.signal)
                else:
                    self._good[known] = value
            sample.phi = [sample.phi[0], *self._good.values()]
        self._emit(sample)


class _Band:
    """Hysteresis: moves each sample's threshold to the edge of the band that was in force."""

    def __init__(self, wiring: Wiring, tally: Tally, emit: Emit) -> None:
        self._wiring, self._tally, self._emit = wiring, tally, emit
        self._last: int | None = None
        self._gaps = 0

    def take(self, sample: Sample) -> None:
        wiring, last = self._wiring, self._last
        if sample.level != UNREAD:
            if wiring.measured:
                middle = sample.threshold
                sample.level = switch.level_of(sample.measured, middle, wiring.hysteresis, last)
            before, self._gaps = self._gaps, self._tally.skipped.total() + self._tally.restarts
            if self._gaps != before and not wiring.measured:  # The switch may have flipped unseen.
                last = None
            if not wiring.paced:  # A model with lag keeps the switch's state itself.
                # With the last state unknown, only the far edge is sure to have been passed.
                sample.apply_band(wiring.hysteresis, sample.level if last is None else last)
            self._last = sample.level
        elif wiring.lockstep:
            self._last = None
        self._emit(sample)
