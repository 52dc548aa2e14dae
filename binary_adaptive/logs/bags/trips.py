"""Marking where the controller in a bag tripped, and where it was enabled again."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from ...loop.states import State
from ...signals.log_order import Message
from ...signals.wiring import NOTE


class Trips:
    """The starts and ends of trips, found from the time and text of each controller_mode."""

    def __init__(self, modes: Sequence[tuple[int, str]]) -> None:
        self._changes: deque[tuple[int, bool]] = deque()
        tripped = False
        for time, mode in modes:
            if tripped != (mode == State.TRIPPED.value):
                tripped = not tripped
                self._changes.append((time, tripped))

    def noted_on(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Attach each start or end to the next message, so that both use the same clock."""
        changes = self._changes
        for values, stamp, sent, recorded in messages:
            while changes and changes[0][0] <= recorded:
                values = [*values, (NOTE, changes.popleft()[1])]
            yield values, stamp, sent, recorded

    def after_the_last(self) -> list[bool]:
        """Return the starts (True) and ends (False) of trips that follow the last message."""
        return [tripped for _, tripped in self._changes]
