"""Putting the messages of a log in order of time, and pairing them.

A node must time each message as it comes. Replay first sees them all, so no message is too late
to be put in its place. Times are in nanoseconds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import Array
from ..findings import warning
from .clock_faults import SECOND
from .clocks import LogClock, runs_of_log
from .gaps import FEWEST_UNSTAMPED, count_gaps
from .message_store import MessageStore, rows
from .pairing import make_pairing
from .recorded_order import correct_order
from .step_pairing import StepPairing
from .wiring import NOTE, Emit, Tally, Values, Wiring

Message = tuple[Values, int, int, int]  # With its stamp, its sending time and its recording time.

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

    def feed(values: Values, stamp: int, time: int) -> None:
        if values[-1][0] == NOTE:
            for note in (value for signal, value in values if signal == NOTE):
                on_note(note)
            values = [each for each in values if each[0] != NOTE]
        pairing.feed(values, stamp, time, time)

    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit, from_log=True)
    if isinstance(pairing, StepPairing):  # Its indices give the order.
        for values, _, _, recorded in messages:
            feed(values, 0, recorded)
    else:
        this_run = 0
        for run, time, values, stamp in in_order(messages, wiring, tally, pairing.stream.gappy):
            if run != this_run:
                this_run = run
                pairing.clear()
            feed(values, stamp, time)  # `diff` uses the stamp, whichever clock gave the order.
    pairing.finish()


def in_order(
    messages: Iterable[Message], wiring: Wiring, tally: Tally, gappy: set[str] | None = None
) -> Iterator[tuple[int, int, Values, int]]:
    """Each message's run, time, values and stamp. A run ends where the chosen clocks start over.

    Before the first message, the signals that have lost messages are added to `gappy`.
    """
    store = MessageStore()
    for message in messages:
        store.add(*message)
    if not len(store):
        return
    signals, stamps = store.first_signals(), store.times()[:, 0]
    clock = LogClock(signals, store.times(), wiring, tally)
    topics = {signal.text: signal.topic for signal in wiring.signals}
    is_trigger = np.zeros(len(store), bool)
    for text in (text for text in topics if topics[text] == topics[wiring.trigger]):
        is_trigger |= signals == text
    times = clock.times

    # The order within a moment matters only where a reading takes the very latest values.
    if clock.uses_recorder and not (wiring.paced or wiring.delay or wiring.pairing == "step"):
        readings = times[is_trigger] if clock.stamped.isdisjoint(signals[is_trigger]) else times[:0]
        for text in (text for text in topics if text not in clock.stamped):
            own = (signals == text) & ~is_trigger
            move, finding = correct_order(times[own], readings, text, wiring)
            times[own] += move
            if finding:
                tally.report(finding, text)
    if gappy is not None and not (wiring.paced or wiring.max_age):
        for text in wiring.sources:
            # A message that is lost on the trigger's topic makes no sample, so only lags miss it.
            if wiring.looks_back or topics[text] != topics[wiring.trigger]:
                own_times, has_stamps = times[signals == text], text in clock.sound_stamps
                if _has_lost(text, own_times, int(times.max()), has_stamps, wiring, tally):
                    gappy.add(text)

    runs = runs_of_log(signals, times, wiring)
    order = np.lexsort((is_trigger, times, runs))  # At one time, a reading follows what it needs.
    placed = rows(runs[order], times[order], stamps[order])
    for (run, time, stamp), values in zip(placed, store.read(order), strict=True):
        yield run, time, values, stamp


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
