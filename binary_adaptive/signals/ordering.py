"""A whole log's messages in their true order, in bounded memory.

A node must time each message as it comes. Replay first sees them all, so it judges each clock
by the whole log, and no message is too late to be put in its place.
"""

from __future__ import annotations

import heapq
import math
import pickle
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain, count, islice, repeat
from operator import sub
from typing import IO, Any

from .clocks import SENDERS, STAMPS, STEP_BACK, ClockChoice
from .pairing import make_pairing
from .wiring import Sample, Tally, Wiring

Values = list[tuple[str, Any]]
Message = tuple[Values, int, int, int]  # with its stamp, when it was sent, and when recorded
# Messages are sorted by run and time, then triggers last, then by their place in the log.
Keyed = tuple[int, int, bool, int, Values]

_PAGE = 500  # records that are written and read together
_SORTED_AT_ONCE = 40 * _PAGE
_STRAGGLERS = 32  # more messages than this from the past are a new run


class _Pages:
    """A list that is kept in a file, which others share."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: list[int] = []

    def append(self, page: Any) -> None:
        self._offsets.append(self._file.seek(0, 2))
        pickle.dump(page, self._file, pickle.HIGHEST_PROTOCOL)

    def __iter__(self) -> Iterator[Any]:
        for offset in self._offsets:
            self._file.seek(offset)
            yield pickle.load(self._file)


def pair_log(
    messages: Iterable[Message], wiring: Wiring, tally: Tally, emit: Callable[[Sample], None]
) -> None:
    """Make the samples of a whole log."""
    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit, from_log=True)
    if wiring.pairing == "step":  # its indices give the order
        for values, _, _, recorded in messages:
            pairing.feed(values, 0, recorded, recorded)
    else:
        this_run = 0
        for run, time, _, _, values in in_order(messages, wiring, tally):
            if run != this_run:
                this_run = run
                pairing.clear()
            pairing.feed(values, 0, time, time)
    pairing.finish()


def in_order(messages: Iterable[Message], wiring: Wiring, tally: Tally) -> Iterator[Keyed]:
    """The messages by their chosen clocks. A run ends where those start over."""
    with tempfile.TemporaryFile() as file:
        contents, origins = _Pages(file), _Pages(file)
        messages = iter(messages)
        while page := list(islice(messages, _PAGE)):
            values, *times = zip(*page, strict=True)
            contents.append(values)
            origins.append(([each[0][0] for each in values], *times))
        timed = _Pages(file)
        for each in _timed(origins, wiring, tally):
            timed.append(each)
        records = _keyed(timed, contents, wiring)
        if _disorder(timed) <= STEP_BACK:
            yield from _sorted_in_passing(records)
        else:
            yield from _sorted_on_disk(_in_runs(records), file)


def _timed(
    origins: _Pages, wiring: Wiring, tally: Tally
) -> Iterator[tuple[list[str], Sequence[int]]]:
    """Judge the sending times, then the stamps against them, and then time each message."""
    senders, stamps = ClockChoice(SENDERS, wiring), ClockChoice(STAMPS, wiring)
    if wiring.use_sending_times and any(sent != recorded for _, _, sent, recorded in origins):
        for signals, _, sent, recorded in origins:
            for message in zip(signals, sent, recorded, strict=True):
                senders.observe(*message)
        senders.decide()
    if wiring.use_stamps and any(any(stamp) for _, stamp, _, _ in origins):
        for signals, stamp, sent, recorded in origins:
            for message in zip(signals, stamp, senders.times(signals, sent, recorded), strict=True):
                stamps.observe(*message)
        stamps.decide()
    for signals, stamp, sent, recorded in origins:
        yield signals, stamps.times(signals, stamp, senders.times(signals, sent, recorded))
    for subject, note in (*senders.notes.items(), *stamps.notes.items()):
        tally.report(subject, note)


def _keyed(timed: _Pages, contents: _Pages, wiring: Wiring) -> Iterator[Keyed]:
    topics = {signal.text: signal.topic for signal in wiring.signals}
    triggers = {text: topic == topics[wiring.trigger] for text, topic in topics.items()}
    places = count()
    return chain.from_iterable(
        zip(repeat(0), times, map(triggers.__getitem__, signals), places, values)
        for (signals, times), values in zip(timed, contents, strict=True)
    )


def _disorder(timed: _Pages) -> int:
    """The furthest that a message is behind one that came before it."""
    furthest = newest = 0
    for _, times in timed:
        highs = list(accumulate(times, max, initial=newest))[1:]
        furthest, newest = max(furthest, *map(sub, highs, times)), highs[-1]
    return furthest


def _sorted_in_passing(records: Iterator[Keyed]) -> Iterator[Keyed]:
    """The quick way, for a log in which nothing is more than `STEP_BACK` out of order."""
    held: list[Keyed] = []
    while part := list(islice(records, _PAGE + len(held))):
        held = sorted(held + part)
        due = bisect_left(held, (0, held[-1][1] - STEP_BACK))
        yield from held[:due]
        del held[:due]
    yield from held


def _in_runs(records: Iterable[Keyed]) -> Iterator[Keyed]:
    """Tell a clock that starts over from a few messages that are very late."""
    run = 0
    newest: dict[str, int] = {}  # in this run
    ended: dict[str, int] = {}  # in the last
    doubtful: list[tuple[int, bool, int, Values]] = []
    for _, time, triggers, place, values in records:
        signal = values[0][0]
        latest = newest.get(signal)
        if latest is None:
            if ended and time >= max(ended.get(signal, math.inf), max(newest.values()) + STEP_BACK):
                yield run - 1, time, triggers, place, values  # it has yet to start over
                continue
        elif time < latest - STEP_BACK or (
            doubtful and abs(time - doubtful[-1][0]) < STEP_BACK / 4
        ):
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


def _sorted_on_disk(records: Iterator[Keyed], file: IO[bytes]) -> Iterator[Keyed]:
    """Sort a part at a time, and merge the parts. Those that follow on make one sequence."""
    sequences: list[_Pages] = []
    held: list[Keyed] = []
    last: Keyed | None = None
    while True:
        part = list(islice(records, _SORTED_AT_ONCE))
        held = sorted(held + part)
        # The newest stay behind, so that ordinary disorder begins no new sequence.
        due = len(held) - _SORTED_AT_ONCE // 4 if part else len(held)
        if due > 0:
            if last is None or held[0] < last:
                sequences.append(_Pages(file))
            for start in range(0, due, _PAGE):
                sequences[-1].append(held[start : min(start + _PAGE, due)])
            last, held = held[due - 1], held[due:]
        if not part:
            return heapq.merge(*map(chain.from_iterable, sequences))
