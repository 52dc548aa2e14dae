"""Checks of a whole log that matter where φ holds the values at one instant.

Times are in nanoseconds.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..core.checks import Array
from ..findings import warning
from .clock_faults import SECOND
from .clocks import LogClock
from .gaps import FEWEST_UNSTAMPED, count_gaps
from .recorded_order import correct_order
from .wiring import Tally, Wiring

MESSAGES_LOST = warning(
    "messages_lost",
    "{signal} comes every {period} s, but {count} of its messages are missing, so the samples that "
    "need them were skipped",
    "record it with a deeper queue; if it is sent only on change, set max_age to its longest pause",
)
MESSAGES_ABSENT = warning(
    "messages_absent",
    "{signal} comes every {period} s, but {count} of its messages are missing, so its last value "
    "stood in for them",
    "if they were lost, and it is not sent only on change, set max_age to {max_age}",
)

_FEW_MISSED = 0.02  # The share of a signal's messages that may be missing without a warning.


def correct_orders(
    signals: Array, clock: LogClock, is_trigger: Array, wiring: Wiring, tally: Tally
) -> None:
    """Move the messages that the recorder has stored on the wrong side of their readings."""
    # The order within a moment matters only where a reading takes the very latest values.
    if not clock.uses_recorder or wiring.delay or wiring.pairing == "step":
        return
    times = clock.times
    readings = times[is_trigger] if clock.stamped.isdisjoint(signals[is_trigger]) else times[:0]
    for text in (each.text for each in wiring.signals if each.text not in clock.stamped):
        own = (signals == text) & ~is_trigger
        move, finding = correct_order(times[own], readings, text, wiring)
        times[own] += move
        if finding:
            tally.report(finding, text)


def find_losses(signals: Array, clock: LogClock, wiring: Wiring, tally: Tally) -> Iterator[str]:
    """Warn of each periodic regressor that has gaps, and yield those whose messages were lost.

    A command's last value does hold through a pause, unless its stamps prove a loss.
    """
    for text in wiring.sources:
        # A message that is lost on the trigger's topic makes no sample, so only lags miss it.
        if wiring.topics[text] == wiring.topics[wiring.trigger] and not wiring.looks_back:
            continue
        times = clock.times[signals == text]
        missed, period = count_gaps(times, int(clock.times.max()))
        is_periodic = len(times) >= FEWEST_UNSTAMPED and not wiring.is_command(text)
        are_losses = is_periodic or text in clock.sound_stamps
        if missed > _FEW_MISSED * len(times):
            words = {"period": f"{period / SECOND:.3g}", "max_age": f"{1.2 * period / SECOND:.2g}"}
            kind = MESSAGES_LOST if are_losses else MESSAGES_ABSENT
            tally.report(kind.about(signal=text, count=missed, **words), text)
        if are_losses and missed:
            yield text
