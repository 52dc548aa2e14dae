"""Checking that the estimator's topics are alive, and that the last command still holds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Protocol

from ..findings import Finding, error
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


class Feed(Protocol):
    """What is known of a topic."""

    name: str
    publishers: int
    heard_at: float | None
    problem: Finding | None


class Inputs:
    """Checks the state of each input topic. The owner passes the feeds by topic."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, topics = wiring, wiring.topics
        self.switches = [topics[text] for text in wiring.sensors]
        self.regressors = {topics[text] for text in wiring.sources}
        # The switches that are sent only on change, and the topics that must keep coming.
        self._held = {*self.switches} - self.regressors if wiring.pairing == "hold" else set()
        self._steady = {*self.switches, *self.regressors} - self._held
        self._required = self._steady | self._held if wiring.optional else {*topics.values()}
        self._driven: set[str] = set()  # The on-change switches with a driver at the last check.

    def keeps_last(self, topic: str) -> bool:
        """Whether a latched value still holds. An old reading must not be learnt again."""
        makes_samples = self._wiring.pairing != "time" and not self._wiring.clocked
        return topic not in self._steady or not (makes_samples or topic in self.switches)

    def switch_is_quiet(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether an on-change switch has a driver but has sent nothing yet."""
        return self.switch_is_held(feeds) and any(feeds[x].heard_at is None for x in self._held)

    def switch_is_held(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether the switch is sent on change, and its driver is present."""
        return bool(self._held) and all(_has_driver(feeds[topic]) for topic in self._held)

    def driver_has_left(self, feeds: Mapping[str, Feed]) -> bool:
        """Whether an on-change switch has just lost its driver. It is then marked as unheard."""
        driven = {topic for topic in self._held if _has_driver(feeds[topic])}
        left, self._driven = self._driven - driven, driven
        for topic in left:
            feeds[topic].heard_at = None
        return bool(left)

    def findings(self, feeds: Mapping[str, Feed], now: float, timeout: float) -> list[Finding]:
        """An error for each input that is dead. With a `timeout` of 0, none becomes stale."""
        # Where the clock makes the samples, a command comes only once a period.
        found, longest = [], timeout + 2 * self._wiring.clock_period if timeout else math.inf
        for topic, feed in feeds.items():
            is_missing = not _has_driver(feed) if topic in self._held else feed.heard_at is None
            if is_missing and topic in self._required:
                cause = "its publisher is silent" if feed.publishers else "nothing publishes it"
                found.append(NO_INPUT.about(topic=feed.name, cause=cause))
            elif topic in self._steady and (silence := now - (feed.heard_at or 0)) > longest:
                found.append(STALE_INPUT.about(topic=feed.name, seconds=round(silence)))
        return found


def _has_driver(feed: Feed) -> bool:
    """Whether a topic has a publisher that can be read."""
    return bool(feed.publishers) and not (feed.problem and feed.heard_at is None)


class CommandWatch:
    """Detects when the last command can no longer be taken for the plant's input.

    An actuator times out when our controller dies in control. A safe input holds, as does a
    command from any other source, which may be sent only on change.
    """

    def __init__(self, sample_period: float, heartbeat: float = HEARTBEAT) -> None:
        self.lapsed = False  # Once set, this holds until the next command.
        self._longest_silence = 2 * heartbeat + sample_period  # One heartbeat may be lost.
        self._in_control_at = self._commanded_at = self._idle_at = -math.inf
        self.is_in_control = False  # Our controller has said so, and has not fallen silent since.
        self._command_is_ours = False

    @property
    def deadline(self) -> float:
        """The time at which a silent controller counts as dead."""
        return max(self._commanded_at, self._in_control_at) + self._longest_silence

    def hear_mode(self, mode: str, now: float) -> None:
        """Take the controller's mode. `waiting` is ignored, since no command is sent in it."""
        is_in_control = mode in (state.value for state in IN_CONTROL)
        self._idle_at = -math.inf if is_in_control else now
        if mode != State.WAITING.value:
            self.is_in_control = self._command_is_ours = is_in_control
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
