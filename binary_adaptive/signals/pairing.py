"""Putting together the stages between a signal's values and the learner."""

from __future__ import annotations

from collections.abc import Callable

from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wiring import Sample, Tally, Wiring


def make_pairing(
    wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> StepPairing | TimedPairing:
    """The pairing that the wiring asks for."""
    return (StepPairing if wiring.pairing == "step" else TimedPairing)(wiring, tally, emit)
