"""`binary-adaptive play`: unlike `ros2 bag play`, it waits until the estimator is listening."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack

from ..config import build, files, schema
from ..logs.bags.message_types import full_type_name
from ..logs.bags.reader import Bag
from ..logs.bags.topic import ROS1
from ..process import StopRequest, require_ros
from ..signals.log_order import in_order
from ..signals.wiring import Tally, Wiring
from . import options as shared


def run(options: Namespace) -> None:
    """Publish the topics that the estimator needs, and no others."""
    require_ros()
    from ..nodes.player import play

    if not 0 < options.rate < math.inf:
        raise ValueError(f"--rate: expected a number above 0, got {options.rate}")
    if not options.log.exists():
        raise ValueError(f"there is no bag {options.log}")
    stop = StopRequest()
    with ExitStack() as stack:
        bag = Bag(options.log, stack)
        namespace = options.namespace or None
        values = (
            files.read_values(options.config, "estimator", namespace) if options.config else None
        )
        wiring = build.wiring(schema.resolve(values or bag.recorded_parameters()))
        located = bag.locate(wiring)
        if any(bag.topics[name].serialisation == ROS1 for name in located):
            raise ValueError(f"{options.log} is of ROS 1: replay it, or run rosbags-convert first")
        types = {
            topic: full_type_name(bag.topics[name].type)
            for name in located
            for topic in located[name]
        }
        messages = _as_sent(bag, located, wiring)
        count = play(types, messages, options.namespace, options.rate, stop)
    stop.ignore_more()
    shared.print_warnings(bag.warnings)
    print(f"Played {count} messages.")


def _as_sent(
    bag: Bag, located: dict[str, list[str]], wiring: Wiring
) -> Iterator[tuple[str, int, bytes]]:
    """The messages at their senders' times, so that the node pairs them as replay does."""
    signals = {signal.topic: signal.text for signal in wiring.signals}
    messages = (
        ([(signals[topic], (topic, data))], 0, sent, recorded)
        for name, recorded, sent, data in bag.messages(located)
        for topic in located[name]
    )
    for _, time, values in in_order(messages, wiring, Tally(lambda _, note: bag.warn(note))):
        topic, data = values[0][1]
        yield topic, time, data
