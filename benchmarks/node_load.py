"""The estimator node at 1,000 samples a second, beside a bare relay, and past its capacity."""

import subprocess
import sys
import tempfile
import time

import numpy as np
import rclpy
from harness import LATCHED, RELIABLE, Graph, padded
from memory import resident_megabytes
from std_msgs.msg import Bool, Float64MultiArray

from binary_adaptive.cli.node_processes import keep_dds_local

RELAY = """
import sys, rclpy
from std_msgs.msg import Float64MultiArray as Array
rclpy.init(args=[])
node = rclpy.create_node("relay", namespace=sys.argv[1])
node.create_subscription(Array, "ping", node.create_publisher(Array, "pong", 10).publish, 10)
rclpy.spin(node)
"""


class Feed:
    """An estimator with p = 4, and the publishers that feed it."""

    def __init__(self, graph, pairing):
        self.node = graph.start(
            "estimator",
            {
                "noise.sigma": 1.0,
                "domain.lower": [-2] * 4,
                "domain.upper": [2] * 4,
                "pairing": pairing,
            },
        )
        self.indexed, self.sent, self.rng = pairing == "step", 0, np.random.default_rng(0)
        bit = (
            {"binary_sensor_indexed": Float64MultiArray}
            if self.indexed
            else {"binary_sensor": Bool}
        )
        self.regressor, self.bit = graph.publishers({"regressor": Float64MultiArray, **bit})

    def send_regressor(self):
        """Returns the bit's message."""
        *phi, noise = self.rng.standard_normal(5)
        self.regressor.publish(padded(self.sent, *phi))
        self.sent += 1
        bit = bool(phi[0] + noise > 0)
        return padded(self.sent - 1, bit) if self.indexed else Bool(data=bit)


def round_trip(graph, publisher, message, answers):
    count, start = len(answers), time.perf_counter()
    publisher.publish(message)
    while len(answers) == count and time.perf_counter() - start < 5:
        graph.executor.spin_once(5)
    return time.perf_counter() - start


def latency(graph, pairing):
    relay = subprocess.Popen([sys.executable, "-c", RELAY, graph.namespace])
    try:
        estimates, pongs = (
            graph.listen("estimate", Float64MultiArray, LATCHED),
            graph.listen("pong", Float64MultiArray, RELIABLE),
        )
        feed, (ping,), times = (
            Feed(graph, pairing),
            graph.publishers({"ping": Float64MultiArray}),
            [],
        )
        graph.until(lambda: estimates)
        for k in range(3000):
            bit = feed.send_regressor()
            time.sleep(0.002)
            ours = round_trip(graph, feed.bit, bit, estimates)
            time.sleep(0.002)
            times.append((ours, round_trip(graph, ping, padded(k, 1), pongs)))
    finally:
        relay.kill()
        relay.wait()
    (median, relay_median), (rare, relay_rare) = np.percentile(times, [50, 99], axis=0) * 1e3
    print(
        f"{pairing}: bit to estimate {median:.2f} ms, "
        f"{median / relay_median:.2f} times the relay's; "
        f"99th percentile {rare:.2f} ms (relay {relay_rare:.2f} ms)"
    )


def throughput(graph, pairing):
    feed, memory, start = Feed(graph, pairing), [], time.monotonic()
    for k in range(60_000):
        time.sleep(max(start + k / 1000 - time.monotonic(), 0))
        feed.bit.publish(feed.send_regressor())
        if k in (20_000, 59_999):
            memory.append(resident_megabytes(feed.node.pid))
    took = time.monotonic() - start
    graph.spin(2.5)
    print(
        f"{pairing}: {graph.count('samples')} of {feed.sent} samples in {took:.1f} s, "
        f"{graph.count('dropped')} dropped; {memory[0]:.1f} MB at 20 s, {memory[1]:.1f} MB at 60 s"
    )


def overload(graph, pairing):
    """A model so large that the node cannot keep up."""
    size = 600
    graph.start(
        "estimator",
        {
            "noise.sigma": 1.0,
            "domain.lower": [-2] * size,
            "domain.upper": [2] * size,
            "pairing": pairing,
        },
    )
    regressor, bit = graph.publishers(
        {"regressor": Float64MultiArray, "binary_sensor_indexed": Float64MultiArray}
    )
    # Bounded values give no outlier, which would count once for its two messages.
    rows = np.random.default_rng(0).uniform(-1, 1, (100, size))
    for k in range(15_000):
        regressor.publish(padded(k, *rows[k % 100]))
        bit.publish(padded(k, k % 3 == 0))
    graph.until(
        lambda: (
            2 * graph.count("samples") + sum(map(graph.count, ("dropped", "unpaired", "waiting")))
            == 30_000
        ),
        180,
    )
    print(
        f"overload: {graph.count('samples')} of 15000 learnt, "
        f"{graph.count('dropped')} messages reported dropped, the counts add up"
    )


if __name__ == "__main__":
    keep_dds_local()
    rclpy.init(args=[])
    for trial in (latency, throughput, overload):
        for mode in ("step", "time")[: 1 if trial is overload else 2]:
            with tempfile.TemporaryDirectory() as scratch, Graph(scratch) as made:
                trial(made, mode)
