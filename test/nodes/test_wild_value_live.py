"""The outlier filter in the real node."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from harness import LATCHED, padded
from std_msgs.msg import Float64MultiArray

from binary_adaptive import Box, Estimator, Gaussian


def test_the_node_learns_as_if_an_outlier_never_came_and_names_it(graph):
    graph.start(
        "estimator",
        {"noise.sigma": 1.0, "domain.lower": [-2], "domain.upper": [2], "pairing": "step"},
    )
    graph.listen("estimate", Float64MultiArray, LATCHED)
    topics = dict.fromkeys(("regressor", "binary_sensor_indexed"), Float64MultiArray)
    regressor, sensor = graph.publishers(topics)
    u, noise = np.random.default_rng(0).standard_normal((2, 100))
    bits = u + noise >= 0
    for k in range(100):
        regressor.publish(padded(k, -127 if k == 90 else u[k]))
        sensor.publish(padded(k, bits[k]))
        graph.spin(0.001)
    graph.await_code("wild_value", naming="-127")
    assert "regressor[0]" in graph.status()["message"]
    clean = Estimator(Box([-2], [2]), Gaussian())
    clean.run(np.delete(u, 90)[:, None], np.delete(bits, 90))
    graph.await_last("estimate", pytest.approx(clean.theta, abs=1e-9))


def test_the_node_learns_from_a_collision_and_from_two_joints_that_take_turns(graph):
    model = {"noise.sigma": 1.0, "domain.lower": [-2] * 6, "domain.upper": [2] * 6}
    graph.start("estimator", {**model, "pairing": "step", "track_changes": False})
    graph.listen("estimate", Float64MultiArray, LATCHED)
    topics = dict.fromkeys(("regressor", "binary_sensor_indexed"), Float64MultiArray)
    regressor, sensor = graph.publishers(topics)
    velocity = np.sin(np.arange(1, 402) / 48)
    velocity[360:] -= velocity[359]  # The joint hits an obstacle.
    own = np.column_stack([10 * np.diff(velocity), velocity[1:], np.sign(velocity[1:])])
    turn = (np.arange(400) % 2)[:, None]
    phi = np.hstack([own * turn, own * (1 - turn)])
    bits = own @ [0.5, 1, 0.3] + np.random.default_rng(0).standard_normal(400) >= 0
    for k in range(400):
        regressor.publish(padded(k, *phi[k]))
        sensor.publish(padded(k, bits[k]))
        graph.spin(0.001)
    whole = Estimator(Box([-2] * 6, [2] * 6), Gaussian(), track_changes=False)
    whole.run(phi, bits)
    graph.await_last("estimate", pytest.approx(whole.theta, abs=1e-9))
