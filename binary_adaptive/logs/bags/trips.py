"""Marking where the controller in a bag tripped, and where it was enabled again."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ...loop.states import State
from ...signals.log_order import Message
from ...signals.wiring import NOTE


def trips_among(modes: Sequence[tuple[int, str]]) -> deque[tuple[int, bool]]:
    """Return the time of each start (True) and end (False) of a trip."""
    tripped = [(0, False), *((time, mode == State.TRIPPED.value) for time, mode in modes)]
    return deque(after for before, after in pairwise(tripped) if before[1] != after[1])


def with_trips(messages: Iterable[Message], trips: deque[tuple[int, bool]]) -> Iterator[Message]:
    """Move each start or end from `trips` onto the next message, so that both use one clock."""
    for values, stamp, sent, recorded in messages:
        while trips and trips[0][0] <= recorded:
            values = [*values, (NOTE, trips.popleft()[1])]
        yield values, stamp, sent, recorded
