"""The chain from signals' values to the learner: pair them, apply the band, leave out outliers."""

from __future__ import annotations

from collections.abc import Callable

from .sampling import Listeners
from .screening import Outlier
from .step_pairing import StepPairing
from .ties import Decision
from .timed_pairing import TimedPairing
from .wiring import Emit, Tally, Wiring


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
    listeners = Listeners(on_outlier, on_withheld, on_tie)
    return wiring.sampling.pairing(wiring, tally, emit, listeners, from_log)
