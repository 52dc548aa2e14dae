"""Putting the messages of a log in order of time, and pairing them.

A node must time each message as it comes. Replay first sees them all, so no message is too late
to be put in its place. Times are in nanoseconds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .clocks import LogClock, runs_of_log
from .log_review import correct_orders, find_losses
from .message_store import MessageStore, rows
from .pairing import make_pairing
from .step_pairing import StepPairing
from .wiring import NOTE, Emit, Tally, Values, Wiring

# The values, the stamp, the sending time and the recording time.
Message = tuple[Values, int, int, int]


def pair_log(
    messages: Iterable[Message],
    wiring: Wiring,
    tally: Tally,
    emit: Emit,
    on_note: Callable[[Any], None] = lambda note: None,
) -> None:
    """Make the samples of a whole log.

    A message's values may end with pairs `(NOTE, x)`. `on_note` gets each x just before them.
    """

    def feed(values: Values, stamp: int, time: int, recorded: int) -> None:
        if values[-1][0] == NOTE:
            for note in (value for signal, value in values if signal == NOTE):
                on_note(note)
            values = [each for each in values if each[0] != NOTE]
        pairing.feed(values, stamp, time, time, recorded)

    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit, from_log=True)
    if isinstance(pairing, StepPairing):  # Its indices give the order.
        for values, _, _, recorded in messages:
            feed(values, 0, recorded, recorded)
    else:
        this_run = 0
        ordered = in_order(messages, wiring, tally, pairing.stream.gappy)
        for run, time, values, (stamp, recorded) in ordered:
            if run != this_run:
                this_run = run
                pairing.clear()
            feed(values, stamp, time, recorded)  # `diff` uses the stamp, whichever clock orders.
    pairing.finish()


def in_order(
    messages: Iterable[Message], wiring: Wiring, tally: Tally, gappy: set[str] | None = None
) -> Iterator[tuple[int, int, Values, list[int]]]:
    """Each message's run, time and values, and then its stamp with its recording time.

    A run ends where the chosen clocks start over. Before the first message, the signals that have
    lost messages are added to `gappy`.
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
    placed = rows(runs[order], times[order], store.times()[order, ::2])
    for (run, time, origin), values in zip(placed, store.read(order), strict=True):
        yield run, time, values, origin
