"""What the nodes offer to rosbag2 and diagnostic_aggregator, neither of which is run here."""

import json
import re
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import ROOT
from harness import LATCHED, RELIABLE
from std_msgs.msg import Bool, Float64

from binary_adaptive.nodes.messages import message_class

MODEL = {
    "regressors": ["1", "control_input"],
    "noise.sigma": 1.0,
    "domain.lower": [-2, -2],
    "domain.upper": [2, 2],
}


def record(graph, topics):
    """Subscribe as rosbag2 does, to those topics that have a publisher."""
    types, messages = {}, []
    for topic in topics:
        for offer in graph.node.get_publishers_info_by_topic(topic):
            types[topic] = offer.topic_type
            graph.node.create_subscription(
                message_class(offer.topic_type),
                topic,
                lambda data, topic=topic: messages.append((time.time_ns(), topic, data)),
                LATCHED if offer.qos_profile.durability == LATCHED.durability else RELIABLE,
                raw=True,
            )
    return types, messages


def test_the_logged_topics_replay_with_no_flags_although_remapped(graph, command, tmp_path):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    from binary_adaptive.logs.bags.writer import write_bag

    remaps = ["-r", "binary_sensor:=gpio", "-r", "control_input:=motor"]
    graph.start("estimator", MODEL, *remaps)
    motor, switch = graph.publishers({"motor": Float64, "gpio": Bool})
    graph.until(
        lambda: graph.status()["message"] and graph.node.count_publishers("estimator_config")
    )
    line = re.search(r"ros2 bag record (?:--topics )?(.*)", graph.log("estimator"))
    types, messages = record(graph, line[1].split())
    graph.until(lambda: messages)

    rng = np.random.default_rng(0)
    for value in rng.standard_normal(200):
        for publisher, message in (
            (motor, Float64(data=value)),
            (switch, Bool(data=bool(0.5 - value + rng.standard_normal() >= 0))),
        ):
            count = len(messages)
            publisher.publish(message)
            graph.executor.spin_once(0.1)
            # Waiting for each message keeps the order of sending.
            graph.until(
                lambda n=count, o=publisher: any(m[1] == o.topic_name for m in messages[n:])
            )
    write_bag(tmp_path / "bag", types, messages)
    replayed = command.json("replay", tmp_path / "bag")
    assert replayed["samples"] == 200
    assert replayed["theta"] == pytest.approx([0.5, -1], abs=0.3)


def test_the_documented_aggregator_rules_catch_every_entry(graph):
    for role in ("estimator", "controller"):
        graph.start(role, {**MODEL, "domain.lower": [-2, 1]})
    graph.until(lambda: graph.status()["message"] and graph.status("controller")["message"])
    docs = (ROOT / "docs/nodes.md").read_text("utf-8").replace("left/", f"{graph.namespace[1:]}/")
    rules = tuple(json.loads(re.search("startswith: (.*)", docs)[1]))
    caught = [name.startswith(rules) for name in graph.entries if graph.namespace[1:] in name]
    assert len(caught) > 4 and all(caught)
