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
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, chain, compress, count, islice, repeat
from operator import sub
from typing import IO, Any

from .clock_checks import SECOND
from .clocks import SENDERS, STAMPS, STEP_BACK, ClockChoice
from .gaps import GapCount
from .pairing import make_pairing
from .step_pairing import StepPairing
from .syntax import Signal
from .wiring import Sample, Tally, Wiring

Values = list[tuple[str, Any]]
Message = tuple[Values, int, int, int]  # with its stamp, when it was sent, and when recorded
# Messages are sorted by run and time, then triggers last, then by their place in the log.
Keyed = tuple[int, int, bool, int, Values]

_PAGE = 500  # records that are written and read together
_SORTED_AT_ONCE = 40 * _PAGE
_STRAGGLERS = 32  # more messages than this from the past are a new run
_FEW_MISSED = 0.02  # the share of a signal's messages that needs no warning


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
    if isinstance(pairing, StepPairing):  # its indices give the order
        for values, _, _, recorded in messages:
            pairing.feed(values, 0, recorded, recorded)
    else:
        this_run = 0
        for run, time, _, _, values in in_order(messages, wiring, tally, pairing.gappy.update):
            if run != this_run:
                this_run = run
                pairing.clear()
            pairing.feed(values, 0, time, time)
    pairing.finish()


def in_order(
    messages: Iterable[Message],
    wiring: Wiring,
    tally: Tally,
    on_gaps: Callable[[set[str]], None] | None = None,
) -> Iterator[Keyed]:
    """The messages by their chosen clocks. A run ends where those start over.

    Before the first, `on_gaps` hears of the signals whose stamps show that messages were lost.
    """
    with tempfile.TemporaryFile() as file:
        contents, origins = _Pages(file), _Pages(file)
        messages = iter(messages)
        while page := list(islice(messages, _PAGE)):
            values, *times = zip(*page, strict=True)
            contents.append(values)
            origins.append(([each[0][0] for each in values], *times))
        timed, well_stamped = _timed(origins, wiring, tally, file)
        if on_gaps:
            on_gaps(_with_gaps(timed, well_stamped, wiring, tally))
        records = _keyed(timed, contents, wiring)
        if _disorder(timed) <= STEP_BACK:
            yield from _sorted_in_passing(records)
        else:
            yield from _sorted_on_disk(_in_runs(records), file)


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
    timed = _Pages(file)
    for signals, stamp, sent, recorded in origins:
        reference = senders.times(signals, sent, recorded)
        timed.append((signals, stamps.times(signals, stamp, reference)))
    for subject, note in (*senders.notes.items(), *stamps.notes.items()):
        tally.report(subject, note)
    return timed, stamps.sound


def _with_gaps(timed: _Pages, well_stamped: set[str], wiring: Wiring, tally: Tally) -> set[str]:
    """Name the steady regressors that have gaps, and give those whose stamps prove it.

    One without stamps may be a command, whose last value does hold through a pause.
    """
    if wiring.paced or wiring.max_age:
        return set()
    trigger = Signal.parse(wiring.trigger).topic  # a message lost there takes its sample with it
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
    for text, gaps in sources.items():
        gaps.finish(end)
        if gaps.missed > _FEW_MISSED * gaps.heard:
            outcome = (
                "the samples that need them were skipped"
                if text in well_stamped
                else "its last value stood in for them: if they were lost, and it is not sent only "
                f"on change, set max_age to {1.2 * gaps.period / SECOND:.2g}"
            )
            tally.report(
                f"gaps in {text}",
                f"{text} comes every {gaps.period / SECOND:.3g} s, but {gaps.missed} of its "
                f"messages are missing, so {outcome}",
            )
    return {text for text, gaps in sources.items() if gaps.missed} & well_stamped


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
