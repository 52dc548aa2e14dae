"""Only the robot's own nodes reach its actuator and its files. test_launch.py has the launches."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from conftest import ROOT

from binary_adaptive.nodes.isolation import Isolation


def test_every_absolute_name_in_the_parameters_is_moved():
    values = {
        "bit": ["not /io/pins.state[pin=17]&0x04", "relative/switch"],
        "regressors": [
            "1",
            "diff(/js.velocity[a])@0..2",
            "/a*/b",
            "~/private",
            "lowpass(/c-/d, 0.1)",
        ],
        "threshold": 40.0,
        "controller.input": "/cmd_vel.linear.x",
        "controller.input_type": "geometry_msgs/msg/Twist",
    }
    names = ["/a", "/b", "/c", "/clock", "/cmd_vel", "/d", "/io/pins", "/js"]
    rules = Isolation.under("sim", "left").remappings(values, ["/clock"])
    assert rules == [(name, f"/sim{name}") for name in names]


def test_a_relative_and_an_absolute_name_of_one_topic_stay_one_topic():
    isolation = Isolation.under("sim", "/fleet/left")
    assert isolation.moved("/fleet/left/duty") == f"{isolation.namespace}/{isolation.moved('duty')}"


@pytest.mark.parametrize(
    ("typed", "namespace"),
    [("", "/bag"), ("/", "/bag"), ("left", "/bag/left"), ("/mine", "/bag/mine")],
)
def test_a_bag_plays_in_a_namespace_of_its_own(typed, namespace):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    from binary_adaptive.cli.play import open_bag

    with ExitStack() as stack:
        _, isolation = open_bag(ROOT / "test/released/b0335a0/bag", stack, typed)
    assert isolation.namespace == namespace
    assert isolation.moved("/clock") != "/clock"


def test_the_demo_leaves_the_files_checkpoint_alone(demo, tmp_path):
    (checkpoint := tmp_path / "robot.npz").write_text("the robot's")
    text = (ROOT / "config/example1.yaml").read_text("utf-8")
    (tmp_path / "my.yaml").write_text(f"{text}    checkpoint.path: {checkpoint}\n")
    assert demo("--config", "my.yaml", "--steps", "20")["samples"] == 20
    assert checkpoint.read_text() == "the robot's"


def test_observers_of_the_command_are_no_actuator(graph):
    import rclpy
    from harness import padded
    from std_msgs.msg import Empty, Float64, Float64MultiArray

    model = {"domain.lower": [-2.0, 0.5], "domain.upper": [2.0, 2.0], "noise.sigma": 1.0}
    names = ("_ros2cli_123", "rosbag2_recorder", "renamed_recorder", "second_estimator")
    observers = [rclpy.create_node(name, namespace=graph.namespace) for name in names]
    try:
        observers[2].create_publisher(Empty, "events/write_split", 1)
        observers[3].create_publisher(Float64MultiArray, "second/estimate/outlook", 1)
        for node in observers:
            node.create_subscription(Float64, "control_input", print, 1)
        graph.start("controller", model | {"controller.reference": 0.5})
        (estimate,) = graph.publishers({"estimate": Float64MultiArray})
        poll = {"each": lambda: estimate.publish(padded(0, 2, offset=0))}
        # The controller has discovered this process once it has an estimate from it.
        graph.until(lambda: graph.status("controller")["progress"] not in ("", "nan"), **poll)
        graph.spin(0.3)
        graph.await_code("no_actuator", "controller", **poll)
        assert graph.count("commands", "controller") == 0
        sent = graph.listen("control_input", Float64)
        graph.until(lambda: 0.25 in sent, **poll)
    finally:
        for node in observers:
            node.destroy_node()


def test_a_driver_with_no_valid_node_name_is_an_actuator_once_no_name_can_follow(graph):
    from binary_adaptive.nodes.audience import may_actuate

    def counts(name, now=0):
        subscriber = SimpleNamespace(node_name=name, node_namespace="/", endpoint_gid=[1] * 16)
        return may_actuate(graph.node, subscriber, now)

    assert counts("_CREATED_BY_BARE_DDS_APP_") and counts("motor-driver")
    assert not counts("has_left")
    assert [counts("_NODE_NAME_UNKNOWN_", now) for now in (100, 103, 111)] == [False, False, True]


def test_a_watch_is_no_listener_to_wait_for(graph):
    import rclpy
    from std_msgs.msg import Bool

    from binary_adaptive.nodes.audience import WATCH_NODE, count_listeners

    bit = graph.node.create_publisher(Bool, "binary_sensor", 1)
    watch = rclpy.create_node(f"{WATCH_NODE}_1", namespace=graph.namespace)
    try:
        watch.create_subscription(Bool, "binary_sensor", print, 1)
        graph.until(bit.get_subscription_count)
        assert count_listeners(graph.node, bit) == 0
        graph.listen("binary_sensor", Bool)
        graph.until(lambda: bit.get_subscription_count() == 2)
        assert count_listeners(graph.node, bit) == 1
    finally:
        watch.destroy_node()
