"""Messages that were sent together, in a bag that has only the recorder's times.

A recorder takes what has come topic by topic, so it may store two such messages in either order.
Where it stored them far enough apart, the order is real. That shows on which side of the readings
a signal belongs: before them as a threshold does, or after them as an answering command does.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..findings import Finding, warning
from .clock_faults import SECOND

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


class RecordedOrder:
    """Counts where one signal's nearest message lies from each trigger. Times are nanoseconds."""

    def __init__(self) -> None:
        self._counts = np.zeros(4, int)  # Clearly before, just before, just after, clearly after.
        self._triggers, self._move = 0, _MOST_MOVED

    def add(self, triggers: ArrayLike, own: ArrayLike) -> None:
        """Take the times of a stretch of the log."""
        triggers, own = np.sort(triggers), np.sort(own)
        self._triggers += len(triggers)
        if min(len(triggers), len(own)) < 3:
            return
        near = int(min(np.median(np.diff(each)) for each in (triggers, own)) / 4)
        later = np.searchsorted(own, triggers).clip(1, len(own) - 1)
        before, after = own[later - 1] - triggers, own[later] - triggers
        offsets = np.where(-before < after, before, after)
        if together := min(_TOGETHER, near // 4):
            self._counts += np.histogram(offsets, [-near, -together, 0.5, together + 1, near])[0]
            self._move = min(self._move, near)

    def judge(self, signal: str, trigger: str, is_threshold: bool) -> tuple[int, Finding | None]:
        """What to add to the signal's times, and what to tell the user."""
        before, just_before, just_after, after = shares = self._counts / max(self._triggers, 1)
        if shares.sum() < _IN_STEP:
            return 0, None
        for move, right, wrong, misplaced, stored, belongs in (
            (-self._move, before, after, just_after, "after", "before"),
            (self._move, after, before, just_before, "before", "after"),
        ):
            if right > max(_CLEAR * wrong, _NOTABLE):
                words = {"share": f"{misplaced:.0%}", "stored": stored, "belongs": belongs}
                finding = REORDERED.about(signal=signal, trigger=trigger, **words)
                return (move, finding) if misplaced > _NOTABLE / 4 else (0, None)
        if just_after > _NOTABLE and (just_before > _NOTABLE or is_threshold):
            return 0, ORDER_UNKNOWN.about(signal=signal, trigger=trigger)
        return 0, None
