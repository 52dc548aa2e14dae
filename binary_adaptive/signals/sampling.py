"""The two sampling policies. The caller chooses one, and puts it in the `Wiring`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ..core.regression.regressors import Term
from .log_review import TimedLog, correct_orders, find_losses
from .mean_pairing import MeanPairing
from .point_pairing import PointPairing
from .recorded_order import ORDER_UNKNOWN
from .runs import AnyStep, RunRule
from .screening import Outlier, Screening
from .stages import Band, BandEdges, SignalFilter
from .step_pairing import StepPairing
from .ties import Decision
from .timed_pairing import TimedPairing
from .unusable import Blank, Drop
from .wiring import Emit, Sample, Tally, Wiring


class Listeners(NamedTuple):
    """The optional callbacks of `make_pairing`."""

    on_outlier: Callable[[Outlier], None] | None
    on_withheld: Emit | None
    on_tie: Callable[[Decision], None] | None


class Sampling(ABC):
    """When samples are made, and what their φ holds."""

    runs: RunRule
    unusable: Drop

    @abstractmethod
    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners, from_log: bool
    ) -> StepPairing | TimedPairing:
        """Build the pairing, with the stages between it and `emit`."""

    @abstractmethod
    def formulas(self, terms: Sequence[Term]) -> Sequence[Term]:
        """The terms that are evaluated as expressions, with their lags and functions."""

    @abstractmethod
    def trigger(self, wiring: Wiring) -> str | None:
        """The signal whose messages make samples, or None if only the clock does."""

    @abstractmethod
    def period(self, wiring: Wiring) -> float:
        """The seconds between the samples that the clock makes, or 0 if it makes none."""

    @abstractmethod
    def review_log(self, log: TimedLog, wiring: Wiring, tally: Tally) -> None:
        """Correct and check the times of a whole log before it is sorted."""


@dataclass(frozen=True)
class PointSampling(Sampling):
    """A message makes a sample, whose φ holds the values at one instant. Outliers are left out."""

    runs: RunRule = field(default_factory=RunRule)
    unusable: Drop = field(default_factory=Drop)

    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners, from_log: bool
    ) -> StepPairing | TimedPairing:
        on_outlier, on_withheld, on_tie = listeners
        screening = Screening(wiring, tally, emit, from_log, on_outlier, on_withheld)
        banded = BandEdges.before(screening.take, wiring, tally)
        pairing: StepPairing | PointPairing
        if wiring.pairing == "step":
            pairing = StepPairing(wiring, tally, banded, screening.finish)
        else:
            pairing = PointPairing(wiring, tally, banded, screening.finish, on_withheld)
            if wiring.may_tie:
                pairing.break_ties(partial(_announce, wiring, tally, screening, on_tie), from_log)
        screening.samples_per_message = pairing.samples_per_message
        return pairing

    def formulas(self, terms: Sequence[Term]) -> Sequence[Term]:
        return terms

    def trigger(self, wiring: Wiring) -> str | None:
        return wiring.trigger

    def period(self, wiring: Wiring) -> float:
        return 0.0

    def review_log(self, log: TimedLog, wiring: Wiring, tally: Tally) -> None:
        correct_orders(log, wiring, tally)
        find_losses(log, wiring, tally)


@dataclass(frozen=True)
class MeanSampling(Sampling):
    """Each period makes a sample, whose φ holds each signal's mean since the last sample."""

    runs: RunRule = field(default_factory=AnyStep)
    unusable: Drop = field(default_factory=Blank)

    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners, from_log: bool
    ) -> StepPairing | TimedPairing:
        banded = Band.before(emit, wiring, tally)
        if wiring.pairing == "step":
            return StepPairing(wiring, tally, SignalFilter(wiring, tally, banded).take)
        return MeanPairing(wiring, tally, banded)

    def formulas(self, terms: Sequence[Term]) -> Sequence[Term]:
        return ()

    def trigger(self, wiring: Wiring) -> str | None:
        return None if wiring.pairing == "hold" else wiring.trigger

    def period(self, wiring: Wiring) -> float:
        return wiring.sample_period

    def review_log(self, log: TimedLog, wiring: Wiring, tally: Tally) -> None:
        """Do nothing, since one late or lost message changes a mean little."""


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
        take = BandEdges.before(again.take, wiring, Tally())
        for sample in decision.revised:
            take(sample)
        again.finish()
        decision = decision._replace(revised=revised)
    on_tie(decision)
