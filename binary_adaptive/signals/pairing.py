"""Building the chain that turns the signals' values into samples for the learner."""

from __future__ import annotations

from typing import Any

from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wiring import Emit, Listeners, Tally, Wiring


def make_pairing(
    wiring: Wiring, tally: Tally, emit: Emit, **listeners: Any
) -> StepPairing | TimedPairing:
    """Build the pairing that the wiring asks for. Its samples pass through the filters to `emit`.

    The keywords are the fields of `Listeners`.
    """
    return wiring.sampling.pairing(wiring, tally, emit, Listeners(**listeners))
