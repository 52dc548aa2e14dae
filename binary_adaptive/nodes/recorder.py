"""A node that records the messages of one namespace in memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node

from ..findings import Finding
from ..signals.wiring import BIT, INDEXED_BIT
from .inbox import Inbox

_LATCHED = ("estimator_config", "covariance", "estimate")


class Recorder(Node):
    """Keeps each topic's messages in `recorded`, as (sending time, message).

    Two processes can take seconds to discover each other. So the recorder subscribes to the bit,
    which is what the simulator waits for, only once it has heard from every node.
    """

    def __init__(self, namespace: str, types: Mapping[str, str], roles: Collection[str]) -> None:
        super().__init__("recorder", namespace=namespace, start_parameter_services=False)
        self.overrides = {
            f"qos_overrides.{namespace}/{topic}.subscription.durability": "transient_local"
            for topic in _LATCHED
        }
        self.recorded: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        self._inbox, self._types, self._silent_roles = Inbox(self), types, set(roles)
        self._listen(set(types) - {BIT, INDEXED_BIT})

    def read(self) -> None:
        """Store all the messages that have come."""
        self._inbox.drain(100_000)

    def trouble(self, finding: Finding) -> None:
        """Log a lost message."""
        self.get_logger().warning(str(finding), throttle_duration_sec=5.0)

    def _listen(self, topics: Collection[str]) -> None:
        for topic in topics:
            self._inbox.listen(topic, partial(self._keep, topic), self._types[topic])

    def _keep(self, topic: str, message: Any, sent: int) -> None:
        self.recorded[topic].append((sent, message))
        if topic == "diagnostics" and self._silent_roles:
            self._silent_roles.discard(message.status[0].name.rpartition("/")[2])
            if not self._silent_roles:
                self._listen((BIT, INDEXED_BIT))
