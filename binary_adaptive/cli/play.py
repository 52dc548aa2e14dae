"""`binary-adaptive play`: unlike `ros2 bag play`, it waits until the estimator is listening."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ..config import build, files, schema
from ..logs.bags.message_types import full_type_name
from ..logs.bags.reader import Bag
from ..logs.bags.topic import ROS1
from ..nodes.isolation import Isolation
from ..nodes.topics import TYPES
from ..process import StopRequest, require_ros
from ..signals.log_order import Message, in_order
from ..signals.wiring import Tally, Wiring
from . import options as shared

# These topics say when the estimator may start, and which stretches it must not learn from.
_STATUS_TOPICS = ("initial_reading", "controller_mode")


def run(options: Namespace) -> None:
    """Publish the topics that the estimator needs, and no others."""
    require_ros()
    from ..nodes.player import play

    if not 0 < options.rate < math.inf:
        raise ValueError(f"--rate: expected a number above 0, got {options.rate}")
    stop = StopRequest()
    with ExitStack() as stack:
        bag, isolation = open_bag(options.log, stack, options.namespace)
        if options.config:
            values = files.read_values(options.config, "estimator", options.namespace or None)
        else:
            values = bag.recorded_parameters()
        wiring = build.wiring(schema.resolve(values))
        located = bag.locate(wiring)
        if any(bag.topics[name].serialisation == ROS1 for name in located):
            raise ValueError(f"{options.log} is of ROS 1: replay it, or run rosbags-convert first")
        statuses = _locate_status_topics(bag)
        types = {topic: TYPES[topic] for topic in statuses.values()}
        for name, topics in located.items():
            types |= dict.fromkeys(topics, full_type_name(bag.topics[name].type))
        messages = _as_sent(bag, located, statuses, wiring)
        count = play(types, messages, isolation, options.rate, stop)
    stop.ignore_more()
    shared.print_warnings(bag.findings)
    print(f"Played {count} messages.")


def open_bag(path: Path, stack: ExitStack, namespace: str) -> tuple[Bag, Isolation]:
    """Open a bag, and choose the loop in the namespace, or else the bag's only loop.

    The loop is always played within /bag.
    """
    if not path.exists():
        raise ValueError(f"there is no bag {path}")
    bag, name = Bag(path, stack), namespace.strip("/")
    if any(topic.lstrip("/").startswith(f"{name}/") for topic in bag.topics):
        bag = Bag(path, stack, namespace=f"/{name}")
    return bag, Isolation.under("bag", namespace)


def _locate_status_topics(bag: Bag) -> dict[str, str]:
    """The bag's names for those of `_STATUS_TOPICS` that it has, each with the estimator's name."""
    found = {bag.find(topic): topic for topic in _STATUS_TOPICS}
    return {
        name: topic
        for name, topic in found.items()
        if name and full_type_name(bag.topics[name].type) == TYPES[topic]
    }


def _as_sent(
    bag: Bag, located: dict[str, list[str]], statuses: dict[str, str], wiring: Wiring
) -> Iterator[tuple[str, int, bytes]]:
    """The messages at their senders' times, so that the node pairs them as replay does.

    A message of `_STATUS_TOPICS` is not paired, so it is published with the signal that was
    recorded next.
    """
    signals = {signal.topic: signal.text for signal in wiring.signals}
    waiting: list[tuple[str, bytes]] = []

    def messages() -> Iterator[Message]:
        for name, recorded, sent, data in bag.messages({*located, *statuses}):
            if name in statuses:
                waiting.append((statuses[name], data))
            for topic in located.get(name, ()):
                yield [(signals[topic], [*waiting, (topic, data)])], 0, sent, recorded
                waiting.clear()

    time = 0
    for _, time, values, _ in in_order(messages(), wiring, Tally(on_finding=bag.warn)):
        yield from ((topic, time, data) for topic, data in values[0][1])
    yield from ((topic, time, data) for topic, data in waiting)
