import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import padded
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive.config import files

SAFE = -0.25
SETTINGS = {
    "regressors": ["1", "control_input@0..1", "load"],
    "noise.sigma": 1.0,
    "domain.lower": [-2.0, 0.3, -1.0, -1.0],
    "domain.upper": 2,
    "controller.input_min": -1,
    "controller.input_max": 1,
    "controller.safe_input": SAFE,
    "controller.timeout": 60,
}
INPUTS = {"estimate": Float64MultiArray, "reference": Float64, "load": Float64}
THETA = padded(0.1, 2, 0.5, 1, offset=0)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_law_limits_and_every_way_to_the_safe_input(ending, graph):
    node = graph.start("controller", SETTINGS)
    sent, states = (
        graph.listen("control_input", Float64),
        graph.listen("controller_state", Float64MultiArray),
    )
    estimate, reference, load = graph.publishers(INPUTS)

    def step(target):
        count = len(sent)
        reference.publish(Float64(data=float(target)))
        load.publish(Float64(data=0.2))
        estimate.publish(THETA)
        graph.until(lambda: len(sent) > count and len(states) == len(sent))
        return sent[-1]

    def law(target, last):
        return pytest.approx((target - 0.1 - 0.5 * last - 0.2) / 2)

    reference.publish(Float64(data=math.nan))
    for bad in (padded(0.1, 2, offset=0), padded(0, math.inf, 0, 0, offset=0)):
        estimate.publish(bad)
    graph.await_code("waiting", "controller", naming="load")
    assert all(name in graph.status("controller")["message"] for name in ("estimate", "reference"))
    graph.until(lambda: graph.count("rejected", "controller") == 3)
    assert not sent

    assert step(1) == law(1, SAFE)
    assert step(9) == 1
    assert states[-1] == pytest.approx([9, 0.3 + 2 + 0.5 * sent[-2], 1, 1, 1])
    graph.await_code("saturated", "controller")
    assert step(1) == law(1, 1)
    assert step(math.inf) == law(1, sent[-2])

    assert not graph.call("controller/check").success
    assert graph.call("controller/disable").success
    graph.await_last("control_input", SAFE)
    assert step(1) == SAFE
    assert graph.call("controller/enable").success
    estimate.publish(THETA)
    graph.until(lambda: sent[-1] != SAFE)
    assert sent[-1] == law(1, SAFE)

    assert "controller.safe_input" in graph.set("controller", "controller.input_min", 0).reason
    assert graph.set("controller", "controller.timeout", 0.3).successful
    graph.await_code("stale", "controller")
    graph.await_last("control_input", SAFE)
    assert graph.set("controller", "controller.timeout", 60).successful
    graph.until(lambda: sent[-1] != SAFE, each=lambda: estimate.publish(THETA))

    for _ in range(2):
        node.send_signal(ending)
    assert graph.exit_code("controller") == 0
    graph.await_last("control_input", SAFE)


def test_the_rate_limit_holds(graph):
    graph.start(
        "controller",
        {**SETTINGS, "controller.rate": 50, "controller.max_rate": 2, "controller.reference": 9},
    )
    sent = graph.listen("control_input", Float64)
    estimate, _, load = graph.publishers(INPUTS)
    estimate.publish(THETA)
    load.publish(Float64(data=0.0))
    graph.await_last("control_input", 1)
    assert np.diff([SAFE, *sent]).max() <= 2 / 50 + 1e-12


@pytest.mark.parametrize("pairing", ["time", "hold"])
def test_the_robot_file_tracks_a_heater_and_a_dead_sensor_stops_it(pairing, graph):
    settings = files.read_values("robot", "controller")
    del settings["checkpoint.path"]  # It names a file in the user's home.
    settings.update(
        {"pairing": pairing, "delay": 0.01, "controller.rate": 40.0, "controller.reference": 41.0}
    )
    switch, rng = graph.node.create_publisher(Bool, "binary_sensor", 100), np.random.default_rng(0)
    sent, state = graph.listen("control_input", Float64), [None]

    def poll():
        closed = bool(20 + 35 * sent[-1] + 2 * rng.standard_normal() >= 40)
        if pairing == "time" or (closed != state[0] and (closed or state[0])):
            switch.publish(Bool(data=closed))
        state[0] = closed

    for role in ("estimator", "controller"):
        graph.start(role, settings | {"controller.start_disabled": True})
    assert graph.call("controller/confirm_switch").success  # This plant is weak for the ceiling.
    # A change of the switch that is sent before the estimator is connected would be lost for good.
    graph.until(lambda: sent and graph.status()["message"] and switch.get_subscription_count())
    assert graph.call("controller/enable").success
    graph.until(lambda: graph.count("samples") > 250, each=poll)
    assert 20 + 35 * np.median(sent[-40:]) == pytest.approx(41, abs=1.5), graph.log("controller")
    if pairing == "hold":
        graph.node.destroy_publisher(switch)
    graph.await_code("stale", "controller", naming="the estimate")
    graph.await_last("control_input", 0)
