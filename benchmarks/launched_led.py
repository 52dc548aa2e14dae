"""An LED and a programmable comparator at 100 Hz, under the real `ros2 launch` and its defaults.

light = ambient + 400 u + noise, where the ambient steps from 100 to 160 while the reference falls.
The peer adds ±0.006 to u, by the bit at the reference. The package must be sourced.
"""

import tempfile
import time

import numpy as np
import rclpy
from harness import Graph
from launched import Launch
from std_msgs.msg import Bool, Float64

from binary_adaptive.cli.node_processes import keep_dds_local

STEPS, STEP_AT = 2200, 1250
SETTINGS = {
    "regressors": ["1", "control_input"],
    "domain.lower": [0.0, 100.0],
    "domain.upper": [300.0, 1000.0],
    "noise.sigma": 5.0,
    "adaptive_threshold": True,
    "controller.input_min": 0.0,
    "controller.input_max": 1.0,
}


def ambient(k):
    return 100.0 if k < STEP_AT else 160.0


def reference(k):
    return 300 + 100 * np.sin(0.004 * np.pi * k)


def with_nodes(graph, noise):
    """The errors, and the controller's modes."""
    inputs, wanted = graph.listen("control_input", Float64), graph.listen("next_threshold", Float64)
    launch = Launch(graph, "robot", SETTINGS, "controller:=true")
    kinds = {"binary_sensor": Bool, "threshold": Float64, "reference": Float64}
    bit, threshold, goal = graph.publishers(kinds)
    graph.spin(1)
    errors, start = [], time.monotonic()
    for k in range(STEPS):
        light = ambient(k) + 400 * (inputs[-1] if inputs else 0.0)
        comparator = wanted[-1] if wanted else 300.0
        goal.publish(Float64(data=reference(k + 1)))
        threshold.publish(Float64(data=comparator))
        bit.publish(Bool(data=bool(light + noise[k] >= comparator)))
        errors.append(light - reference(k))
        while (left := start + 0.01 * (k + 1) - time.monotonic()) > 0:
            graph.executor.spin_once(left)
    modes = set(launch.modes)
    launch.stop()
    return errors, modes


def sign_integrator(noise):
    errors, u = [], 0.5
    for k in range(STEPS):
        errors.append(ambient(k) + 400 * u - reference(k))
        u -= 0.006 * np.sign(errors[-1] + noise[k])
    return errors


def main():
    keep_dds_local()
    rclpy.init()
    noise = np.random.default_rng(0).normal(0, 5, STEPS)
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        errors, modes = with_nodes(graph, noise)
    print(f"modes: {', '.join(sorted(modes))}. RMS error before the step, for 2 s, and later:")
    for name, series in (("ours", errors), ("sign integrator", sign_integrator(noise))):
        parts = np.split(np.square(series), [500, STEP_AT, STEP_AT + 200])[1:]
        print(f"{name}: " + ", ".join(f"{np.sqrt(part.mean()):.2f}" for part in parts))


if __name__ == "__main__":
    main()
