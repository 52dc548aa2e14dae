"""Publishing recorded messages and /clock, once they have a subscriber."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping

import rclpy
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from ..process import StopRequest
from .audience import count_listeners
from .isolation import Isolation
from .messages import STREAM, message_class

_TICK = 20_000_000  # Between messages, /clock ticks at this interval in nanoseconds.
_LONG = 1_000_000_000  # A longer silence after a topic's first message is skipped.


def play(
    types: Mapping[str, str],
    messages: Iterable[tuple[str, int, bytes]],
    isolation: Isolation,
    rate: float,
    stop: StopRequest,
) -> int:
    """Publish (topic, time, CDR bytes) at `rate` times the recorded pace; return how many."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("player", namespace=isolation.namespace)
        publishers = {
            topic: node.create_publisher(message_class(kind), isolation.moved(topic), STREAM)
            for topic, kind in types.items()
        }
        clock = node.create_publisher(Clock, isolation.moved("/clock"), STREAM)
        names = ", ".join(each.topic_name for each in publishers.values())
        node.get_logger().info(f"waiting for subscribers to {names}")
        while not (stop.made or all(count_listeners(node, each) for each in publishers.values())):
            time.sleep(0.05)
        time.sleep(0.5)  # The subscriber learns of the match a little later.
        count, began, first, now = 0, 0.0, 0, 0
        begun: set[str] = set()
        may_be_latched = True  # A topic's first message may be far older than the rest.
        for topic, recorded, data in messages:
            if not count or recorded < now or (may_be_latched and recorded - now > _LONG):
                began, first, now = time.monotonic(), recorded, recorded - 1
            may_be_latched = topic not in begun
            begun.add(topic)
            while now < recorded and not stop.made:
                now = min(now + max(int(_TICK * rate), 1), recorded)
                time.sleep(max(began + (now - first) / 1e9 / rate - time.monotonic(), 0))
                clock.publish(Clock(clock=Time(nanoseconds=now).to_msg()))
            if stop.made:
                break
            publishers[topic].publish(bytes(data))
            count += 1
        for publisher in publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=0 if stop.made else 5))
        return count
    finally:
        rclpy.try_shutdown()
