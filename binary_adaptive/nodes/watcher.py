"""The subscriptions of `binary-adaptive watch`, which pass messages to a `Watch`.

The node is hidden, so that no controller takes it for an actuator. It publishes nothing, and calls
no service. It subscribes with best effort, so no publisher ever waits for it. A latched value needs
a reliable subscription, which ends as soon as that value has come.
"""

from __future__ import annotations

import math
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from ..findings import Finding
from ..watch.reports import SILENCE
from ..watch.state import UNREADABLE, Feed, LoopState, Watch
from .audience import WATCH_NODE
from .messages import LATCHED, message_class
from .rclpy_private import take_message

_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_DEPTH = 100  # At most this many messages of a topic are read in one poll.
_SURVEY_PERIOD = 0.3  # The seconds between two looks at the graph.
_LONGEST_EXIT = 8  # Fast DDS can hang if it ends just as a peer leaves, so SIGALRM ends it.


class _Reader:
    """The subscriptions to one topic."""

    def __init__(self, node: Any, topic: str, kind: str, depth: int, is_latched: bool) -> None:
        self._node, self._depth = node, depth
        profiles = [QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)]
        profiles += [LATCHED] if is_latched else []
        self._subscriptions = [
            node.create_subscription(message_class(kind), topic, lambda _: None, qos)
            for qos in profiles
        ]

    def take(self) -> list[Any]:
        """The messages that have come."""
        for subscription in self._subscriptions:
            taken = islice(iter(partial(take_message, subscription), None), self._depth)
            if messages := [message for message, _ in taken]:
                self.close(keep=1)
                return messages
        return []

    def close(self, keep: int = 0) -> None:
        """End the subscriptions, except the first `keep`."""
        while len(self._subscriptions) > keep:
            self._node.destroy_subscription(self._subscriptions.pop())


class Watcher:
    """Subscribes to every topic of diagnostics, and to the topics that the chosen loop needs."""

    def __init__(self, node: Any, watch: Watch) -> None:
        self._node, self._watch = node, watch
        self._diagnostics: dict[str, _Reader] = {}
        # A reader is renewed when its publishers change, as their type or latched value may differ.
        self._readers: dict[tuple[Any, ...], _Reader] = {}
        self._feeds: dict[tuple[Any, ...], Feed] = {}
        self._wanted: dict[Any, Feed] = {}
        self._surveyed_at = self._polled_at = -math.inf

    def poll(self, now: float) -> None:
        """Bring the watch up to date."""
        reports = [message for reader in self._diagnostics.values() for message in reader.take()]
        # After a stall, as under Ctrl-Z, the queued reports do not show that a node is still alive.
        for message in reports if now - self._polled_at < SILENCE else ():
            self._watch.take_diagnostics(message, now)
        self._polled_at = now
        self._watch.update(now)
        loop = self._watch.loop
        wanted = {(loop, key): feed for key, feed in loop.feeds().items()} if loop else {}
        if now - self._surveyed_at > _SURVEY_PERIOD or wanted.keys() != self._wanted.keys():
            self._surveyed_at, self._wanted = now, wanted
            self._find_diagnostics()
            self._follow(loop)
        for key, reader in self._readers.items():
            for message in reader.take():
                with _noting_problems(loop, (feed := self._feeds[key]).topic) as problems:
                    feed.take(message)
                    problems.pop(feed.topic, None)

    def _find_diagnostics(self) -> None:
        """Subscribe to each new topic of diagnostics, since /diagnostics can be remapped."""
        for topic, kinds in self._node.get_topic_names_and_types():
            if _DIAGNOSTICS in kinds and topic not in self._diagnostics:
                self._diagnostics[topic] = _Reader(self._node, topic, _DIAGNOSTICS, _DEPTH, False)

    def _follow(self, loop: LoopState | None) -> None:
        """Keep one reader for each wanted topic that has a publisher, and no others."""
        self._feeds, offers = {}, {}
        for purpose, feed in self._wanted.items():
            with _noting_problems(loop, feed.topic):
                if found := self._node.get_publishers_info_by_topic(feed.topic):
                    key = purpose, frozenset(bytes(each.endpoint_gid) for each in found)
                    self._feeds[key], offers[key] = feed, found
        for key in self._readers.keys() - self._feeds.keys():
            self._readers.pop(key).close()
        for key in self._feeds.keys() - self._readers.keys():
            topic, _, is_stream = self._feeds[key]
            kind, depth = offers[key][0].topic_type, _DEPTH if is_stream else 1
            durabilities = {each.qos_profile.durability for each in offers[key]}
            is_latched = not is_stream and durabilities == {DurabilityPolicy.TRANSIENT_LOCAL}
            with _noting_problems(loop, topic):
                self._readers[key] = _Reader(self._node, topic, kind, depth, is_latched)


@contextmanager
def _noting_problems(loop: Any, topic: str) -> Iterator[dict[str, Finding]]:
    """Turn an unknown type or a malformed message into a warning on the screen."""
    try:
        yield loop.problems
    except (ValueError, TypeError, AttributeError, RuntimeError) as cause:
        loop.problems[topic] = UNREADABLE.about(topic=topic, cause=cause)


@contextmanager
def connected(watch: Watch) -> Iterator[Watcher]:
    """Join the ROS graph for as long as the context lasts."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    name = f"{WATCH_NODE}_{os.getpid()}"
    node = rclpy.create_node(
        name, context=context, enable_rosout=False, start_parameter_services=False
    )
    try:
        yield Watcher(node, watch)
    finally:
        signal.alarm(_LONGEST_EXIT)
        node.destroy_node()
        context.try_shutdown()
        signal.alarm(0)
