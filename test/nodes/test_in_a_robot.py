"""What the rest of a robot uses: the estimate as a sensor, goals, and the lifecycle."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import ROOT
from harness import LATCHED, padded
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from sensor_msgs.msg import JointState, Temperature
from std_msgs.msg import Bool, Float64, Float64MultiArray, String

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive.loop.timing import LAST_REPEATS
from binary_adaptive_machines.robots import Lift

AXIS = files.read_values("robot_axis", "controller")
MODEL = {
    "regressors": ["1", "control_input"],
    "noise.sigma": 1.0,
    "domain.lower": [-2.0, 0.5],
    "domain.upper": [2.0, 2.0],
    "controller.safe_input": -1.0,
    "controller.timeout": 60.0,
}


def nanoseconds(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def test_the_topics_send_a_lift_to_its_goal_and_stop_ends_a_move(graph, tmp_path):
    settings = AXIS | {"checkpoint.path": str(tmp_path / "axis.npz"), "controller.timeout": 2.0}
    loop, lift = Loop(settings), Lift(seed=1)  # Learning in wall time would take a minute.
    while (step := loop.step(lift.level, 0.25)).mode == "learning":
        lift.step(step.input)
    loop.close()

    heights, arrivals = graph.listen("height", Float64), graph.listen("at_reference", Bool, LATCHED)
    joints = []  # Each with the lowest that the lift had been by then.
    graph.node.create_subscription(
        JointState, "joint_states", lambda m: joints.append((m, min(heights, default=1))), 100
    )
    script = ROOT / "examples" / "lift_node.py"
    graph.run("lift", [sys.executable, script, graph.namespace, "polled", "50"])
    for role in ("estimator", "controller"):
        graph.start(role, settings)

    (reference,) = graph.publishers({"reference": Float64})
    reference.publish(Float64(data=0.06))
    graph.await_last("at_reference", True)
    assert heights[-1] == pytest.approx(0.06, abs=0.014)
    assert joints[0][1] < 0.03  # Nothing was sent before the lift had found its switch.
    joint = joints[-1][0]
    assert (joint.name, joint.position[0]) == (["lift"], pytest.approx(heights[-1], abs=0.014))
    assert abs(nanoseconds(joint) - time.time_ns()) < 2e9
    assert (np.diff([nanoseconds(each) for each, _ in joints]) > 0).all()

    reference.publish(Float64(data=0.47))
    graph.until(lambda: heights[-1] > 0.08)
    assert graph.call("controller/stop").success
    graph.spin(0.5)
    stopped_at = heights[-1]
    graph.spin(0.7)
    assert heights[-1] == pytest.approx(stopped_at, abs=0.002)
    assert 0.07 < stopped_at < 0.4 and not arrivals[-1]
    assert not graph.call("controller/stop").success


def test_a_temperature_has_its_samples_time_its_frame_and_its_variance(graph):
    sensor = {"output": "oven.temperature", "output_type": "sensor_msgs/Temperature"}
    graph.start("estimator", MODEL | sensor | {"output_frame": "oven", "bit": "pin.temperature"})
    heard, estimated = [], graph.listen("estimated_output", Float64MultiArray)
    graph.node.create_subscription(Temperature, "oven", heard.append, 100)
    command, pin = graph.publishers({"control_input": Float64, "pin": Temperature})
    graph.until(lambda: graph.node.count_publishers("oven"))
    command.publish(Float64(data=1.0))
    graph.spin(0.3)
    stamps = []

    def poll():
        reading = Temperature(temperature=float(len(stamps) % 2))
        stamps.append(time.time_ns() - 20_000_000)
        reading.header.stamp.sec, reading.header.stamp.nanosec = divmod(stamps[-1], 10**9)
        pin.publish(reading)

    graph.until(lambda: len(heard) > 40, each=poll)
    graph.until(lambda: estimated and heard[-1].temperature == estimated[-1][0])
    assert heard[-1].variance == pytest.approx(estimated[-1][1] ** 2)
    assert heard[-1].header.frame_id == "oven"
    assert np.abs(np.subtract(stamps, nanoseconds(heard[-1]))).min() < 1000


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"output": "control_input"}, "control_input"),
        ({"output": "j.position[0]", "output_type": "sensor_msgs/JointState"}, "output"),
        ({"output": "height", "output_frame": "base"}, "output_frame"),
    ],
)
def test_an_output_that_cannot_work_is_refused(settings, words, graph):
    graph.start("estimator", MODEL | settings)
    assert graph.exit_code("estimator") == 2
    assert words in graph.log("estimator").splitlines()[-1]


def test_each_reference_is_answered_and_an_idle_service_says_so(graph):
    settings = MODEL | {"controller.reference_max": 2.0, "controller.tolerance": 0.5}
    sent, answers = (
        graph.listen("control_input", Float64),
        graph.listen("at_reference", Bool, LATCHED),
    )
    for role in ("estimator", "controller"):
        graph.start(role, settings | {"noise.sigma": 0.1})
    reference, switch = graph.publishers({"reference": Float64, "binary_sensor": Bool})
    graph.await_last("at_reference", False)
    for service in ("stop", "check"):
        assert not graph.call(f"controller/{service}").success
    assert graph.call("controller/enable").success
    rng = np.random.default_rng(0)

    def poll():
        switch.publish(Bool(data=bool(sum(sent[-1:]) + 0.1 * rng.standard_normal() >= 0)))

    def answer_to(value):
        count = len(answers)
        reference.publish(Float64(data=value))
        graph.until(lambda: len(answers) > count)
        return answers[count]

    assert not answer_to(0.0)
    graph.until(lambda: answers[-1] and len(sent) > 100, each=poll)
    graph.spin(0.3)
    assert not answer_to(0.1)  # It is within the tolerance, but no command has been made for it.
    graph.until(lambda: answers[-1], each=poll)
    graph.spin(0.3)
    assert [answer_to(value) for value in (0.1, 1.5, 9.0)] == [True, False, False]
    graph.await_code("reference_rejected", "controller", each=poll)
    assert not answers[-1]


def test_a_managed_controller_commands_only_while_it_is_active(graph):
    sent, modes = graph.listen("control_input", Float64), graph.listen("controller_mode", String)
    graph.start("controller", MODEL | {"controller.managed": True, "controller.reference": 1.0})
    estimate, reference = graph.publishers({"estimate": Float64MultiArray, "reference": Float64})
    poll = {"each": lambda: estimate.publish(padded(0, 2, offset=0))}

    def change(label):
        request = ChangeState.Request(transition=Transition(label=label))
        return graph.request(ChangeState, "controller/change_state", request).success

    def is_silent():
        graph.spin(0.2)
        count, end = len(sent), time.monotonic() + 0.5
        graph.until(lambda: time.monotonic() > end, **poll)
        return len(sent) == count

    def deactivate_by(label):
        """Wait for the safe input and all of its repeats."""
        due = graph.count("safe_inputs", "controller") + 1 + LAST_REPEATS
        assert change(label)
        graph.until(lambda: graph.count("safe_inputs", "controller") >= due)
        graph.await_last("control_input", -1)

    too_early = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_ACTIVATE))
    assert not graph.request(ChangeState, "controller/change_state", too_early).success
    assert not graph.call("controller/enable").success
    assert change("configure") and is_silent() and not sent
    if shutil.which("ros2"):  # With no daemon, it may give up before it has found the node.
        command = ["ros2", "lifecycle", "set", "--no-daemon", f"{graph.namespace}/controller"]
        graph.until(lambda: not subprocess.run([*command, "activate"], timeout=60).returncode)
    else:
        assert change("activate")
    graph.until(lambda: sent[-1:] == [0.5], **poll)
    deactivate_by("deactivate")
    assert is_silent()

    assert change("activate")
    graph.await_last("controller_mode", "waiting")
    assert is_silent()  # The reference was dropped.
    reference.publish(Float64(data=2.0))
    graph.until(lambda: sent[-1] == 1, **poll)
    deactivate_by("shutdown")
    assert is_silent() and modes[-1] == "halted"


def test_in_a_cascade_a_latched_reference_is_heard(graph):
    outer = graph.node.create_publisher(Float64, "control_input", LATCHED)
    outer.publish(Float64(data=1.0))
    sent = graph.listen("motor", Float64)
    remaps = ("-r", f"reference:={graph.namespace}/control_input", "-r", "control_input:=motor")
    graph.start("controller", MODEL, *remaps)
    estimate = graph.node.create_publisher(Float64MultiArray, "estimate", 1)
    graph.until(lambda: 0.5 in sent, each=lambda: estimate.publish(padded(0, 2, offset=0)))
