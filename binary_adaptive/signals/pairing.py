"""Putting together the stages between a signal's values and the learner."""

from __future__ import annotations

from collections.abc import Callable

from .band import with_band
from .paced_pairing import PacedPairing
from .step_pairing import StepPairing
from .timed_pairing import TimedPairing
from .wild_values import WildValue, WildValueScreen
from .wiring import Sample, Tally, Wiring


class _ScreenedSteps(StepPairing):
    screen: WildValueScreen

    def finish(self) -> None:
        super().finish()
        self.screen.finish()


class _ScreenedTimes(TimedPairing):
    screen: WildValueScreen

    def finish(self) -> None:
        super().finish()
        self.screen.finish()


def make_pairing(
    wiring: Wiring,
    tally: Tally,
    emit: Callable[[Sample], None],
    *,
    screen_wild: bool = True,
    from_log: bool = False,
    on_wild: Callable[[WildValue], None] | None = None,
) -> StepPairing | TimedPairing:
    """The pairing that the wiring asks for, followed by the screen for wild values.

    Samples `from_log` are held back, until `finish` at the latest, so that later ones can help to
    judge them. `on_wild` hears of wild values in place of the tally.
    """
    by_step = wiring.pairing == "step"
    if wiring.paced or not screen_wild:
        timed = PacedPairing if wiring.paced else TimedPairing
        return (StepPairing if by_step else timed)(wiring, tally, with_band(wiring, tally, emit))
    screen = WildValueScreen(wiring, tally, emit, from_log, on_wild)
    pairing = (_ScreenedSteps if by_step else _ScreenedTimes)(
        wiring, tally, with_band(wiring, tally, screen.take)
    )
    pairing.screen = screen
    return pairing
