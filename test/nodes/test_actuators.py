"""Any message type as the actuator, and who else is on its topic."""

import importlib.util
import itertools
import re
import sys
import time
import types

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from geometry_msgs.msg import Polygon, Twist, TwistStamped
from harness import LATCHED, padded
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool, Byte, Float32, Float64, Float64MultiArray, UInt8

from binary_adaptive.config import schema
from binary_adaptive.nodes.input_message import input_writer
from binary_adaptive.signals.fields import FieldReader, Signal

MODEL = {
    "noise.sigma": 1.0,
    "domain.lower": [-2.0, 0.001],
    "domain.upper": [2.0, 2.0],
    "controller.reference": 0.5,
    "controller.timeout": 60,
}


def type_name(kind):
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def form(signal, name):
    return input_writer(schema.resolve({"controller.input": signal, "controller.input_type": name}))


@pytest.mark.parametrize(
    ("kind", "signal"),
    [
        (Float32, "u"),
        (UInt8, "u.data"),
        (Byte, "u"),
        (Bool, "not u"),
        (Float64MultiArray, "commands.data[2]"),
        (Twist, "/cmd_vel.angular.z"),
        (Imu, "u.orientation_covariance[4]"),
        (Polygon, "u.points[1].y"),
        (JointState, "u.effort[elbow]"),
    ],
)
def test_what_is_written_is_what_a_reader_finds(kind, signal):
    for value in (1.0, 0.0):
        sent = serialize_message(form(signal, type_name(kind)).holding(value, 0))
        assert FieldReader(Signal.parse(signal))(deserialize_message(sent, kind)) == value


def message_type(**fields):
    """A class with the fields of a message of arrays, which cannot be sent."""
    return type(
        "Message",
        (),
        {
            "__init__": lambda self: vars(self).update({name: [] for name in fields}),
            "get_fields_and_field_types": staticmethod(
                lambda: {name: f"sequence<{kind}>" for name, kind in fields.items()}
            ),
        },
    )


def test_a_command_for_gpio_command_controller_has_both_its_names(monkeypatch):
    if not importlib.util.find_spec("control_msgs"):  # The ROS wheels lack it.
        layouts = types.SimpleNamespace(
            InterfaceValue=message_type(interface_names="string", values="double"),
            DynamicInterfaceGroupValues=message_type(
                interface_groups="string", interface_values="control_msgs/InterfaceValue"
            ),
        )
        monkeypatch.setitem(sys.modules, "control_msgs.msg", layouts)
    kind = "control_msgs/msg/DynamicInterfaceGroupValues"
    writer = form("commands.interface_values[oven].values[heater]", kind)
    for value in (1.0, 0.0):
        message = writer.holding(value, 0)
        (group,) = message.interface_values
        assert (message.interface_groups, group.interface_names) == (["oven"], ["heater"])
        assert list(group.values) == [value]
    assert not writer.lacks_names
    assert form("commands.interface_values[0].values[heater]", kind).lacks_names
    assert form("commands.interface_values[oven].values[0]", kind).lacks_names


@pytest.mark.parametrize(
    ("signal", "name", "words"),
    [
        ("u.linear.w", "geometry_msgs/Twist", "'w'.*x, y, z"),
        ("u.linear", "geometry_msgs/msg/Twist", "linear.*Vector3"),
        ("u", "std_msgs/msg/Float64MultiArray", "data.*index"),
        ("u", "std_msgs/msg/String", "data.*string"),
        ("u.linear.x", None, "std_msgs/msg/Float64.*'linear'"),
        ("u", "Float32", "Float32"),
        ("u>1", None, "comparison"),
    ],
)
def test_a_path_that_fits_no_number_is_refused(signal, name, words):
    with pytest.raises(ValueError, match=words):
        form(signal, name)


@pytest.mark.parametrize(
    ("kind", "signal", "gain", "read"),
    [
        (
            TwistStamped,
            "cmd_vel.twist.linear.x",
            1.0,
            lambda m: m.header.stamp.sec and m.twist.linear.x,
        ),
        (UInt8, "pwm", 0.003, lambda m: m.data),
    ],
)
def test_the_loop_learns_from_what_it_really_sent(kind, signal, gain, read, graph):
    settings = {
        **MODEL,
        "domain.lower": [-2.0, gain / 3],
        "domain.upper": [2.0, gain * 3],
        "regressors": ["1", signal],
        "threshold": 0.5,
        "noise.sigma": 0.1,
        "controller.input": signal,
        "controller.input_type": type_name(kind),
    }
    sent, rng = [], np.random.default_rng(0)
    graph.node.create_subscription(
        kind, Signal.parse(signal).topic, lambda m: sent.append(read(m)), 99
    )
    for role in ("estimator", "controller"):
        graph.start(role, settings)
    switch = graph.node.create_publisher(Bool, "binary_sensor", 10)

    def poll():
        output = 0.1 + gain * (sent[-1] if sent else 0) + 0.1 * rng.standard_normal()
        switch.publish(Bool(data=bool(output >= 0.5)))

    graph.until(lambda: graph.count("samples") > 250, each=poll)
    assert 0.1 + gain * np.median(sent[-50:]) == pytest.approx(0.5, abs=0.05)
    assert graph.call("controller/disable").success
    graph.until(lambda: sent[-1] == 0)


def test_a_relay_is_on_for_its_share(graph):
    relay = {"controller.input_type": "std_msgs/msg/Bool", "controller.relay_period": 0.4}
    states = []
    graph.node.create_subscription(
        Bool, "control_input", lambda m: states.append((time.monotonic(), m.data)), 99
    )
    node = graph.start("controller", {**MODEL, **relay})
    (estimate,) = graph.publishers({"estimate": Float64MultiArray})
    estimate.publish(padded(0, 2, offset=0))
    graph.until(lambda: len(states) > 16)
    on = sum(b[0] - a[0] for a, b in itertools.pairwise(states[:17]) if a[1])
    assert on / (states[16][0] - states[0][0]) == pytest.approx(0.25, abs=0.15)
    node.terminate()
    graph.exit_code("controller")
    graph.until(lambda: not states[-1][1])


def test_a_missing_a_mistyped_and_a_rival_party_are_named(graph):
    for role in ("estimator", "controller"):
        graph.start(role, {**MODEL, "regressors": ["1", "control_input"]})
    (switch,) = graph.publishers({"binary_sensor": Bool})
    poll = {"each": lambda: switch.publish(Bool())}
    graph.await_code("waiting", "controller", naming="an actuator", **poll)
    assert "no_actuator" in graph.codes("controller")
    wrong = graph.node.create_subscription(Float32, "control_input", print, 1)
    graph.await_code("mistyped_actuator", "controller", naming="Float32", **poll)
    assert (graph.status("controller")["level"], graph.count("commands", "controller")) == (2, 0)
    graph.node.destroy_subscription(wrong)
    sent = graph.listen("control_input", Float64)
    graph.until(lambda: sent, **poll)
    graph.node.create_publisher(Float64, "control_input", 1)
    graph.await_code("second_publisher", "controller", naming="/probe")


def test_an_actuator_that_takes_only_latched_commands_is_driven_as_advised(graph):
    sent = graph.listen("control_input", Float64, LATCHED)
    graph.start("controller", MODEL)
    graph.await_code("latched_actuator", "controller")
    advice = re.search(r"set (\S+) to (\w+)", graph.status("controller")["message"])
    graph.processes["controller"].terminate()
    graph.exit_code("controller")
    assert not sent
    graph.start("controller", {**MODEL, advice[1]: advice[2]})
    estimate = graph.node.create_publisher(Float64MultiArray, "estimate", 1)
    graph.until(lambda: 0.25 in sent, each=lambda: estimate.publish(padded(0, 2, offset=0)))
