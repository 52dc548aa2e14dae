"""Finding a clock's faults, by comparing two times on each message. Times are in nanoseconds.

A message's `own` time, such as its header's stamp, is checked against a `reference` that was
taken later on its way. Their difference, its age, is the clocks' offset plus a latency. Latency
only ever adds, so the least age in a stretch of messages shows the offset.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .gaps import intervals_of

SECOND = 1_000_000_000
PROMPT = SECOND // 100  # A message up to this age has only ordinary latency.
_JITTER = SECOND // 200  # A smaller difference between two times is jitter.
_YEAR = 365 * 86_400 * SECOND
_STRETCH = 8  # A stretch has at least this many messages, and lasts at least a second.
_FIRST_MESSAGES = 16  # This many first messages show whether the times are rounded.
# This many moves in one direction are a drift. A change of latency makes only one move.
_DRIFT_MOVES = 3


class Fault(NamedTuple):
    """The reason why a signal's own times cannot be used."""

    words: str  # These complete the sentence "the stamps ...".
    may_be_latency: bool = False  # The clock may be right, if the messages really are that late.


class Floor:
    """Tracks the minimum of a value in each stretch of messages, to detect steps and drift."""

    def __init__(self) -> None:
        self.stretches = 0
        self.level = math.inf  # The minimum of the last stretch, or of the first one so far.
        self.peak = -math.inf  # The highest minimum of a complete stretch.
        self.rose = self.drifts = False
        self._low, self._high, self._count, self._began = math.inf, -math.inf, 0, 0
        self._anchor = 0.0  # The level after the last move.
        self._moves = 0  # The consecutive moves in one direction. It is negative for moves down.

    @property
    def offset(self) -> float:
        """The highest minimum so far, or 0 before the first value."""
        return max(self.peak, self.level) if self.level < math.inf else 0

    def add(self, value: float, now: int) -> bool:
        """Take a value, and say whether it ends a stretch."""
        if value < self._low:
            self._low = value
            if not self.stretches:
                self.level = value
        if value > self._high:
            self._high = value
        if not self._count:
            self._began = now
        self._count += 1
        if self._count < _STRETCH or 0 <= now - self._began < SECOND:
            return False
        self._end_stretch()
        return True

    def _end_stretch(self) -> None:
        self.level, self.peak = self._low, max(self.peak, self._low)
        if not self.stretches:
            self._anchor = self.level
        move = self.level - self._anchor
        moved = abs(move) > max(_JITTER, (self._high - self._low) / 2)
        self.rose = moved and move > 0
        if moved:
            direction = 1 if move > 0 else -1
            self._moves = direction + (self._moves if self._moves * direction > 0 else 0)
            self._anchor = self.level
            self.drifts |= abs(self._moves) >= _DRIFT_MOVES
        self.stretches += 1
        self._low, self._high, self._count = math.inf, -math.inf, 0


class SignalClock:
    """Checks one signal's own times. An age beyond `limit` is taken for an offset of the clock.

    A `held` signal is sent on change, so each of its messages must be checked at once. The first
    message of a `latched` signal may be of any age.
    """

    def __init__(self, limit: int, held: bool, latched: bool) -> None:
        self._limit, self._held, self._latched = limit, held, latched
        self.age = Floor()
        self.count = self.missing = 0
        self.last_age = 0
        self._youngest = math.inf  # The least age so far.
        self._last = self._newest = self._first_seen = 0
        self._whole = True  # Whether every time so far is in whole seconds.
        self._frozen = self._stepped = self._rounded = False
        self._first_messages: list[tuple[int, int]] = []
        self._repeats = self._repeats_in_a_row = self._stretch_began = 0
        self._behind = 0  # The consecutive messages whose times have fallen back by over the limit.
        self._reversals = [0, 0]  # The steps back in the last stretch, and in this one.

    def observe(self, own: int, reference: int) -> bool:
        """Take a message's times, and say whether they may change the verdict."""
        if not own:
            self.missing += 1
            return self.missing <= self.count + 1
        self.count += 1
        self.last_age = age = reference - own
        if self._latched and self.count == 1 and age > self._limit:
            return True
        notable = not self.age.stretches or self._behind > 0 or self.count <= self.missing + 1
        # The first message may be a latched one.
        if len(self._first_messages) < _FIRST_MESSAGES and self.count > 1:
            self._first_messages.append((own, reference))
            if len(self._first_messages) == _FIRST_MESSAGES:
                self._rounded, notable = is_rounded(*zip(*self._first_messages, strict=True)), True
        if age < self._youngest:
            self._youngest, notable = age, True
        if self._whole and own % SECOND:
            self._whole, notable = False, True
        if own != self._last:
            if own < self._last:
                self._reversals[1] += 1
            self._last, self._first_seen, self._repeats_in_a_row = own, reference, 0
        elif reference - self._first_seen > _JITTER:  # Otherwise the message is a duplicate.
            self._repeats += 1
            self._repeats_in_a_row += 1
            self._frozen, notable = self._frozen or self._repeats_in_a_row > 2, True
        if age > self._limit and (self._held or own < self._newest - self._limit):
            self._behind, notable = self._behind + 1, True
        else:
            self._behind, self._newest = 0, own
        if self.age.add(age, reference):
            self._end_stretch()
            return True
        return notable

    def _end_stretch(self) -> None:
        self._frozen |= self._repeats > max(2, (self.count - self._stretch_began) / 7)
        # A message that was overtaken also steps back, but only a clock raises the least age.
        self._stepped |= self.age.rose and sum(self._reversals) == 1
        self._repeats, self._stretch_began = 0, self.count
        self._reversals = [self._reversals[1], 0]

    @property
    def absent(self) -> bool:
        """Whether most messages have no time of their own."""
        return self.missing >= self.count

    @property
    def coarse(self) -> bool:
        """Whether the times are too coarse to order messages, whichever clock they are from."""
        truncated = self._whole and self.count > 2 and PROMPT < self.last_age < SECOND + PROMPT
        return self._frozen or truncated or self._rounded

    def fault(self) -> Fault | None:
        """The reason why the times cannot be compared with the reference, or None."""
        if self._rounded and not self._frozen:
            return Fault("are rounded, as by a slow /clock")
        if self.coarse:
            whole = self._whole and self.count > 1
            return Fault("are in whole seconds" if whole else "stand still")
        if self._stepped or (self._behind > (0 if self._held else 1) and self.age.stretches):
            return Fault("step back")
        if self.age.drifts:
            return Fault("drift")
        if self._youngest < -_JITTER:
            return Fault(f"are {-self._youngest / SECOND:.3g} s ahead")
        offset = self.last_age if self._behind and self._held else self.age.offset
        if offset > max(_YEAR, self._limit):
            return Fault("count from a boot or a simulation's start")
        if offset > self._limit:
            return Fault(f"are {offset / SECOND:.3g} s behind", may_be_latency=True)
        return None


def is_rounded(own: Sequence[int], reference: Sequence[int]) -> bool:
    """Whether messages that were sent at even intervals have times with uneven intervals."""
    of_own, of_reference = intervals_of(own), intervals_of(reference)
    if min(of_own + of_reference) <= 0:
        return False
    return _unevenness(of_own) > max(0.15, 4 * _unevenness(of_reference))


def _unevenness(intervals: Sequence[int]) -> float:
    """The change from one interval to the next, as a share of the mean interval."""
    return sum(map(abs, intervals_of(intervals))) / sum(intervals)


class Agreement:
    """Checks that the signals' own times share a clock, which may run at any speed.

    Each message is compared with the one just before it, if that belongs to another signal.
    """

    def __init__(self, limit: int, latched: Collection[str]) -> None:
        self._limit, self._latched = limit, latched
        self.lags: dict[str, Floor] = {}  # How far each signal is behind the others.
        # Each entry holds an own time, its reference time and the clock's speed.
        self._marks: dict[str, tuple[int, int, float]] = {}
        self._last: tuple[str, int, int] | None = None

    def observe(self, signal: str, own: int, reference: int) -> bool:
        """Take a message's times, and say whether they may change the verdict."""
        lag = self.lags.get(signal)
        if lag is None:
            lag = self.lags[signal] = Floor()
            if signal in self._latched:  # Its first message may be of any age.
                return False
        last, self._last = self._last, (signal, own, reference)
        if last is None or last[0] == signal:
            return False
        own_then, then, speed = self._marks.setdefault(signal, (own, reference, 0.0))
        if lag.add(last[1] + speed * (reference - last[2]) - own, reference):
            speed = max((own - own_then) / max(reference - then, 1), 0.0)
            self._marks[signal] = (own, reference, speed)
            return True
        return not lag.stretches

    def restart(self) -> None:
        """Check the next messages at once, because the clock has started over."""
        if not self.apart():
            self.lags = {signal: Floor() for signal in self.lags}
            self._marks, self._last = {}, None

    def apart(self) -> str | None:
        """The name of a signal that is further behind the others than latency explains, or None."""
        return next((signal for signal, lag in self.lags.items() if lag.offset > self._limit), None)

    def drifts(self) -> bool:
        """Whether the signals' clocks are drifting apart."""
        return any(lag.drifts for lag in self.lags.values())
