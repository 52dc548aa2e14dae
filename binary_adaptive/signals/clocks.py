"""Choosing each signal's clock, and finding where a clock starts over. Times are in nanoseconds.

A message has up to three times: its header stamp, its sending time and its time of arrival. Each
signal's stamps are checked against its sending times. The signal is then paired by:

  - its stamps, if they keep step with the sending times and are at most 0.5 s behind, or if
    all signals share another clock to within 0.5 s, such as a simulator's;
  - its sending times, if the stamps are absent, stand still, are rounded, count from a boot,
    are ahead or further behind, drift or step back;
  - its sending times less any delay that the stamps show, if the stamps are within 10 ms of
    them but another signal has no good stamps;
  - its times of arrival, if the senders' clocks are over 0.5 s apart.

The checks cannot detect four faults. Stamps that are 10 ms to 0.5 s behind pass for a latency. A
real latency of over 0.5 s passes for a wrong clock, unless `patience` is above it. Stamps from a
clock whose tick is within a few percent of the signal's period give no warning. Nor do senders
whose clocks are less than 0.5 s apart.

`ClockChoice` applies the rule. `LogClock` applies it to a whole log. `LiveClock` applies it as a
node's messages come, so a node may mispair samples until it detects a fault. That takes a few
messages for stamps that stand still, two seconds for a small step back, and four for a drift.

A *run* is a stretch of messages whose times are comparable. In a new run the lags start afresh,
while the threshold and an on-change switch keep their values. A step back of over 0.5 s ends a run,
and `Restarts` tells such a step from late messages for a node and a log alike. Where the input is
integrated over time, so does a step either way of over 0.1 s and two sample periods. A node
measures that step against its steady clock, or sees it as a jump of /clock. A log shows a step
forward only as a silence of all signals.
"""

from __future__ import annotations

import math
from itertools import starmap
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..core.checks import Array
from ..findings import Finding, warning
from .clock_faults import PROMPT, SECOND, Agreement, SignalClock
from .message_store import rows
from .track import NEVER, Track
from .wiring import Tally, Times, Wiring

STEP_BACK = SECOND // 2  # A larger step back in time begins a new run.
_IN_TURN = SECOND // 500  # A message that is this close to its usual age was not delayed.
_MOST_LATE = 32  # In a log, more messages than this from the past are a new run.
_LEAST_STEP = SECOND // 10  # A smaller step of the clock cannot be told from latency.

FAULTY_CLOCK = warning(
    "faulty_clock",
    "different clocks: the {times} of {signal} {fault}, so it is paired by its {other_times}",
    "for exact pairing, give its sender the same clock as the others",
)
CLOCK_BEHIND = warning(
    "clock_behind",
    FAULTY_CLOCK.text,
    "synchronise the clocks; if the signal really is that late, set patience higher",
)
LATENCY = warning(
    "steady_latency",
    "{signal} comes {seconds} s late by its {times}, which it is paired by",
    "if its clock is behind instead, set time_source to {time_source}",
)
SENDER_BEHIND = warning(
    "sender_behind",
    "different clocks: the sender of {signal} is behind the others, so all signals are paired by "
    "their times of arrival",
    "synchronise the machines' clocks",
)
CLOCK_STEPPED = warning(
    "clock_stepped",
    "the clock stepped {direction} by {seconds} s, so the plant's state is unknown until the "
    "switch next flips",
    "synchronise the clock before the nodes start, and let it slew from then on",
)
TIME_SKIPPED = warning(
    "time_skipped",
    "no signal has a message for {seconds} s, as after a step of the clock, so the position is "
    "unknown until the switch next flips",
    "check the clock, the switch's driver and the recorder",
)

_MISSED_POLLS = 3  # A longer silence of a polled switch cannot be jitter.
# The greatest drift between two clocks that is not a step, in seconds per second.
_MOST_DRIFT = 1e-3

T = TypeVar("T")


class Pair(NamedTuple):
    """The names of two clocks. `own` is used unless a check against `reference` shows a fault."""

    own: str
    reference: str
    time_source: str  # The value of that parameter which chooses the reference.
    any_speed: bool  # Whether `own` may be simulated time while the reference is not.


STAMPS = Pair("header stamps", "sending times", "source", any_speed=True)
SENDERS = Pair("sending times", "times of arrival", "arrival", any_speed=False)


def latency_limit(wiring: Wiring) -> int:
    """The longest steady latency of a signal. A longer one is taken for a wrong clock."""
    return max(STEP_BACK, round(wiring.max_wait * SECOND)) + PROMPT


def least_step(wiring: Wiring) -> int:
    """The smallest step of the clock that can be detected. It spans at least two periods."""
    return max(_LEAST_STEP, round(2 * wiring.sample_period * SECOND))


def _least_step_back(wiring: Wiring) -> int:
    return min(STEP_BACK, least_step(wiring)) if wiring.sampling.ends_at_step else STEP_BACK


class ClockChoice:
    """Chooses one of a pair of clocks for each signal, from the messages observed so far."""

    def __init__(self, pair: Pair, wiring: Wiring) -> None:
        self._pair, self._limit, self._held = pair, latency_limit(wiring), wiring.held
        self._clocks: dict[str, SignalClock] = {}
        self._latched = wiring.held if pair is STAMPS else {*wiring.topics} - {wiring.trigger}
        self.agreement = Agreement(self._limit, self._latched)
        self.trusted: set[str] = set()  # The signals whose own times are used.
        # The other signals with good times are timed by the reference, and each has its usual age
        # here. An older message was delayed on its way, so it is moved back by the excess.
        self._usual_ages: dict[str, int] = {}
        self.notes: dict[str, Finding] = {}  # The findings for the user, by subject.

    @property
    def sound(self) -> set[str]:
        """The signals whose own times have no fault."""
        return {*self.trusted, *self._usual_ages}

    def observe(self, signal: str, own: int, reference: int) -> bool:
        """Take a message's times, and say whether to `decide` again."""
        clock = self._clocks.get(signal)
        if clock is None:
            clock = SignalClock(self._limit, signal in self._held, signal in self._latched)
            self._clocks[signal] = clock
        notable = clock.observe(own, reference)
        return bool(own and self.agreement.observe(signal, own, reference)) or notable

    def time(self, signal: str, own: int, reference: int) -> int:
        """A message's time on the chosen clock."""
        if signal in self.trusted:
            return own or reference - self._clocks[signal].last_age
        if own and signal in self._usual_ages:
            return min(reference, own + self._usual_ages[signal] + _IN_TURN)
        return reference

    def check_log(self, signals: Array, own: Array, reference: Array) -> Array:
        """Choose from all the messages of a log, and return their times on the chosen clocks."""
        for message in rows(signals, own, reference):
            self.observe(*message)
        self.decide()
        return np.fromiter(starmap(self.time, rows(signals, own, reference)), np.int64, len(own))

    def decide(self) -> bool:
        """Choose each signal's clock, and return whether the choice has changed."""
        before = self.trusted
        present = {name: clock for name, clock in self._clocks.items() if not clock.absent}
        faults = {name: fault for name, clock in present.items() if (fault := clock.fault())}
        ages = {name: clock.age.level for name, clock in present.items() if name not in faults}
        everywhere = len(present) == len(self._clocks)
        self.notes, self._usual_ages = {}, {}
        if everywhere and not faults:  # Every signal has good times of its own.
            self.trusted, least = set(present), min(ages.values(), default=0)
            self._note_latency({name: age - least for name, age in ages.items()})
        elif everywhere and min(ages.values(), default=math.inf) > PROMPT and self._shared():
            # The times are far from the reference but agree with each other, as a simulator's do.
            self.trusted = set(present)
            self._note_latency({name: lag.level for name, lag in self.agreement.lags.items()})
        else:
            # Some signals must be timed by the reference. Those that come promptly use it too, to
            # stay in order with them. Only a signal that comes late is better placed by its own
            # times.
            self.trusted = {name for name, age in ages.items() if PROMPT < age < math.inf}
            self._usual_ages = {name: int(age) for name, age in ages.items() if age <= PROMPT}
            self._note_latency(ages)
            own, reference = self._pair.own, self._pair.reference
            for name, fault in faults.items():
                kind = CLOCK_BEHIND if fault.may_be_latency else FAULTY_CLOCK
                self.notes[f"clock of {name}"] = kind.about(
                    times=own, signal=name, fault=fault.words, other_times=reference
                )
        return self.trusted != before

    def _shared(self) -> bool:
        """Whether all own times are from one good clock, though it is not the reference's."""
        clocks = self._clocks.values()
        return not (
            any(clock.coarse for clock in clocks)
            or (not self._pair.any_speed and any(clock.age.drifts for clock in clocks))
            or self.agreement.apart()
            or self.agreement.drifts()
        )

    def _note_latency(self, ages: dict[str, float]) -> None:
        """Report each steady latency, since it may also be a clock that is behind."""
        for name, age in ages.items():
            if PROMPT < age < math.inf:
                self.notes[f"latency of {name}"] = LATENCY.about(
                    signal=name,
                    seconds=f"{age / SECOND:.3g}",
                    times=self._pair.own,
                    time_source=self._pair.time_source,
                )


class LiveClock:
    """A node's choice of clocks, which is revised as messages come.

    A node's times of arrival are on a clock of its own. Sending times therefore cannot be checked
    against them one by one, as in a bag, but only for whether the senders agree with each other. A
    finding is reported once it has lasted a second.
    """

    def __init__(self, wiring: Wiring, tally: Tally) -> None:
        self._wiring, self._tally, self._use_stamps = wiring, tally, wiring.use_stamps
        self._least_step = least_step(wiring)
        self._offset = _ClockOffset(self._least_step)
        self._stamps = ClockChoice(STAMPS, wiring)
        self._senders = Agreement(latency_limit(wiring), latched=wiring.topics)
        self._heard: dict[str, Times] = {}  # The times of each signal's last message.
        self._sender_behind: str | None = None
        self.stamped: set[str] = set()  # The signals that are timed by their header stamps.
        self._noted: dict[str, float] = {}  # When each finding began, or infinity if reported.

    @property
    def description(self) -> str:
        """The clock in use, in words."""
        rest = SENDERS.reference if self._sender_behind else SENDERS.own
        return f"{STAMPS.own} of {', '.join(sorted(self.stamped))}" if self.stamped else rest

    def observe(self, signal: str, times: Times) -> bool:
        """Take a message's times, and say whether earlier messages must be timed again."""
        stamp, sent, arrived = times
        changed, (_, last_sent, last_arrived) = False, self._heard.get(signal, times)
        self._heard[signal] = times
        # A backlog begins after a silence, and then comes faster than it was sent. Its age says
        # nothing of its sender's clock.
        interval, silence = sent - last_sent, arrived - last_arrived
        is_backlog = interval > 2 * silence or 0 < interval < silence - STEP_BACK
        if sent != arrived and not is_backlog and self._senders.observe(signal, sent, arrived):
            before, self._sender_behind = self._sender_behind, self._senders.apart()
            changed = bool(before) != bool(self._sender_behind)
            self._report(arrived)
        reference = arrived if self._sender_behind else sent
        if self._use_stamps and self._stamps.observe(signal, stamp, reference):
            changed |= self._stamps.decide()
            self.stamped = self._stamps.trusted
            self._report(arrived)
        return changed

    def time(self, signal: str, times: Times) -> int:
        """A message's time on the chosen clock."""
        stamp, sent, arrived = times
        return self._stamps.time(signal, stamp, arrived if self._sender_behind else sent)

    def find_step(self, track: Track, time: int, origin: Times) -> int:
        """The step of the clock that this one message proves, or 0."""
        _, sent, arrived = origin
        if track.times and (back := time - track.times[-1]) < 0:
            if sent < track.last_sent - _least_step_back(self._wiring):
                return sent - track.last_sent
            if back < -STEP_BACK and track.signal in self._wiring.held:  # No other may follow soon.
                return back
        return self._wiring.sampling.ends_at_step and self._offset.step_forward(sent, arrived)

    def skips_time(self, switch: Track, silence: int, waited: int, origin: Times) -> bool:
        """Whether a `silence` of all signals may be a step of the clock. If so, it is reported.

        It is no step if the node has `waited` that long by its own clock, or if the switch is not
        polled.
        """
        if silence <= self._least_step or self._wiring.pairing == "hold":
            return False
        if origin[1] != origin[2] and waited > silence - self._least_step:
            return False
        period = switch.period
        if period is None or silence <= self._least_step + _MISSED_POLLS * period:
            return False
        self._tally.report(TIME_SKIPPED.about(seconds=f"{silence / SECOND:.3g}"))
        return True

    def restart(self, step: int) -> None:
        """Forget the offsets between the clocks. `step` is 0 if its size is unknown."""
        if step and self._wiring.sampling.ends_at_step:
            direction, seconds = "forward" if step > 0 else "back", f"{abs(step) / SECOND:.3g}"
            self._tally.report(CLOCK_STEPPED.about(direction=direction, seconds=seconds))
        self._offset = _ClockOffset(self._least_step)
        self._stamps.agreement.restart()
        self._senders.restart()

    def _report(self, now: int) -> None:
        notes = dict(self._stamps.notes)
        if self._sender_behind:
            notes["clocks"] = SENDER_BEHIND.about(signal=self._sender_behind)
        self._noted = {subject: self._noted.get(subject, now) for subject in notes}
        for subject, since in self._noted.items():
            if now - since >= SECOND:
                self._noted[subject] = math.inf
                self._tally.report(notes[subject], subject)


class _ClockOffset:
    """The offset of a node's steady clock from the senders' clock.

    Latency only adds to a message's age, so the least age shows the offset. A message that is much
    younger than that comes from a clock that has stepped forward.
    """

    def __init__(self, least_step: int) -> None:
        self._least_step = least_step
        self._least_age, self._found_at, self._last_arrived = math.inf, 0, 0
        self._confirmed = False  # The first messages may be latched ones, or a backlog.

    def step_forward(self, sent: int, arrived: int) -> int:
        """Take a message's times, and return the step that they show, or 0."""
        age, expected = arrived - sent, self._least_age
        drift = _MOST_DRIFT * max(arrived - self._last_arrived, 0)
        self._least_age, self._last_arrived = min(age, expected + drift), arrived
        if age < expected - drift - self._least_step:
            self._found_at = arrived
            return round(expected - age) if self._confirmed else 0
        if age < expected + drift + self._least_step and arrived - self._found_at > SECOND:
            self._confirmed = True
        return 0


class LogClock:
    """Replay's choice of clocks. It checks the sending times and then the stamps of the whole log.

    Attributes:
        times: Each message's time on the chosen clocks.
        stamped: The signals that are timed by their stamps.
        sound_stamps: The signals whose stamps have no fault, whether or not they are used.
        uses_recorder: Whether no signal has sound sending times.
    """

    def __init__(self, signals: Array, origins: Array, wiring: Wiring, tally: Tally) -> None:
        stamp, sent, recorded = origins.T
        senders, stamps = ClockChoice(SENDERS, wiring), ClockChoice(STAMPS, wiring)
        self.times = recorded.copy()
        if wiring.use_sending_times and (sent != recorded).any():
            self.times = senders.check_log(signals, sent, self.times)
        if wiring.use_stamps and stamp.any():
            self.times = stamps.check_log(signals, stamp, self.times)
        self.stamped, self.sound_stamps = stamps.trusted, stamps.sound
        self.uses_recorder = not senders.sound
        for subject, note in (*senders.notes.items(), *stamps.notes.items()):
            tally.report(note, subject)


class Restarts(Generic[T]):
    """Tells a clock that has started over from messages that are only late.

    A message that is over `step` behind its signal's latest one waits. If that signal goes on as
    before, the message was late. If more than `most_late` such messages come first, they begin a
    new run. A node cannot wait for as many as replay can.
    """

    def __init__(self, step: int, most_late: int) -> None:
        self._step, self._most_late = step, most_late
        self.waiting: list[tuple[str, int, T]] = []

    def take(self, signal: str, time: int, latest: int, message: T) -> tuple[bool, list[T]]:
        """Return whether a new run begins, and the messages that can now be put in their places."""
        waiting, step = self.waiting, self._step
        # A slow signal's latest message may be too old to show the step, so the others' times do.
        if time < latest - step or (waiting and abs(time - waiting[-1][1]) < step / 4):
            waiting.append((signal, time, message))
            return (True, self.release()) if len(waiting) > self._most_late else (False, [])
        goes_on = any(name == signal for name, _, _ in waiting)
        return False, [*self.release(), message] if goes_on else [message]

    def release(self) -> list[T]:
        """Stop waiting, and return the messages."""
        waiting, self.waiting = self.waiting, []
        return [message for _, _, message in waiting]


def runs_of_log(signals: Array, times: Array, wiring: Wiring) -> Array:
    """The number of each message's run."""
    step, runs = _least_step_back(wiring), np.zeros(len(times), np.intc)
    if np.max(np.maximum.accumulate(times) - times) <= step:
        return runs
    restarts, run = Restarts[tuple[int, str, int]](step, _MOST_LATE), 0
    newest: dict[str, int] = {}  # Each signal's latest time in this run.
    ended: dict[str, int] = {}  # The same for the run before.
    for number, (signal, time) in enumerate(rows(signals, times)):
        latest = newest.get(signal, NEVER)
        goes_on = latest == NEVER and time >= ended.get(signal, math.inf)
        if goes_on and time >= max(newest.values()) + step:
            runs[number] = run - 1  # This signal's clock has yet to start over.
            continue
        is_new, placed = restarts.take(signal, time, latest, (number, signal, time))
        if is_new:
            run, ended, newest = run + 1, newest, {}
        for place, name, when in placed:
            runs[place], newest[name] = run, max(when, newest.get(name, NEVER))
    last = [place for place, _, _ in restarts.release()]
    runs[last] = run + (len(last) > 2)  # No later message can show that these were only late.
    return runs
