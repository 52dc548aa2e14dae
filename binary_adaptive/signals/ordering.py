"""A whole log's messages in their true order, in bounded memory.

A node must time each message as it comes. Replay first sees them all, so it judges each clock
by the whole log, and no message is too late to be put in its place.
"""

from __future__ import annotations

import heapq
import math
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, Any

from .clocks import SENDERS, STAMPS, STEP_BACK, ClockChoice
from .pairing import make_pairing
from .wiring import Sample, Tally, Wiring

Values = list[tuple[str, Any]]
Message = tuple[Values, int, int, int]  # with its stamp, when it was sent, and when recorded
_Keyed = tuple[int, int, bool, int, Values]  # run, time, whether it triggers, place in the log

_PAGE = 500  # records that are written and read together
_SORTED_AT_ONCE = 40 * _PAGE
_STRAGGLERS = 32  # more messages than this from the past are a new run


class _Pages:
    """A sequence of records in a file that others share."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: list[int] = []

    def extend(self, records: Iterable[Any]) -> None:
        records = iter(records)
        while page := list(islice(records, _PAGE)):
            self._offsets.append(self._file.seek(0, 2))
            pickle.dump(page, self._file, pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[Any]:
        for offset in self._offsets:
            self._file.seek(offset)
            yield from pickle.load(self._file)


def pair_log(
    messages: Iterable[Message], wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> None:
    """Make the samples of a whole log."""
    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit)
    if wiring.pairing == "step":  # its indices give the order
        for values, _, _, recorded in messages:
            pairing.feed(values, 0, recorded, recorded)
    else:
        this_run = 0
        for run, time, values in in_order(messages, wiring, tally):
            if run != this_run:
                this_run = run
                pairing.clear()
            pairing.feed(values, 0, time, time)
    pairing.finish()


def in_order(
    messages: Iterable[Message], wiring: Wiring, tally: Tally
) -> Iterator[tuple[int, int, Values]]:
    """Each message as (run, time, values). A run ends where the chosen clock starts over."""
    with tempfile.TemporaryFile() as file:
        log = _Pages(file)
        senders, stamps = ClockChoice(SENDERS, wiring), ClockChoice(STAMPS, wiring)
        log.extend(messages)
        timed = _timed(log, senders, stamps, wiring)
        for run, time, _, _, values in _sorted(_in_runs(timed, wiring), file):
            yield run, time, values
        for subject, note in (*senders.notes.items(), *stamps.notes.items()):
            tally.report(subject, note)


def _timed(
    log: _Pages, senders: ClockChoice, stamps: ClockChoice, wiring: Wiring
) -> Iterator[tuple[int, Values]]:
    """Judge the sending times, then the stamps against them, and then time each message."""
    stamped = False
    for values, stamp, sent, recorded in log:
        stamped = stamped or stamp != 0
        if wiring.use_sending_times:
            senders.observe(values[0][0], sent, recorded)
    senders.decide()
    for values, stamp, sent, recorded in log if stamped and wiring.use_stamps else ():
        signal = values[0][0]
        stamps.observe(signal, stamp, senders.time(signal, sent, recorded))
    stamps.decide()
    for values, stamp, sent, recorded in log:
        signal = values[0][0]
        yield stamps.time(signal, stamp, senders.time(signal, sent, recorded)), values


def _in_runs(timed: Iterable[tuple[int, Values]], wiring: Wiring) -> Iterator[_Keyed]:
    """Tell a clock that starts over from a few messages that are very late."""
    run, trigger = 0, wiring.trigger
    newest: dict[str, int] = {}  # in this run
    ended: dict[str, int] = {}  # in the last
    doubtful: list[tuple[int, bool, int, Values]] = []
    for place, (time, values) in enumerate(timed):
        signal = values[0][0]
        triggers = signal == trigger or (len(values) > 1 and trigger in dict(values))
        latest = newest.get(signal)
        if latest is None:
            if ended and time >= max(ended.get(signal, math.inf), max(newest.values()) + STEP_BACK):
                yield run - 1, time, triggers, place, values  # it has yet to start over
                continue
        elif time < latest - STEP_BACK:
            doubtful.append((time, triggers, place, values))
            if len(doubtful) > _STRAGGLERS:
                run, ended = run + 1, newest
                newest = {each[3][0][0]: each[0] for each in doubtful}
                yield from ((run, *each) for each in doubtful)
                doubtful = []
            continue
        elif doubtful and any(each[3][0][0] == signal for each in doubtful):
            yield from ((run, *each) for each in doubtful)
            doubtful = []
        if latest is None or time > latest:
            newest[signal] = time
        yield run, time, triggers, place, values
    yield from ((run + (len(doubtful) > 2), *each) for each in doubtful)


def _sorted(records: Iterator[_Keyed], file: IO[bytes]) -> Iterator[_Keyed]:
    """Sort a part at a time, and merge the parts. Those that follow on make one sequence."""
    sequences: list[_Pages] = []
    held: list[_Keyed] = []
    last: _Keyed | None = None
    while True:
        part = list(islice(records, _SORTED_AT_ONCE))
        held = sorted(held + part)
        # The newest stay behind, so that ordinary disorder begins no new sequence.
        count = len(held) - _SORTED_AT_ONCE // 4 if part else len(held)
        if count > 0:
            if last is None or held[0] < last:
                sequences.append(_Pages(file))
            sequences[-1].extend(held[:count])
            last, held = held[count - 1], held[count:]
        if not part:
            return heapq.merge(*sequences)
