"""Checks of a whole log that matter where φ holds the values at one instant.

A recorder reads its topics one by one, so it may store two messages that were sent together in
either order. Where it stored them far enough apart, the order is real. That shows on which side of
the readings a signal belongs: before them as a threshold does, or after them as an answering
command does. A bag with sending times needs none of this.

Times are in nanoseconds.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..findings import Finding, warning
from .clock_faults import SECOND
from .clocks import LogClock
from .gaps import FEWEST_UNSTAMPED, count_gaps
from .wiring import Tally, Wiring

REORDERED = warning(
    "recorded_out_of_order",
    "{share} of the messages of {signal} were stored just {stored} those of {trigger}, but the "
    "rest show that they belong {belongs}, so they were moved there",
    "to be sure of the order, record as MCAP on Jazzy or later, which keeps the sending times",
)
ORDER_UNKNOWN = warning(
    "recorded_order_unknown",
    "{signal} and {trigger} were stored at the same moments, so their order is unknown and the "
    "samples may be mispaired",
    "record as MCAP on Jazzy or later, which keeps the sending times, or stamp the messages",
)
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

_TOGETHER = SECOND // 2000  # Within this, the stored order of two messages means nothing.
_MOST_MOVED = SECOND // 200
_IN_STEP = 0.75  # The share of readings with a message nearby. Chance gives at most a half.
_NOTABLE = 0.02  # A smaller share of the readings is no pattern.
_CLEAR = 4  # One side wins if it has this many times the messages of the other.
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
        move, finding = _shift_of(times[own], readings, text, wiring)
        times[own] += move
        if finding:
            tally.report(finding, text)


def _shift_of(
    own: Array, triggers: Array, signal: str, wiring: Wiring
) -> tuple[int, Finding | None]:
    """The shift that puts a signal's times beside the right readings, and any finding."""
    if min(len(triggers), len(own)) < 3:
        return 0, None
    triggers, own = np.sort(triggers), np.sort(own)
    near = int(min(np.median(np.diff(each)) for each in (triggers, own)) / 4)
    together, move = min(_TOGETHER, near // 4), min(_MOST_MOVED, near)
    if not together:
        return 0, None
    later = np.searchsorted(own, triggers).clip(1, len(own) - 1)
    to_last, to_next = own[later - 1] - triggers, own[later] - triggers
    offsets = np.where(-to_last < to_next, to_last, to_next)
    shares = np.histogram(offsets, [-near, -together, 0.5, together + 1, near])[0] / len(triggers)
    if shares.sum() < _IN_STEP:
        return 0, None
    before, just_before, just_after, after = shares
    for shift, right, wrong, misplaced, stored, belongs in (
        (-move, before, after, just_after, "after", "before"),
        (move, after, before, just_before, "before", "after"),
    ):
        if right > max(_CLEAR * wrong, _NOTABLE):
            words = {"share": f"{misplaced:.0%}", "stored": stored, "belongs": belongs}
            finding = REORDERED.about(signal=signal, trigger=wiring.trigger, **words)
            return (shift, finding) if misplaced > _NOTABLE / 4 else (0, None)
    if just_after > _NOTABLE and (just_before > _NOTABLE or signal == wiring.threshold_signal):
        return 0, ORDER_UNKNOWN.about(signal=signal, trigger=wiring.trigger)
    return 0, None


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
