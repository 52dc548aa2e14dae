"""The real nodes on a Bool topic and a regressor topic, with the default pairing."""

import re
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import LATCHED
from sensor_msgs.msg import Range
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive import Box, Estimator, Gaussian

MODEL = {"domain.lower": [-3] * 3, "domain.upper": [3] * 3, "noise.sigma": 1}
THETA = np.array([0.5, -1.0, 0.8])


def record(count, correlation):
    rng = np.random.default_rng(0)
    phi = rng.standard_normal((count, 3))
    for k in range(1, count):
        phi[k] = correlation * phi[k - 1] + np.sqrt(1 - correlation**2) * phi[k]
    phi[:, 0] = 1
    return phi, phi @ THETA + rng.standard_normal(count) >= 0


def connect(graph, more=None):
    graph.start("estimator", MODEL | (more or {}))
    graph.listen("estimate", Float64MultiArray, LATCHED)
    return graph.publishers({"regressor": Float64MultiArray, "binary_sensor": Bool})


@pytest.mark.parametrize(("bit_first", "lag"), [(True, 0), (False, 1)])
def test_one_callback_gives_the_right_estimate_and_the_log_says_why(graph, bit_first, lag):
    (regressor, sensor), (phi, bits) = connect(graph), record(500, 0.7)
    for k in range(lag, 500):
        pair = [
            (regressor, Float64MultiArray(data=phi[k])),
            (sensor, Bool(data=bool(bits[k - lag]))),
        ]
        for publisher, message in pair[::-1] if bit_first else pair:
            publisher.publish(message)
        if k == lag:  # A first message that is lost in discovery holds its topic back for seconds.
            assert regressor.wait_for_all_acked() and sensor.wait_for_all_acked()
        time.sleep(0.003)
    graph.until(lambda: graph.count("paired") + graph.count("unpaired") == 500 - lag)
    right = Estimator(Box([-3] * 3, [3] * 3), Gaussian(1))
    right.run(phi, bits)
    graph.await_last("estimate", pytest.approx(right.theta, abs=0.04))
    assert graph.count("samples") >= 490
    assert len(re.findall(r"\[INFO\].*: regressor .* \d+ ", graph.log("estimator"))) == 1
    assert "[samples_skipped]" not in graph.log("estimator")


def test_a_range_finder_that_clips_is_learnt_from_in_full_although_its_order_is_a_tie(graph):
    limits = (-0.5, 1.5)
    graph.start("estimator", MODEL | {"measured": "ranger.range", "clip": list(limits)})
    graph.listen("estimate", Float64MultiArray, LATCHED)
    regressor, ranger = graph.publishers({"regressor": Float64MultiArray, "ranger": Range})
    phi = record(400, 0.7)[0]
    true = np.float32(phi @ [0.5, -1.0, 0.8] + np.random.default_rng(1).standard_normal(400))
    shown = np.where(true < limits[0], -np.inf, np.where(true > limits[1], np.inf, true))
    for k in range(400):
        ranger.publish(Range(range=float(shown[k])))
        regressor.publish(Float64MultiArray(data=phi[k]))
        assert k or (ranger.wait_for_all_acked() and regressor.wait_for_all_acked())
        time.sleep(0.003)
    graph.until(lambda: graph.count("paired") + graph.count("unpaired") == 400)
    right = Estimator(Box([-3] * 3, [3] * 3), Gaussian(1))
    for row, value in zip(phi, np.clip(true, *limits).tolist(), strict=True):
        right.update_clipped(row, value, *limits)
    graph.await_last("estimate", pytest.approx(right.theta, abs=0.03))
    assert graph.count("samples") >= 390 and graph.count("rejected") == 0


def test_an_overflowing_queue_costs_samples_and_makes_no_wrong_pair(graph):
    """The node sleeps while its short queue of regressors overflows, and that of bits does not."""
    short = {f"qos_overrides.{graph.namespace}/regressor.subscription.depth": 10}
    (regressor, sensor), (phi, bits) = connect(graph, short), record(50, 0)
    node = graph.processes["estimator"]
    for k in range(50):
        if k == 2:  # So few messages show no period yet.
            graph.until(lambda: graph.count("samples") == 2)
            node.send_signal(signal.SIGSTOP)
        regressor.publish(Float64MultiArray(data=phi[k]))
        sensor.publish(Bool(data=bool(bits[k])))
        time.sleep(0.001)
    node.send_signal(signal.SIGCONT)
    graph.until(lambda: graph.count("paired") + graph.count("unpaired") == 50)
    # The bit just before a gap is skipped too, as the first lost message may precede it.
    assert graph.count("dropped") > 0 and graph.count("unpaired") - graph.count("dropped") in (0, 1)


def test_the_controller_answers_each_reading_without_waiting_for_patience(graph):
    """The next reading is sent only after the answer, so an estimator that waited would stall."""
    settings = {"regressors": ["1", "control_input"], "noise.sigma": 1, "patience": 300.0}
    settings |= {"domain.lower": [-2.0, 0.3], "domain.upper": [2, 2], "controller.timeout": 60.0}
    settings |= {"controller.reference": 0.0, "controller.dither": 0.5}
    inputs, rng = graph.listen("control_input", Float64), np.random.default_rng(0)
    graph.start("estimator", settings)
    graph.start("controller", settings)
    (sensor,) = graph.publishers({"binary_sensor": Bool})
    graph.until(lambda: inputs, each=lambda: sensor.publish(Bool(data=True)))
    graph.spin(0.5)
    for _ in range(100):
        count = len(inputs)
        sensor.publish(Bool(data=bool(0.5 + inputs[-1] + rng.standard_normal() >= 0)))
        graph.until(lambda count=count: len(inputs) > count, 30)
    graph.until(lambda: graph.count("samples") >= 100)
    assert graph.status("controller")["mode"] == "tracking"
