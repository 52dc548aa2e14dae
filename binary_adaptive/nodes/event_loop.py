"""The main loop.

rclpy's executor rebuilds its wait set from every entity twice for each message, which takes
longer than all of a node's own work. So topics and timers are served here, on one thread, and
the executor is called only for requests to services and actions. `rclpy.wait_for_message` waits in
the same way. Topics and timers get a turn after each request, so many requests cannot starve them.
"""

from __future__ import annotations

import re
import signal
import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..process import StopRequest
from .base import BaseNode
from .command_line import ros_arguments
from .rclpy_private import Executor, Waiter

# Fast DDS can hang for good if it ends just as a peer leaves, and the process would then keep its
# checkpoint locked. So the kernel ends it this many seconds after its last message.
_LONGEST_EXIT = 8


def serve(node_class: Callable[[], BaseNode], role: str, stop: StopRequest) -> None:
    """Run a node. rclpy's signal handler is off, as it would end publishing before `stop`."""
    with ros_arguments(sys.argv, role) as arguments:
        try:
            # ROS checks the arguments as they were typed.
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            rclpy.shutdown()
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:
            cause = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
            raise ValueError(
                f"ROS refused the arguments: {cause}. A list must have one type: write [1.0, 1.5] "
                "or ['1', 'u'], or use the launch files, which convert the types"
            ) from None
    try:
        node, executor = node_class(), Executor()
        executor.add_node(node)
        try:
            node.start()
            try:
                _spin(node, executor, stop)
            # The exit code is not that of a bad parameter, since a respawn may cure this failure.
            except (ValueError, OSError) as error:
                raise SystemExit(f"{role}_node: {error}") from None
            if node.refusal:
                raise node.refusal
        finally:
            node.stop()
            node.diagnose()
            node.log_result()
            node.flush()
            signal.alarm(_LONGEST_EXIT)
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _spin(node: BaseNode, executor: Executor, stop: StopRequest) -> None:
    node.every(1.0, lambda: executor.spin_once(0))  # This serves rclpy's own events.
    waiter = Waiter(node, len(node.inbox.ports))
    while not (stop.made or node.finished):
        # Simulated time moves only with a message, which ends the wait anyway.
        pause = min(each.remaining() for each in node.polled_timers if each.clock is time.monotonic)
        subscriptions = (port.subscription for port in node.inbox.ports if port.subscription)
        requested = waiter.wait(subscriptions, pause if node.inbox.idle else 0)
        node.inbox.drain()
        for timer in node.polled_timers:
            timer.fire_if_due()
        if requested:
            executor.spin_once(0)
        node.after_turn()
