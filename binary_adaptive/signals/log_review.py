"""Checks of a whole log that matter where φ holds the values at one instant.

Times are in nanoseconds.
"""

from __future__ import annotations

from typing import NamedTuple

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


class TimedLog(NamedTuple):
    """A log's messages, with an entry for each in the arrays."""

    signals: Array
    clock: LogClock
    is_trigger: Array  # Whether the message is on the topic that makes the samples.
    gappy: set[str] | None  # It receives the signals that have lost messages.


def correct_orders(log: TimedLog, wiring: Wiring, tally: Tally) -> None:
    """Move the messages that the recorder has stored on the wrong side of their readings."""
    signals, clock, is_trigger, _ = log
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


def find_losses(log: TimedLog, wiring: Wiring, tally: Tally) -> None:
    """Add each periodic regressor that has lost messages to `log.gappy`."""
    if log.gappy is None or wiring.max_age:
        return
    topics, times = {signal.text: signal.topic for signal in wiring.signals}, log.clock.times
    for text in wiring.sources:
        # A message that is lost on the trigger's topic makes no sample, so only lags miss it.
        if wiring.looks_back or topics[text] != topics[wiring.trigger]:
            own_times, has_stamps = times[log.signals == text], text in log.clock.sound_stamps
            if _has_lost(text, own_times, int(times.max()), has_stamps, wiring, tally):
                log.gappy.add(text)


def _has_lost(
    signal: str, times: Array, end: int, has_stamps: bool, wiring: Wiring, tally: Tally
) -> bool:
    """Warn if a periodic regressor has gaps, and say whether they are lost messages.

    A command's last value does hold through a pause, unless its stamps prove a loss.
    """
    missed, period = count_gaps(times, end)
    are_losses = has_stamps or (len(times) >= FEWEST_UNSTAMPED and not wiring.is_command(signal))
    if missed > _FEW_MISSED * len(times):
        seconds = {"period": f"{period / SECOND:.3g}", "max_age": f"{1.2 * period / SECOND:.2g}"}
        kind = MESSAGES_LOST if are_losses else MESSAGES_ABSENT
        tally.report(kind.about(signal=signal, count=missed, **seconds), signal)
    return are_losses and missed > 0
