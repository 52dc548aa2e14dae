"""Every use of rclpy's private parts. Check this file against each new distribution."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

RCLError = rclpy_implementation.RCLError


def parameter_overrides(node: Any) -> dict[str, Any]:
    """What the command line and its files give a node, declared or not."""
    return {name: each.value for name, each in node._parameter_overrides.items()}


def take_message(subscription: Any) -> tuple[Any, dict[str, Any]] | None:
    """Take the next message and its metadata from the middleware, bypassing the executor."""
    return subscription.handle.take_message(subscription.msg_type, False)


class Waiter:
    """A wait set for a node's services and at most `topics` subscriptions."""

    def __init__(self, node: Any, topics: int) -> None:
        self._services = [service.handle for service in node.services]
        self._set: Any = rclpy_implementation.WaitSet(
            topics, 0, 0, 0, len(self._services), 0, node.context.handle
        )

    def wait(self, subscriptions: Iterable[Any], seconds: float) -> bool:
        """Wait for a message or a request, and say whether a request has come."""
        self._set.clear_entities()
        for subscription in subscriptions:
            self._set.add_subscription(subscription.handle)
        for service in self._services:
            self._set.add_service(service)
        self._set.wait(max(round(seconds * 1e9), 0))
        return bool(self._set.get_ready_entities("service"))
