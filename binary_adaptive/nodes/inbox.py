"""Subscriptions that adapt to their publishers, and deliver messages in the order of sending.

An executor takes one message from each topic in turn, which scrambles a backlog. The topics
therefore bypass the executor, and are merged here by their sending times.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..findings import Finding, error, warning
from .messages import can_stand_for, message_class
from .rclpy_private import take_message

WRONG_TYPE = warning(
    "wrong_type",
    "{topic} is published as {types}, which this node cannot read there",
    "publish {expected}",
)
UNKNOWN_TYPE = error(
    "unknown_type",
    "this node cannot subscribe to {topic} ({cause})",
    "source the package of its message type",
)
TYPE_IN_USE = error(
    "type_in_use",
    "this node cannot subscribe to {topic} as {type}, because it uses it with another type",
    "give the signal a topic of its own",
)
BEST_EFFORT = error(
    "best_effort_unheard",
    "{topic} is published as best effort, so a reliable subscription receives nothing",
    "remove the entry of qos_overrides that demands reliable",
)
DROPPED = warning(
    "messages_dropped",
    "{count} messages were dropped before this node read them, the last on {topic}",
    "make the publisher reliable with a deeper queue, or lower its rate",
)

DEPTH = 4096  # Fast DDS holds at most 5,000 samples.
_HANDOVER = 20.0  # A new subscription may be sent old messages for this many seconds.
_BATCH = 200  # After this many messages, timers and services get a turn.

Handler = Callable[[Any, int], None]  # It gets the message and its sending time in nanoseconds.

_POLICIES = {
    "reliability": {p.name.lower(): p for p in ReliabilityPolicy if p.value in (1, 2)},
    "durability": {p.name.lower(): p for p in DurabilityPolicy if p.value in (1, 2)},
}


class _HiddenFromExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Port:
    """One topic that a node listens to."""

    def __init__(self, topic: str, name: str, handler: Handler, stateful: bool) -> None:
        self.topic, self.name, self.handler, self.stateful = topic, name, handler, stateful
        self.kind: str | None = None  # The expected message type.
        self.any_type = True  # Whether the handler checks the type of what it reads.
        self.subscription: Any = None
        self.shape: tuple[str, dict[str, Any]] | None = None  # The subscription's type and QoS.
        self.forced: dict[str, Any] = {}
        self.queue: deque[tuple[int, Any]] = deque()
        self.publishers = 0
        self.heard_at: float | None = None
        self.problem: Finding | None = None
        self.sequence: int | None = None
        self.newest_sent = self.known_until = self.subscribed_at = 0  # These are in nanoseconds.
        self.latched = False
        # This gets the number of lost messages, before any later message is handled.
        self.on_loss: Callable[[int], None] = lambda count: None

    def supersede(self) -> None:
        """Mark all messages so far as outdated, since a newer value has come by another way."""
        self.newest_sent = max(self.newest_sent, time.time_ns())

    def age(self, sent: int) -> float:
        """The seconds for which a latched message was stored, or 0 for a new message."""
        now = time.time_ns()
        handover = self.latched and now - self.subscribed_at < _HANDOVER * 1e9
        return (now - sent) / 1e9 if handover and sent < self.subscribed_at else 0.0

    def is_outdated(self, sent: int) -> bool:
        """Whether a message is a superseded latched one, or came to the previous subscription."""
        if sent <= self.newest_sent and self.age(sent):
            return True
        return sent <= self.known_until and time.time_ns() - self.subscribed_at < 5e9


class Inbox:
    """Holds all the subscriptions of a node. `on_drained` is called after each batch."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self.ports: list[Port] = []
        self.dropped: int | None = 0  # It is None if the middleware does not number messages.
        self.on_drained: Callable[[], None] = lambda: None
        self._group = _HiddenFromExecutor()
        self._polls = 0
        self.waited = 0.0  # Seconds for which the message in hand had been waiting.
        self._empty_at = time.monotonic()

    @property
    def idle(self) -> bool:
        """Whether everything taken from the middleware has been handled."""
        return not any(port.queue for port in self.ports)

    def caught_up(self) -> bool:
        """Whether everything that has come has been handled."""
        return self._oldest() is None

    def listen(
        self,
        topic: str,
        handler: Handler,
        kind: str | None = None,
        stateful: bool = False,
        any_type: bool = False,
    ) -> Port:
        """Subscribe now if the type is known, else once a publisher shows it.

        A stateful topic's last value holds, so a latched one is fetched too. Unless the
        handler takes `any_type`, it gets only `kind` and types with the same form of data.
        """
        try:
            name = self._node.resolve_topic_name(topic)
        except Exception:
            raise ValueError(
                f"{topic!r} is no ROS topic name: use letters, digits, _ and /"
            ) from None
        port = Port(topic, name, handler, stateful)
        port.kind, port.any_type = kind, any_type
        for policy in ("reliability", "durability", "depth"):
            key = f"qos_overrides.{name}.subscription.{policy}"
            if (value := self._node.overrides.get(key)) is not None:
                port.forced[policy] = _policy(key, policy, value)
        self.ports.append(port)
        if kind:
            self._subscribe(port, kind, [])
        return port

    def poll(self) -> None:
        """Follow the publishers as they come and go, and handle what has come."""
        self._polls += 1
        for port in self.ports:
            if port.publishers and port.heard_at is not None and self._polls % 5:
                continue
            offers = self._node.get_publishers_info_by_topic(port.topic)  # rclpy remaps the name.
            # A first publisher may have been heard before it is seen here, so its count holds.
            if port.publishers not in (0, len(offers)):
                port.sequence = None
            port.publishers = len(offers)
            if kind := self._choose_type(port, {offer.topic_type for offer in offers}):
                self._subscribe(port, kind, [o.qos_profile for o in offers if o.topic_type == kind])
        self.drain()

    def problems(self) -> list[Finding]:
        """The findings about topics that cannot be received."""
        return [port.problem for port in self.ports if port.problem]

    def drain(self, most: int = _BATCH) -> None:
        """Handle up to `most` waiting messages, oldest first."""
        for _ in range(most):
            if (oldest := self._oldest()) is None:
                self.waited, self._empty_at = 0.0, time.monotonic()
                break
            sent, message = oldest.queue.popleft()
            oldest.heard_at = time.monotonic()
            # The sender's clock may be wrong, but no message has waited since before the backlog.
            self.waited = min(time.time() - sent / 1e9, oldest.heard_at - self._empty_at)
            oldest.handler(message, sent)
        self.on_drained()

    def _choose_type(self, port: Port, offered: set[str]) -> str | None:
        """Choose a topic's one type: the expected one, else the present one, else any that fits."""
        fitting = sorted(k for k in offered if port.any_type or can_stand_for(k, port.kind or k))
        wanted = [port.kind, port.shape and port.shape[0], *fitting]
        chosen = min(fitting, key=wanted.index, default=None)
        if unheard := sorted(offered - {chosen}):
            types, expected = " and ".join(unheard), chosen or port.kind
            self._node.trouble(WRONG_TYPE.about(types=types, topic=port.name, expected=expected))
        return chosen

    def _oldest(self) -> Port | None:
        """The port whose next message was sent first."""
        unread = deque(port for port in self.ports if not port.queue)
        empty: list[Port] = []
        while unread:
            port = unread.popleft()
            if self._take(port):
                # Something older than this may have reached the others since they were read.
                unread.extend(empty)
                empty.clear()
            else:
                empty.append(port)
        waiting = (port for port in self.ports if port.queue)
        return min(waiting, key=lambda port: port.queue[0][0], default=None)

    def _subscribe(self, port: Port, kind: str, offers: list[QoSProfile]) -> None:
        """Subscribe with the strongest QoS that every publisher offers."""
        lossy = any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers)
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        reliability = ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE
        wants_old = port.stateful and offers and latched
        durability = DurabilityPolicy.TRANSIENT_LOCAL if wants_old else DurabilityPolicy.VOLATILE
        qos = {"depth": DEPTH, "reliability": reliability, "durability": durability, **port.forced}
        if port.shape == (kind, qos):
            return
        old, same_kind = port.subscription, bool(port.shape and port.shape[0] == kind)
        port.shape, port.problem = (kind, qos), None
        try:
            message_type = message_class(kind)
        except ValueError as cause:
            port.problem = UNKNOWN_TYPE.about(topic=port.name, cause=cause)
            self._node.log(port.problem)
            return
        if lossy and qos["reliability"] == ReliabilityPolicy.RELIABLE:
            port.problem = BEST_EFFORT.about(topic=port.name)

        if old is not None and not same_kind:  # DDS allows a topic only one type in a process.
            self._node.destroy_subscription(old)
            port.subscription = None
        subscribe = partial(self._node.create_subscription, callback_group=self._group)
        try:
            new = subscribe(message_type, port.topic, lambda _: None, QoSProfile(**qos))
        except RuntimeError:
            port.problem = TYPE_IN_USE.about(topic=port.name, type=kind)
            return
        # The two subscriptions overlap, so that no message is lost between them.
        if old is not None and same_kind:
            while self._take(port):
                pass
            self._node.destroy_subscription(old)
        port.subscription, port.known_until, port.sequence = new, port.newest_sent, None
        port.subscribed_at = time.time_ns()
        port.latched = qos["durability"] == DurabilityPolicy.TRANSIENT_LOCAL

    def _take(self, port: Port) -> bool:
        while port.subscription is not None and (taken := take_message(port.subscription)):
            if self._accept(port, *taken):
                return True
        return False

    def _accept(self, port: Port, message: Any, info: dict[str, Any]) -> bool:
        sent = info.get("source_timestamp") or time.time_ns()
        if port.is_outdated(sent):
            return False
        sequence = info.get("publication_sequence_number")
        if not sequence or self.dropped is None:
            self.dropped = None
        elif port.sequence and port.publishers <= 1 and sequence > port.sequence + 1:
            self.dropped += sequence - port.sequence - 1
            port.on_loss(sequence - port.sequence - 1)
            self._node.trouble(DROPPED.about(count=self.dropped, topic=port.name))
        port.sequence, port.newest_sent = sequence, max(sent, port.newest_sent)
        port.queue.append((sent, message))
        return True


def _policy(key: str, policy: str, value: Any) -> Any:
    if policy == "depth":
        if type(value) is not int or value < 1:
            raise ValueError(f"{key}: expected a whole number above 0, got {value!r}")
        return value
    if value not in list(_POLICIES[policy]):
        raise ValueError(f"{key}: expected {' or '.join(_POLICIES[policy])}, got {value!r}")
    return _POLICIES[policy][value]
