"""Finding where the controller in a bag stopped publishing, after which the input is unknown."""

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
    "the controller stopped publishing during the recording, so the input is unknown until its "
    "next command and those samples were left out",
    "check the controller's log for why it stopped",
)


def with_lapses(
    messages: Iterable[Message],
    modes: Sequence[tuple[int, str]],
    wiring: Wiring,
    warn: Warn,
) -> Iterator[Message]:
    """Yield the messages, and insert the command UNSENT wherever the controller timed out.

    The timeout is the estimator node's. `modes` holds the recorded time and the text of each
    message on controller_mode.
    """
    # Under simulated time or an earlier release, the mode may have been published less often.
    heartbeat = max(HEARTBEAT, float(np.median(np.diff([time for time, _ in modes]))) / SECOND)
    watch, pending = CommandWatch(wiring.sample_period, heartbeat), deque(modes)
    command: Message | None = None

    def lapse(now: int) -> Iterator[Message]:
        was_lapsed = watch.lapsed
        watch.check(now / SECOND)
        if command and watch.lapsed and not was_lapsed:
            warn(CONTROLLER_SILENT_IN_LOG)
            _, stamp, sent, recorded = command
            later = round(watch.deadline * SECOND) - recorded
            # A time of 0 means that the message has none, so it stays 0.
            stamp, sent = (time and time + later for time in (stamp, sent))
            yield [(wiring.commanded, UNSENT)], stamp, sent, recorded + later

    for message in messages:
        values, _, _, recorded = message
        while pending and pending[0][0] <= recorded:
            time, mode = pending.popleft()
            yield from lapse(time)
            watch.hear_mode(mode, time / SECOND)
        yield from lapse(recorded)
        if any(signal == wiring.commanded for signal, _ in values):
            command = message
            watch.hear_command(recorded / SECOND)
        yield message
