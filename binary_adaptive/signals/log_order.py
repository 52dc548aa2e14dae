"""Replay's timing: choose each clock by the whole log, and sort the log in bounded memory.

A node must time each message as it comes. Replay first sees them all, so no message is too late
to be put in its place.
"""

from __future__ import annotations

import errno
import math
import pickle
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import IO, Any

from ..findings import warning
from .clock_choice import SENDERS, STAMPS, STEP_BACK, ClockChoice, least_step
from .clock_faults import SECOND
from .gaps import FEWEST_UNSTAMPED, GapCount
from .pairing import make_pairing
from .recorded_order import RecordedOrder
from .step_pairing import StepPairing
from .stream import Values
from .syntax import Signal
from .wiring import NOTE, Sample, Tally, Wiring

Message = tuple[Values, int, int, int]  # with its stamp, when it was sent, and when recorded
Timed = tuple[Sequence[str], Sequence[int]]  # the first signals and times of a page of messages
Record = tuple[int, str, bytes]  # a message's time, its first signal, and its pickled values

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

_STAMP = "@stamp"  # marks a stamp that travels with its message's values
_PAGE = 500  # records that are written and read together
_STRAGGLERS = 32  # more messages than this from the past are a new run
_LATEST = 2**63 - 1  # SQLite's greatest integer; only a damaged time is later
_FEW_MISSED = 0.02  # the share of a signal's messages that needs no warning


class _Pages:
    """A list on disk, for going through a log several times. Several can share one file."""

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
    messages: Iterable[Message],
    wiring: Wiring,
    tally: Tally,
    emit: Callable[[Sample], None],
    on_note: Callable[[Any], None] = lambda note: None,
) -> None:
    """Make the samples of a whole log.

    A message's values may end with pairs `(NOTE, x)`. `on_note` gets each x just before them.
    """

    def feed(values: Values, time: int) -> None:
        stamp = values.pop()[1] if values[-1][0] == _STAMP else 0
        if values[-1][0] == NOTE:
            for note in (value for signal, value in values if signal == NOTE):
                on_note(note)
            values = [each for each in values if each[0] != NOTE]
        pairing.feed(values, stamp, time, time)

    pairing = make_pairing(replace(wiring, use_stamps=False), tally, emit, from_log=True)
    if isinstance(pairing, StepPairing):  # its indices give the order
        for values, _, _, recorded in messages:
            feed(values, recorded)
    else:
        this_run = 0
        if wiring.differentiated:  # `diff` goes by the stamps, whichever clock orders the messages
            messages = (([*each[0], (_STAMP, each[1])], *each[1:]) for each in messages)
        for run, time, values in in_order(messages, wiring, tally, pairing.stream.gappy.update):
            if run != this_run:
                this_run = run
                pairing.clear()
            feed(values, time)
    pairing.finish()


def in_order(
    messages: Iterable[Message],
    wiring: Wiring,
    tally: Tally,
    on_gaps: Callable[[set[str]], None] | None = None,
) -> Iterator[tuple[int, int, Values]]:
    """Each message's run, time and values. A run ends where the chosen clocks start over.

    Before the first, `on_gaps` hears of the signals that have lost messages.
    """
    with tempfile.TemporaryFile() as file:
        contents, origins = _Pages(file), _Pages(file)
        messages = iter(messages)
        while page := list(islice(messages, _PAGE)):
            values, *times = zip(*page, strict=True)
            contents.append(list(map(pickle.dumps, values)))
            origins.append(([each[0][0] for each in values], *times))
        timed, well_stamped = _timed(origins, wiring, tally, file)
        if on_gaps:
            on_gaps(_with_gaps(timed, well_stamped, wiring, tally))
        records = (
            record
            for (signals, times), values in zip(timed, contents, strict=True)
            for record in zip(times, signals, values, strict=True)
        )
        step = min(STEP_BACK, least_step(wiring)) if wiring.paced else STEP_BACK
        yield from _sorted(_in_runs(records, step), wiring)


def _timed(
    origins: _Pages, wiring: Wiring, tally: Tally, file: IO[bytes]
) -> tuple[_Pages, set[str]]:
    """Judge the sending times, then the stamps against them, and then time each message.

    Also gives the signals whose stamps are sound.
    """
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

    def pages() -> Iterator[Timed]:
        for signals, stamp, sent, recorded in origins:
            reference = senders.times(signals, sent, recorded)
            yield signals, stamps.times(signals, stamp, reference)

    moves = {} if senders.sound else _moves(pages(), stamps.trusted, wiring, tally)
    timed = _Pages(file)
    for signals, times in pages():
        if moves:
            times = [time + moves.get(each, 0) for each, time in zip(signals, times, strict=True)]
        timed.append((signals, times))
    for subject, note in (*senders.notes.items(), *stamps.notes.items()):
        tally.report(note, subject)
    return timed, stamps.sound


def _moves(
    pages: Iterable[Timed], stamped: set[str], wiring: Wiring, tally: Tally
) -> dict[str, int]:
    """What to add to the times of the signals that a recorder stored beside the wrong reading."""
    if wiring.paced or wiring.delay or wiring.pairing == "step":  # a moment then matters little
        return {}
    topics = {signal.text: signal.topic for signal in wiring.signals}
    orders: dict[str, RecordedOrder] = defaultdict(RecordedOrder)
    for signals, times in pages:
        by_signal: dict[str, list[int]] = defaultdict(list)
        for signal, time in zip(signals, times, strict=True):
            if signal not in stamped and time < _LATEST:
                by_signal[signal].append(time)
        trigger = next((x for x in by_signal if topics[x] == topics[wiring.trigger]), "")
        triggers = by_signal.pop(trigger, [])
        for signal, own in by_signal.items():
            orders[signal].add(triggers, own)
    moves = {}
    for signal, order in orders.items():
        move, finding = order.judge(signal, wiring.trigger, signal == wiring.threshold_signal)
        if finding:
            moves[signal] = move
            tally.report(finding, signal)
    return moves


def _with_gaps(timed: _Pages, well_stamped: set[str], wiring: Wiring, tally: Tally) -> set[str]:
    """Warn of the steady regressors that have gaps, and return those whose gaps are losses.

    A command's last value does hold through a pause, unless its stamps prove a loss.
    """
    if wiring.paced or wiring.max_age:
        return set()
    # A message lost on this topic makes no sample, so it matters only to lags and delays.
    trigger = Signal.parse(wiring.trigger).topic
    sources = {
        text: GapCount()
        for text in wiring.sources
        if wiring.looks_back or Signal.parse(text).topic != trigger
    }
    end = 0
    for signals, times in timed:
        end = max(end, *times)
        for text, gaps in sources.items():
            gaps.add(compress(times, map(text.__eq__, signals)))
    lossy = set(well_stamped)
    for text, gaps in sources.items():
        gaps.finish(end)
        if gaps.heard >= FEWEST_UNSTAMPED and not wiring.is_command(text):
            lossy.add(text)
        if gaps.missed > _FEW_MISSED * gaps.heard:
            kind, period = MESSAGES_LOST if text in lossy else MESSAGES_ABSENT, gaps.period
            seconds = {
                "period": f"{period / SECOND:.3g}",
                "max_age": f"{1.2 * period / SECOND:.2g}",
            }
            tally.report(kind.about(signal=text, count=gaps.missed, **seconds), text)
    return {text for text, gaps in sources.items() if gaps.missed} & lossy


def _in_runs(records: Iterable[Record], step: int) -> Iterator[tuple[int, Record]]:
    """Number the runs, telling a clock that starts over from a few messages that are very late."""
    run = 0
    newest: dict[str, int] = {}  # each signal's latest time in this run
    ended: dict[str, int] = {}  # the same for the run before
    doubtful: list[Record] = []  # from the past: stragglers, or the start of a new run
    for record in records:
        time, signal, _ = record
        latest = newest.get(signal)
        if latest is None:
            if ended and time >= max(ended.get(signal, math.inf), max(newest.values()) + step):
                yield run - 1, record  # this signal's clock has yet to start over
                continue
        elif time < latest - step or (doubtful and abs(time - doubtful[-1][0]) < step / 4):
            doubtful.append(record)
            if len(doubtful) > _STRAGGLERS:
                run, ended = run + 1, newest
                newest = {name: when for when, name, _ in doubtful}
                yield from ((run, each) for each in doubtful)
                doubtful = []
            continue
        elif doubtful and any(name == signal for _, name, _ in doubtful):
            yield from ((run, each) for each in doubtful)  # it goes on as before: stragglers
            doubtful = []
        if latest is None or time > latest:
            newest[signal] = time
        yield run, record
    # At the log's end, no later message can show that these were stragglers.
    yield from ((run + (len(doubtful) > 2), each) for each in doubtful)


def _sorted(
    records: Iterable[tuple[int, Record]], wiring: Wiring
) -> Iterator[tuple[int, int, Values]]:
    """By run and time. At one time, the messages that make samples come after those they need."""
    topics = {signal.text: signal.topic for signal in wiring.signals}
    triggers = {text: int(topic == topics[wiring.trigger]) for text, topic in topics.items()}
    rows = (
        (run, time if time < _LATEST else _LATEST, triggers[signal], place, values)
        for place, (run, (time, signal, values)) in enumerate(records)
    )
    key = "run, time, triggers, place"
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(sqlite3.connect(Path(folder, "sorted"))) as database,
    ):
        try:
            database.executescript(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; "
                f"CREATE TABLE log ({key}, pickled, PRIMARY KEY ({key})) WITHOUT ROWID"
            )
            database.executemany("INSERT INTO log VALUES (?, ?, ?, ?, ?)", rows)
            ordered = database.execute(f"SELECT run, time, pickled FROM log ORDER BY {key}")
            for run, time, values in ordered:
                yield run, time, pickle.loads(values)
        except sqlite3.OperationalError as error:  # the database is ours, so the disk is at fault
            raise OSError(errno.ENOSPC, str(error)) from None
