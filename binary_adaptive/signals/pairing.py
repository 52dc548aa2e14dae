"""Putting together the stages between a signal's values and the learner."""

from __future__ import annotations

from collections.abc import Callable

from .band import with_band
from .paced_pairing import PacedPairing
from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wild_values import WildValue, WildValueScreen
from .wiring import Sample, Tally, Wiring


def make_pairing(
    wiring: Wiring,
    tally: Tally,
    emit: Callable[[Sample], None],
    *,
    from_log: bool = False,
    on_wild: Callable[[WildValue], None] | None = None,
) -> StepPairing | TimedPairing:
    """The pairing that the wiring asks for, followed by the screen for wild values.

    Samples `from_log` are held back, until `finish` at the latest, so that later ones can help to
    judge them. `on_wild` hears of wild values in place of the tally.
    """
    by_step = wiring.pairing == "step"
    if wiring.paced:  # a plant needs its input at all times, so none is left out
        return (StepPairing if by_step else PacedPairing)(
            wiring, tally, with_band(wiring, tally, emit)
        )
    screen = WildValueScreen(wiring, tally, emit, from_log, on_wild)
    return (StepPairing if by_step else TimedPairing)(
        wiring, tally, with_band(wiring, tally, screen.take), screen.finish
    )
