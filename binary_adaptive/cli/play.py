"""`binary-adaptive play`: unlike `ros2 bag play`, it waits until the estimator is listening."""

from __future__ import annotations

import math
from argparse import Namespace
from contextlib import ExitStack

from ..config import build, files, schema
from ..logs.bags.message_types import full_type_name
from ..logs.bags.reader import Bag
from ..process import StopRequest, require_ros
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
        values = files.read_values(options.config, "estimator") if options.config else None
        located = bag.locate(build.wiring(schema.resolve(values or bag.recorded_parameters())))
        types = {
            topic: full_type_name(bag.topics[name].type)
            for name in located
            for topic in located[name]
        }
        messages = (
            (topic, time, data)
            for name, time, data in bag.messages(located)
            for topic in located[name]
        )
        count = play(types, messages, options.namespace, options.rate, stop)
    stop.ignore_more()
    shared.print_warnings(bag.warnings)
    print(f"Played {count} messages.")
