"""The nodes with plant.*: in wall time against a stranger's heater, and in lockstep."""

import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import ROOT
from harness import LATCHED
from std_msgs.msg import Float64, Float64MultiArray, String

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive.loop.feeds import HEARTBEAT

LAG = 1.5  # seconds


@pytest.mark.parametrize(("pairing", "sending"), [("time", "polled"), ("hold", "on_change")])
def test_it_holds_three_degrees_above_the_contact(pairing, sending, graph, tmp_path):
    settings = files.read_values("robot_heater", "controller") | {
        "bit": "not pin",
        "pairing": pairing,
        "sample_period": 0.05,
        "plant.gain": [25.0, 55.0],  # as in the tutorial
        "plant.time_constant": [0.5, 8.0],
        "plant.dead_time": [0.0, 0.4],
        "checkpoint.path": str(tmp_path / "heater.npz"),
        "controller.input": "duty",
        "controller.input_type": "std_msgs/msg/Float32",
        "controller.reference": 43.0,
    }
    celsius = graph.listen("celsius", Float64)
    estimated = graph.listen("estimated_output", Float64MultiArray)
    names = []
    graph.node.create_subscription(
        Float64MultiArray, "estimate", lambda m: names.append(m.layout.dim), LATCHED
    )
    script = ROOT / "examples" / "heater_node.py"
    graph.run("heater", [sys.executable, script, graph.namespace, sending, str(LAG)])
    for role in ("estimator", "controller"):
        graph.start(role, settings)
    graph.until(lambda: estimated)
    heard_at = []
    graph.node.create_subscription(
        Float64, "celsius", lambda _: heard_at.append(time.monotonic()), 1
    )
    # A check at the switch may come at any time, so count the three lags from the last.
    left_at = [time.monotonic()]
    graph.node.create_subscription(
        String,
        "controller_mode",
        lambda mode: mode.data == "tracking" or left_at.append(time.monotonic()),
        LATCHED,
    )
    graph.until(lambda: graph.status("controller")["mode"] == "tracking")
    graph.until(lambda: time.monotonic() - left_at[-1] > 3 * LAG + HEARTBEAT)
    if (stall := np.diff(heard_at).max()) > LAG / 10:
        pytest.skip(f"this machine stood still for {stall:.2f} s, which is long for this heater")
    assert np.abs(np.array(celsius[-100:]) - 43).max() < 1
    assert abs(estimated[-1][0] - celsius[-1]) < 2 * estimated[-1][1]
    assert [each.label for each in names[-1]] == [
        "theta",
        "gain",
        "offset",
        "time_constant",
        "dead_time",
    ]
    graph.until(lambda: graph.status("controller")["message"] == "ok")


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("heater", {"controller.max_rate": 0.2}),
        ("lift", {"sample_period": 0.2, "simulator.reference_steps": 50}),
        (
            "demo",
            {
                "hysteresis": 0.2,
                "controller.dither": 0.3,
                "controller.max_rate": 0.5,
                "sample_period": 1.0,
                "simulator.steps": 100,
            },
        ),
    ],
)
def test_in_lockstep_loop_gives_the_inputs_of_the_nodes(example, changes, graph):
    settings = files.read_values(example, "simulator") | {"simulator.steps": 400} | changes
    steps = settings["simulator.steps"]
    inputs = graph.listen("control_input", Float64)
    states = graph.listen("controller_state", Float64MultiArray)
    for role in ("estimator", "controller"):
        graph.start(role, settings)
    graph.until(lambda: graph.status("controller")["message"] and graph.status()["message"])
    bits = graph.listen("binary_sensor_indexed", Float64MultiArray)
    graph.start("simulator", {**settings, "simulator.subscribers": 2})
    graph.until(lambda: len(bits) == steps and len(states) >= steps)
    # The simulator's initial reading is a Bool, which cannot tell the nodes a lift's level.
    loop, first = Loop(settings), None if example == "lift" else 0
    ours = [
        loop.step(bit[1], state[0]).input
        for bit, state in zip([[0, first], *bits], states[:steps], strict=False)
    ]
    assert ours == pytest.approx([state[2] for state in states[:steps]], abs=1e-9)
    graph.until(lambda: inputs[-1:] == [states[-1][2]])
