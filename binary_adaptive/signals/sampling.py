"""The two sampling policies. The caller chooses one, and puts it in the `Wiring`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from .mean_pairing import MeanPairing
from .point_pairing import PointPairing
from .screening import Screening
from .stages import Band, SignalFilter
from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wiring import Emit, Listeners, Tally, Wiring


@dataclass(frozen=True)
class Sampling(ABC):
    """When samples are made, and what their φ holds.

    Attributes:
        at_instant: φ holds values at one instant. Its terms may then have lags and functions, and
            the order and the loss of single messages matter.
        periodic: Each `sample_period` makes a sample. One that cannot be learnt from keeps its
            place with unknown values, so that the learner sees the time pass.
        ends_at_step: Any measurable step of the clock ends a run (see clocks.py), since it corrupts
            the integral of the input.
        ends_at_silence: So does a silence of all signals, which may hide a step forward.
    """

    at_instant: ClassVar[bool] = False
    periodic: ClassVar[bool] = False
    ends_at_step: ClassVar[bool] = False
    ends_at_silence: bool = False

    @abstractmethod
    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners
    ) -> StepPairing | TimedPairing:
        """Build the pairing, with the stages between it and `emit`."""


class PointSampling(Sampling):
    """A message makes a sample, whose φ holds the values at one instant. Outliers are left out."""

    at_instant = True

    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners
    ) -> StepPairing | TimedPairing:
        screening = Screening(wiring, tally, emit, listeners)
        if wiring.pairing == "step":
            banded = Band.before(screening.take, wiring, tally, to_edge=True)
            return StepPairing(wiring, tally, banded, screening.finish)
        return PointPairing(wiring, tally, screening, listeners)


class MeanSampling(Sampling):
    """Each period makes a sample, whose φ holds each signal's mean since the last sample."""

    periodic = ends_at_step = True

    def pairing(
        self, wiring: Wiring, tally: Tally, emit: Emit, listeners: Listeners
    ) -> StepPairing | TimedPairing:
        banded = Band.before(emit, wiring, tally)
        if wiring.pairing == "step":
            return StepPairing(wiring, tally, SignalFilter(wiring, tally, banded).take)
        return MeanPairing(wiring, tally, banded)
