"""Every use of rclpy's private parts. Check this file against each new distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.action import ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.task import Task
from rclpy.waitable import NumberOfEntities

RCLError = rclpy_implementation.RCLError


def parameter_overrides(node: Any) -> dict[str, Any]:
    """What the command line and its files give a node, declared or not."""
    return {name: each.value for name, each in node._parameter_overrides.items()}


def take_message(subscription: Any) -> tuple[Any, dict[str, Any]] | None:
    """Take the next message and its metadata from the middleware, bypassing the executor."""
    return subscription.handle.take_message(subscription.msg_type, False)


class Executor(SingleThreadedExecutor):
    """An executor that runs each task at once, since it is spun only when a request has come.

    An action server sends its results from tasks.
    """

    def create_task(self, callback: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        task = Task(callback, args, kwargs)
        task()
        task.result()  # This raises what the callback has raised.
        return task


class Waiter:
    """A wait set for a node's services, its actions and at most `topics` subscriptions."""

    def __init__(self, node: Any, topics: int) -> None:
        self._services = [service.handle for service in node.services]
        self._actions = [each for each in node.waitables if isinstance(each, ActionServer)]
        count = NumberOfEntities(num_subs=topics, num_services=len(self._services))
        for action in self._actions:
            count += action.get_num_entities()
        self._set: Any = rclpy_implementation.WaitSet(
            *(count.num_subscriptions, count.num_guard_conditions, count.num_timers),
            *(count.num_clients, count.num_services, count.num_events),
            node.context.handle,
        )

    def wait(self, subscriptions: Iterable[Any], seconds: float) -> bool:
        """Wait for a message or a request, and say whether the executor has work to do."""
        self._set.clear_entities()
        for subscription in subscriptions:
            self._set.add_subscription(subscription.handle)
        for service in self._services:
            self._set.add_service(service)
        for action in self._actions:
            if action.callback_group.can_execute(action):
                action.add_to_wait_set(self._set)
        self._set.wait(max(round(seconds * 1e9), 0))
        # An action's requests come on services, and its timer removes old results.
        return any(map(self._set.get_ready_entities, ("service", "timer")))
