"""Finding where a bag's controller died, so that its last command is not taken to have held."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...findings import warning
from ...loop.feeds import HEARTBEAT, CommandWatch
from ...signals.clock_faults import SECOND
from ...signals.log_order import Message
from ...signals.wiring import UNSENT, Wiring
from ..interface import Warn

CONTROLLER_SILENT_IN_LOG = warning(
    "controller_silent_in_log",
    "the controller fell silent, so what came before its next command was left out",
    "see the controller's log for why it ended",
)


def with_lapses(
    messages: Iterable[Message],
    modes: Sequence[tuple[int, str]],
    wiring: Wiring,
    warn: Warn,
) -> Iterator[Message]:
    """The messages, and a command of UNSENT wherever the estimator node would have doubted one.

    `modes` are the controller's announcements, each after the time that it was recorded.
    """
    # Simulated time, or an earlier release, may have spaced the announcements more widely.
    heartbeat = max(HEARTBEAT, float(np.median(np.diff([time for time, _ in modes]))) / SECOND)
    watch, unheard = CommandWatch(wiring.sample_period, heartbeat), deque(modes)
    command: Message | None = None

    def lapse(now: int) -> Iterator[Message]:
        was_lapsed = watch.lapsed
        watch.check(now / SECOND)
        if command and watch.lapsed and not was_lapsed:
            warn(CONTROLLER_SILENT_IN_LOG)
            _, stamp, sent, recorded = command
            later = round(watch.deadline * SECOND) - recorded
            stamp, sent = (time and time + later for time in (stamp, sent))  # 0 is no time
            yield [(wiring.commanded, UNSENT)], stamp, sent, recorded + later

    for message in messages:
        values, _, _, recorded = message
        while unheard and unheard[0][0] <= recorded:
            time, mode = unheard.popleft()
            yield from lapse(time)
            watch.hear_mode(mode, time / SECOND)
        yield from lapse(recorded)
        if any(signal == wiring.commanded for signal, _ in values):
            command = message
            watch.hear_command(recorded / SECOND)
        yield message
