"""Deciding a tie, which is a regressor message that is sent together with each reading.

One callback may publish φ and the bit in either order, and the bit may answer that φ or the one
before. The times cannot tell which, so the data decide, once for each topic (see tie_test.py).
Until then, the messages are paired in the order of their times. If that order was wrong, the
samples of the present window are learnt again. A stated `delay` turns all this off.

A decision usually takes 100 to 500 samples, and about 1,000 under a user's own feedback. It may
never come if the bit reveals the regressor, as a noiseless switch on a two-level input does, or if
one message determines the next, as with a sine and its cosine. A warning then stands for as long as
the tie is open, provided that the pairings give clearly different estimates.

Times are in nanoseconds.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, starmap
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.checks import Array
from ..findings import Finding, warning
from .clock_faults import SECOND
from .log_review import ORDER_UNKNOWN
from .logistic import bits_of, columns_of
from .readings import Trigger
from .tie_test import Answer, compare, estimates_differ
from .track import Shift, Track
from .wiring import WARMING_UP, Emit, Listeners, Sample, Tally, Wiring

if TYPE_CHECKING:
    from .point_pairing import PointPairing

TIE_DECIDED = warning(
    "tie_decided",
    "{topic} is sent together with the readings, and {count} samples show that each reading "
    "answers {which}, so they are paired that way",
    "to choose the pairing yourself, set delay",
)
TIE_UNDECIDED = warning(
    "tie_undecided",
    "θ may be wrong, because {topic} is sent together with the readings, and the data do not show "
    "which of its messages a reading answers",
    "set delay to 0 if it answers the last message before it, or to half a period if it answers "
    "the one before that; if it answers the next message, publish that first and set delay to 0",
)
TIE_DECIDED_LATE = warning(
    "tie_decided_late",
    "θ may be wrong, because the earliest readings were paired with the wrong messages of {topic}, "
    "and were too old to be learnt again when the data showed that",
    "reset the estimator, or in replay set delay",
)

WINDOW = 2000  # The most samples that are tested together, and that can be paired anew.
_BATCH = 32  # Readings that show the timing.
_FIRST_TEST, _FIRST_RETEST = 96, 1000  # Samples, in the first window and in each later one.
_WARN_AFTER = 250  # The samples for which a tie may stay open without a warning.
_MOSTLY = 0.8
_ONE_CALLBACK = SECOND // 2000  # Messages that are this close are together, whatever their rate.
_WHICH = {
    1: "the message that comes just after it",
    0: "the last message before it",
    -1: "the message before the one that comes with it",
}


class Decision(NamedTuple):
    """`revised` replaces the samples of `window` that were handed on. It is None if they stand."""

    finding: Finding
    window: int
    revised: list[Sample] | None

    @property
    def changed(self) -> bool:
        """Whether the pairing has changed."""
        return self.revised is not None


@dataclass
class _Topic:
    """The tracks of one topic. `options` are the shifts that its timing allows, earliest first."""

    name: str
    tracks: list[Track]
    decided: bool = False
    uncertain_window: int = 0  # The first window in which the pairings gave different estimates.
    options: list[Shift | None] = field(default_factory=list)
    samples: list[list[Sample | None]] = field(default_factory=list)  # For each option.

    def use(self, shift: Shift | None) -> None:
        for track in self.tracks:
            track.shift = shift


class TieBreaker:
    """Hands samples on, and keeps the latest window of them while a tie may yet be decided.

    Live, each sample goes on at once, marked with its window, and `on_tie` later gets the
    window's samples anew. Nobody waits for a sample `from_log`, so it is held back instead.
    """

    def __init__(
        self, wiring: Wiring, pairing: PointPairing, tally: Tally, emit: Emit, listeners: Listeners
    ) -> None:
        self._wiring, self._pairing, self._tally, self._emit = wiring, pairing, tally, emit
        self._on_tie, self._from_log = listeners.on_tie, listeners.from_log
        self._standing, stream, topics = tally.standing, pairing.stream, wiring.topics
        self._readings = stream.tracks[wiring.trigger]
        is_stated = wiring.delay or wiring.delay_is_stated or wiring.lockstep
        may_tie = wiring.pairing == "time" and not is_stated
        tracks: dict[str, list[Track]] = {}
        for text in dict.fromkeys(filter(None, [*wiring.sources, wiring.threshold_signal])):
            if may_tie and topics[text] not in (topics[each] for each in wiring.sensors):
                tracks.setdefault(topics[text], []).append(stream.tracks[text])
        self._topics = [_Topic(*each) for each in tracks.items()]
        self._made: list[tuple[Trigger, Sample]] = []
        self._window, self._count, self._next_test = 1, 0, float(_FIRST_TEST)
        self._open = bool(self._topics)  # Whether the samples are kept.

    @property
    def triggers(self) -> Iterator[Trigger]:
        """Those of the samples that are kept."""
        return (trigger for trigger, _ in self._made)

    def take(self, trigger: Trigger, sample: Sample) -> None:
        """Take the next sample."""
        if self._open:
            self._made.append((trigger, sample))
            if not self._from_log:  # The later stages change the sample that they get.
                self._emit(sample.copy(self._window))
        else:
            self._emit(sample)
        self._count += 1
        if self._count % _BATCH == 0:
            self._review()

    def finish(self) -> None:
        """The run has ended, so decide what its last samples can."""
        self._remake_up_to(len(self._made))
        self._test()
        self._warn_of_open_ties()
        self._next_window()

    def _review(self) -> None:
        for topic in self._topics:
            self._check_timing(topic)
        count = len(self._made)
        self._remake_up_to(count - 1)  # The message after the newest reading may not have come.
        if count >= min(self._next_test, WINDOW):
            self._next_test = 1.5 * count
            self._test()
            if count >= _WARN_AFTER:
                self._warn_of_open_ties()
        if count >= WINDOW or self._open != any(map(self._may_tie, self._topics)):
            self._next_window()

    def _may_tie(self, topic: _Topic) -> bool:
        """A row of a table holds its own φ. Our controller's input answers the last reading."""
        track = topic.tracks[0]
        is_ours = self._wiring.controlled and self._wiring.is_command(track.signal)
        return not (topic.decided or is_ours or track.timed_as == self._readings.timed_as)

    def _check_timing(self, topic: _Topic) -> None:
        track, shift = topic.tracks[0], topic.tracks[0].shift
        if shift:  # Two free-running publishers may drift apart, which ends their tie.
            options = _options(track.times, self._readings, strict=True)
            if options and (options == [None] if shift.margin else shift not in options):
                topic.use(None)
                topic.decided = False
        elif not self._may_tie(topic):
            topic.options, topic.samples = [], []
        elif not topic.options and len(options := _options(track.times, self._readings)) > 1:
            topic.options, topic.samples = options, [[] for _ in options]

    def _remake_up_to(self, count: int) -> None:
        for topic in self._topics:
            for shift, samples in zip(topic.options, topic.samples, strict=True):
                topic.use(shift)
                samples += starmap(self._pairing.remake, self._made[len(samples) : count])
                topic.use(None)

    def _test(self) -> None:
        tied = [topic for topic in self._topics if topic.options]
        versions = [samples for topic in tied for samples in topic.samples]
        rows = [row for row in zip(*versions, strict=True) if all(row)]
        if len(rows) < _BATCH:
            return
        columns = [columns_of(samples) for samples in zip(*rows, strict=True)]
        bits, start = bits_of([row[0] for row in rows]), 0
        for topic in tied:
            end = start + len(topic.options)
            choice = _choose(columns[start:end], columns[:start] + columns[end:], bits)
            if choice is not None and self._decide(topic, topic.options[choice], len(rows)):
                self._test()  # The other topics are now tested beside the right messages.
                return
            start = end

    def _warn_of_open_ties(self) -> None:
        for topic in self._topics:
            for samples in topic.samples:
                rows = [(x, y) for (_, x), y in zip(self._made, samples, strict=False) if y]
                if len(rows) < _BATCH or topic.name in self._standing:
                    continue
                present, other = zip(*rows, strict=True)
                if estimates_differ(columns_of(present), columns_of(other), bits_of(present)):
                    self._standing[topic.name] = TIE_UNDECIDED.about(topic=topic.name)
                    topic.uncertain_window = self._window

    def _decide(self, topic: _Topic, shift: Shift | None, count: int) -> bool:
        """Pair a topic by `shift` from now on, and say whether that has changed the samples."""
        topic.use(shift)
        topic.decided, topic.options, topic.samples = True, [], []
        if self._standing.pop(topic.name, None) and shift and topic.uncertain_window < self._window:
            self._standing[topic.name] = TIE_DECIDED_LATE.about(topic=topic.name)
        messages = shift.messages if shift else 0
        which = "the nearest message" if shift and not messages else _WHICH[messages]
        finding = TIE_DECIDED.about(topic=topic.name, count=count, which=which)
        if shift:
            self._remake_window()
        if self._on_tie:
            revised = (
                self._pairing.screened([sample for _, sample in self._made]) if shift else None
            )
            self._on_tie(Decision(finding, self._window, revised))
        elif shift:
            self._tally.report(finding, finding.text)
        for track in topic.tracks:
            self._tally.withdraw(ORDER_UNKNOWN.code, track.signal)
        return bool(shift)

    def _remake_window(self) -> None:
        remade = [(each[0], self._pairing.remake(*each)) for each in self._made]
        self._made = [(trigger, sample) for trigger, sample in remade if sample]
        self._tally.drop(WARMING_UP, len(remade) - len(self._made))
        for topic in self._topics:
            topic.samples = [[] for _ in topic.options]
        self._remake_up_to(len(self._made) - 1)

    def _next_window(self) -> None:
        for _, sample in self._made if self._from_log else ():
            self._emit(sample)
        was_tested = len(self._made) >= WINDOW and any(topic.options for topic in self._topics)
        self._next_test = _FIRST_RETEST if was_tested else _FIRST_TEST
        self._made, self._window = [], self._window + 1
        self._open = any(map(self._may_tie, self._topics))
        for topic in self._topics:
            topic.options, topic.samples = [], []


def _options(times: list[int], readings: Track, strict: bool = False) -> list[Shift | None]:
    """The shifts that the timing of the latest readings allows, where None is the order of times.

    Under `strict`, the list is empty unless the timing is regular enough to rely on.
    """
    recent = readings.times[-_BATCH - 2 : -1]
    places = [bisect_right(times, time) for time in recent]
    gaps = [
        (time - times[place - 1], times[place] - time)
        for time, place in zip(recent, places, strict=True)
        if 0 < place < len(times)
    ]
    if len(gaps) < _MOSTLY * _BATCH:
        return []
    period = median(before + after for before, after in gaps)
    alternating = sum(b - a == 1 for a, b in pairwise(places)) / (len(places) - 1)
    just_before = sum(7 * before < after for before, after in gaps) / len(gaps)
    just_after = sum(7 * after < before for before, after in gaps) / len(gaps)
    is_close = just_before + just_after >= _MOSTLY
    if alternating < _MOSTLY and (strict or not is_close):
        return []
    if is_close and min(just_before, just_after) > 0.05 and alternating < 0.9 and not strict:
        # They come in either order, so the choice is between the nearest and the one before.
        return [Shift(messages, readings, int(period / 4)) for messages in (-1, 0)]
    near = max(period / 3, _ONE_CALLBACK)
    before, after = (median(side) < near for side in zip(*gaps, strict=True))
    return [*[Shift(-1, readings)] * before, None, *[Shift(1, readings)] * after]


def _choose(versions: list[Array], of_other_topics: list[Array], bits: Array) -> int | None:
    """The place of the version of φ that the readings answer, or None if they do not tell yet."""
    differs = (versions[0] != versions[-1]).any(axis=0)
    if not differs.any():
        return None
    others = np.hstack([each[:, ~differs] for each in (versions[0], *of_other_topics)])
    others = others[:, [*{column.tobytes(): at for at, column in enumerate(others.T)}.values()]]
    answers = [compare(a[:, differs], b[:, differs], others, bits) for a, b in pairwise(versions)]
    for place in range(len(versions)):
        beats_earlier = not place or answers[place - 1] is Answer.LATER
        if beats_earlier and answers[place : place + 1] in ([], [Answer.EARLIER]):
            return place
    return None
