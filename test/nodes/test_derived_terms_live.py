"""Derived terms, and a step of the simulated clock, in real nodes."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import LATCHED
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive.config import files


def test_the_joint_example_learns_its_four_parameters(graph):
    quicker = {"simulator.rate": 200.0, "simulator.period": 400.0, "simulator.amplitude": 0.6}
    truth = files.read_values("joint", "simulator")["simulator.theta"]
    for role in ("estimator", "simulator"):
        graph.start(role, {**files.read_values("joint", role), **quicker, "estimate_sigma": False})
    estimates = graph.listen("estimate", Float64MultiArray, LATCHED)
    covariances = graph.listen("covariance", Float64MultiArray, LATCHED)
    graph.until(lambda: len(estimates) > 1200)
    deviations = [variance**0.5 for variance in covariances[-1][::5]]
    for found, true, deviation in zip(estimates[-1], truth, deviations, strict=True):
        assert abs(found - true) < 4 * deviation < 0.8 * true


def test_the_controller_differentiates_by_the_stamps(graph):
    model = {"regressors": ["control_input", "diff(js.velocity[a])"], "controller.reference": 1.0}
    graph.start(
        "controller", {**model, "noise.sigma": 1.0, "domain.lower": [1, 0], "domain.upper": [3, 3]}
    )
    commands, sent = graph.listen("control_input", Float64), []
    states, estimates = graph.publishers({"js": JointState, "estimate": Float64MultiArray})

    def send():
        sent.append(JointState(name=["a"], velocity=[6.0 * len(sent)]))
        sent[-1].header.stamp.sec = 2 * len(sent)
        states.publish(sent[-1])
        estimates.publish(Float64MultiArray(data=[2.0, 1.5]))

    graph.until(lambda: commands[-3:] == [(1 - 1.5 * 3) / 2] * 3, each=send)


def test_a_leap_of_the_simulated_clock_is_named(graph):
    axis = files.read_values("robot_axis", "estimator") | {"checkpoint.path": None}
    graph.start(
        "estimator", {**axis, "use_sim_time": True}, "-r", f"/clock:={graph.namespace}/clock"
    )
    clock, *switches = graph.publishers({"clock": Clock, "bottom_switch": Bool, "top_switch": Bool})
    now = 10**9

    def tick(step=10**7):
        nonlocal now
        now, message = now + step, Clock()
        message.clock.sec, message.clock.nanosec = divmod(now, 10**9)
        clock.publish(message)
        for switch in switches:
            switch.publish(Bool())

    graph.until(lambda: graph.count("paired") > 10, each=tick)
    assert graph.count("restarts") == 0
    tick(60 * 10**9)
    graph.await_code("clock_stepped", each=tick)
    assert graph.count("restarts") == 1
