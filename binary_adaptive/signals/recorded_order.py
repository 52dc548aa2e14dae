"""Restoring the order of messages that were sent together, in a bag with no sending times.

A recorder reads its topics one by one, so it may store two such messages in either order. Where it
stored them far enough apart, the order is real. That shows on which side of the readings a signal
belongs: before them as a threshold does, or after them as an answering command does. If the
messages show no side, a warning says that the order is unknown.
"""

from __future__ import annotations

import numpy as np

from ..core.checks import Array
from ..findings import Finding, warning
from .clock_faults import SECOND
from .wiring import Wiring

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

_TOGETHER = SECOND // 2000  # Within this, the stored order of two messages means nothing.
_MOST_MOVED = SECOND // 200
_IN_STEP = 0.75  # The share of readings with a message nearby. Chance gives at most a half.
_NOTABLE = 0.02  # A smaller share of the readings is no pattern.
_CLEAR = 4  # One side wins if it has this many times the messages of the other.


def correct_order(
    own: Array, triggers: Array, signal: str, wiring: Wiring
) -> tuple[int, Finding | None]:
    """The shifts that put a signal's times beside the right readings, and any finding."""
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
