"""Checking that the estimator's topics are alive, and that the last command still holds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Protocol

from ..findings import Finding, error
from ..signals.fields import Signal
from ..signals.wiring import Wiring
from .states import IN_CONTROL, State

HEARTBEAT = 0.5  # The seconds between the controller's announcements of its mode.

STALE_INPUT = error(
    "stale_input",
    "stale input on {topic}, silent for {seconds} s",
    "check its driver, raise input_timeout, or use pairing hold for a switch sent on change",
)
NO_INPUT = error(
    "no_input", "no input on {topic}, {cause}", "check the driver, the name and the namespace"
)


class Role(Enum):
    """What a topic carries. One with several signals has the first role that fits."""

    REGRESSOR = auto()
    POLLED_SWITCH = auto()
    HELD_SWITCH = auto()  # The switch is sent only on change.
    THRESHOLD = auto()
    OPTIONAL = auto()


class Condition(Enum):
    """The state of a topic."""

    ABSENT = auto()  # It has no publisher, or none that can be read.
    SILENT = auto()  # Its publisher has sent nothing yet.
    LIVE = auto()
    STALE = auto()


class Feed(Protocol):
    """What is known of a topic."""

    name: str
    publishers: int
    heard_at: float | None
    problem: Finding | None


_EXPECTED = {
    Role.REGRESSOR: {Condition.LIVE},
    Role.POLLED_SWITCH: {Condition.LIVE},
    Role.HELD_SWITCH: {Condition.LIVE, Condition.SILENT},
    Role.THRESHOLD: {Condition.LIVE},
    Role.OPTIONAL: set(Condition),
}


class Inputs:
    """Checks the state of each input topic. The owner passes the feeds by topic."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        switch = Role.HELD_SWITCH if wiring.pairing == "hold" else Role.POLLED_SWITCH
        threshold = Role.OPTIONAL if wiring.optional else Role.THRESHOLD
        self.roles = {signal.topic: threshold for signal in wiring.signals}
        self.switches = [Signal.parse(text).topic for text in wiring.sensors]
        self.roles |= dict.fromkeys(self.switches, switch)
        self.roles |= {Signal.parse(text).topic: Role.REGRESSOR for text in wiring.sources}
        self._held = [topic for topic, role in self.roles.items() if role is Role.HELD_SWITCH]
        # The on-change switches that had a driver at the last check.
        self._driven: set[str] = set()

    def keeps_last(self, topic: str) -> bool:
        """Whether a latched value still holds. An old reading must not be learnt again."""
        if self.roles[topic] is Role.REGRESSOR:
            wiring = self._wiring
            makes_samples = wiring.pairing != "time" and not wiring.clocked
            return not makes_samples and topic not in self.switches
        return self.roles[topic] is not Role.POLLED_SWITCH

    def condition(self, topic: str, feed: Feed, now: float, timeout: float) -> Condition:
        """The state of one topic. With a `timeout` of 0, it never becomes stale."""
        role = self.roles[topic]
        present = feed.publishers and not (feed.problem and feed.heard_at is None)
        if feed.heard_at is None or (role is Role.HELD_SWITCH and not present):
            return Condition.SILENT if present else Condition.ABSENT
        if timeout:  # Where the clock makes the samples, a command comes only once a period.
            timeout += 2 * self._wiring.clock_period
        steady = role in (Role.REGRESSOR, Role.POLLED_SWITCH)
        return Condition.STALE if steady and 0 < timeout < now - feed.heard_at else Condition.LIVE

    def switch_is_quiet(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether an on-change switch has a driver but has sent nothing yet."""
        conditions = self._held_conditions(feeds)
        return Condition.SILENT in conditions and Condition.ABSENT not in conditions

    def switch_is_held(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether the switch is sent on change, and its driver is present."""
        return bool(self._held) and Condition.ABSENT not in self._held_conditions(feeds)

    def driver_has_left(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether an on-change switch has just lost its driver. It is then marked as unheard."""
        conditions = zip(self._held, self._held_conditions(feeds), strict=True)
        driven = {topic for topic, condition in conditions if condition is not Condition.ABSENT}
        left, self._driven = self._driven - driven, driven
        for topic in left:
            feeds[topic].heard_at = None
        return bool(left)

    def findings(self, feeds: Mapping[str, Feed], now: float, timeout: float) -> list[Finding]:
        """An error for each input that is dead."""
        found = []
        for topic, feed in feeds.items():
            condition = self.condition(topic, feed, now, timeout)
            if condition in _EXPECTED[self.roles[topic]]:
                continue
            if condition is Condition.STALE:
                seconds = round(now - (feed.heard_at or 0))
                found.append(STALE_INPUT.about(topic=feed.name, seconds=seconds))
            else:
                cause = "its publisher is silent" if feed.publishers else "nothing publishes it"
                found.append(NO_INPUT.about(topic=feed.name, cause=cause))
        return found

    def _held_conditions(self, feeds: Mapping[str, Feed]) -> list[Condition]:
        return [self.condition(topic, feeds[topic], 0.0, 0.0) for topic in self._held]


class CommandWatch:
    """Detects when the last command can no longer be taken for the plant's input.


    An actuator times out when our controller dies in control. A safe input holds, as does a
    command from any other source, which may be sent only on change.
    """

    def __init__(self, sample_period: float, heartbeat: float = HEARTBEAT) -> None:
        self.lapsed = False  # Once set, this holds until the next command.
        self._longest_silence = 2 * heartbeat + sample_period  # One heartbeat may be lost.
        self._in_control_at = self._commanded_at = -math.inf
        self.is_in_control = False  # Our controller has said so, and has not fallen silent since.
        self._command_is_ours = False
        self._idle_at = -math.inf

    @property
    def deadline(self) -> float:
        """The time at which a silent controller counts as dead."""
        return max(self._commanded_at, self._in_control_at) + self._longest_silence

    def hear_mode(self, mode: str, now: float) -> None:
        """Take the controller's mode. `waiting` is ignored, since no command is sent in it."""
        self._idle_at = -math.inf if mode in (s.value for s in IN_CONTROL) else now
        if mode != State.WAITING.value:
            self.is_in_control = self._command_is_ours = mode in (s.value for s in IN_CONTROL)
            self._in_control_at = now

    def is_idle(self, now: float) -> bool:
        """Whether our controller is alive and not in control, so that it may send no commands."""
        return now < self._idle_at + self._longest_silence

    def hear_command(self, now: float) -> None:
        """Note a command from any source."""
        self._commanded_at, self._command_is_ours, self.lapsed = now, self.is_in_control, False

    def check(self, now: float) -> None:
        """Update `lapsed`. No message may be waiting, or a backlog would pass for silence."""
        self.is_in_control &= now < self._in_control_at + self._longest_silence
        self.lapsed |= self._command_is_ours and now > self.deadline
