"""A node that keeps everything said in one namespace."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from rclpy.node import Node

from .inbox import Inbox

_LATCHED = ("estimator_config", "covariance", "estimate")


class Recorder(Node):
    """`heard` has each topic's (time sent, message)."""

    def __init__(self, namespace: str, types: Mapping[str, str]) -> None:
        super().__init__("recorder", namespace=namespace, start_parameter_services=False)
        self.overrides = {
            f"qos_overrides.{namespace}/{topic}.subscription.durability": "transient_local"
            for topic in _LATCHED
        }
        self.heard: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        self.inbox = Inbox(self)
        for topic, kind in types.items():
            self.inbox.listen(topic, partial(self._keep, topic), kind)

    def _keep(self, topic: str, message: Any, sent: int) -> None:
        self.heard[topic].append((sent, message))

    def trouble(self, kind: str, detail: str) -> None:
        """Log a lost message."""
        self.get_logger().warning(detail, throttle_duration_sec=5.0)
