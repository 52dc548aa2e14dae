"""Putting the messages of a log in order of time, and pairing them.

A node must time each message as it comes. Replay first sees them all, so no message is too late
to be put in its place. Times are in nanoseconds.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .clocks import LogClock, runs_of_log
from .log_review import correct_orders, find_losses
from .message_store import BATCH, MessageStore
from .pairing import make_pairing
from .step_pairing import StepPairing
from .wiring import Emit, Tally, Values, Wiring

# The values, the stamp, the sending time and the recording time.
Message = tuple[Values, int, int, int]
# The run, the time, the values, and the stamp with the recording time.
Placed = tuple[int, int, Values, tuple[int, int]]


def pair_log(messages: Iterable[Message], wiring: Wiring, tally: Tally, emit: Emit) -> None:
    """Make the samples of a whole log."""
    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit, from_log=True)
    if isinstance(pairing, StepPairing):  # Its indices give the order.
        ordered: Iterator[Placed] = (
            (0, time, values, (0, time)) for values, _, _, time in messages
        )
    else:
        ordered = in_order(messages, wiring, tally, pairing.stream.gappy)
    this_run = 0
    for run, time, values, (stamp, recorded) in ordered:
        if run != this_run:
            this_run = run
            pairing.clear()
        pairing.feed(values, stamp, time, time, recorded)  # `diff` uses the stamp on any clock.
    pairing.finish()


def in_order(
    messages: Iterable[Message], wiring: Wiring, tally: Tally, gappy: set[str] | None = None
) -> Iterator[Placed]:
    """Each message in its place. A run ends where the chosen clocks start over.

    Before the first message, the signals that have lost messages are added to `gappy`.
    """
    store = MessageStore()
    for message in messages:
        store.add(*message)
    if not len(store):
        return
    signals = store.first_signals()
    clock = LogClock(signals, store.times(), wiring, tally)
    topics, is_trigger = wiring.topics, np.zeros(len(store), bool)
    for text in (text for text in topics if topics[text] == topics[wiring.trigger]):
        is_trigger |= signals == text
    if wiring.sampling.at_instant:
        correct_orders(signals, clock, is_trigger, wiring, tally)
        if gappy is not None and not wiring.max_age:
            gappy.update(find_losses(signals, clock, wiring, tally))

    times = clock.times
    runs = runs_of_log(signals, times, wiring)
    # At equal times, a reading is sorted after the regressors that it needs.
    order = np.lexsort((is_trigger, times, runs))
    for part in np.array_split(order, len(order) // BATCH + 1):
        origins = zip(*store.times()[part, ::2].T.tolist(), strict=True)
        yield from zip(
            runs[part].tolist(), times[part].tolist(), store.read(part), origins, strict=True
        )
