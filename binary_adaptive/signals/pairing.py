"""Building the chain that turns the signals' values into samples for the learner."""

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
    """Build the pairing that the wiring asks for. Its samples pass through the filters to `emit`.

    Args:
        from_log: Hold samples back, until `finish` at the latest, so that later samples can help
            to check them.
        on_outlier: Gets each outlier, which the tally then does not report.
        on_withheld: Gets each live sample that does not reach `emit` at once, since it still
            shows that the switch is alive.
        on_tie: Gets the decision of each tie, with the samples that must be learnt again.
    """
    listeners = Listeners(on_outlier, on_withheld, on_tie)
    return wiring.sampling.pairing(wiring, tally, emit, listeners, from_log)
