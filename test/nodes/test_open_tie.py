"""A sine and its cosine, sent just after their bit, fit either pairing with a different θ."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from std_msgs.msg import Bool, Float64MultiArray


def test_the_node_warns_until_it_is_reset(graph):
    graph.start("estimator", {"noise.sigma": 1.0, "domain.lower": [-3], "domain.upper": [3]})
    sensor, regressor = graph.publishers({"binary_sensor": Bool, "regressor": Float64MultiArray})
    noise = np.random.default_rng(0).standard_normal(700)
    for k in range(700):
        phi = [np.sin(k), np.cos(k)]
        sensor.publish(Bool(data=bool(1.5 * phi[0] + noise[k] >= 0)))
        regressor.publish(Float64MultiArray(data=phi))
        graph.spin(0.005)
    graph.await_code("tie_undecided")
    assert graph.call("estimator/reset").success
    graph.until(lambda: "tie_undecided" not in graph.codes())
