"""The three nodes together."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import DEMO, ENVIRONMENT
from harness import LATCHED, Graph
from std_msgs.msg import Bool, Float64, Float64MultiArray

from binary_adaptive import Box, Controller, Estimator, Gaussian, Plant
from binary_adaptive.config import files, schema


def test_the_demo_replays_from_its_bag(demo, tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    live, bag = demo("--record", "bag"), tmp_path / "bag"
    replayed = command.json("replay", bag)
    for key in ("names", "theta", "std", "samples", "skipped", "log_loss"):
        assert replayed[key] == pytest.approx(live[key], abs=1e-9)
    assert (live["samples"], live["skipped"]) == (1200, 0)
    assert live["late_tracking_mse"] < 1.2 * live["noise_mse"]
    assert (tmp_path / "demo.png").stat().st_size > 10_000
    scored = command.json("replay", bag, "--measured", "plant_output")
    assert scored["theta"] == pytest.approx(live["theta"], abs=1e-9)
    assert str(bag) in command.refusal("demo", "--record", bag)


def test_example_3_reaches_the_noise_floor_and_lockstep_is_its_seed(demo):
    """The nodes take the library's very steps, so the library can do the long part of the run."""
    live = demo("--config", "example3", "--steps", "200")
    domain = Box([-2, 0.3], [2, 2])
    estimator = Estimator(domain, Gaussian(), theta0=[1, 1], P0=1)
    controller, plant = Controller(domain), Plant([0.5, 0.8], Gaussian())
    squares = []
    for step in range(1, 10_001):
        response = plant.step(controller.command(estimator.theta, 1).input)
        estimator.update(response.phi, response.output >= 0)
        squares.append([(response.output - 1) ** 2, response.noise**2])
        if step == 200:
            assert live["theta"] == pytest.approx(estimator.theta, abs=1e-9)
            errors = [live["tracking_mse"], live["noise_mse"]]
            assert errors == pytest.approx(np.mean(squares, axis=0), abs=1e-9)
    tracking_mse, noise_mse = np.mean(squares, axis=0)
    assert abs(tracking_mse - noise_mse) < 0.02


def test_the_lift_demo_learns_its_plant_and_replays(demo, tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    live = demo("--config", "lift", "--steps", "600", "--record", "bag")
    learnt = dict(zip(live["names"], live["theta"], strict=True))
    truth = {"rate": 0.075, "dead_band": 0.2, "reverse_ratio": 1.33}
    assert {name: learnt[name] for name in truth} == pytest.approx(truth, rel=0.15)
    assert (live["samples"], live["skipped"]) == (599, 0)  # a ladder's first reading only places it
    replayed = command.json("replay", tmp_path / "bag")
    assert (replayed["samples"], replayed["theta"]) == (600, pytest.approx(live["theta"], abs=1e-9))


def test_the_engine_demo_holds_its_mixture_in_spite_of_the_delay(demo, tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    live = demo("--config", "engine", "--steps", "1000", "--record", "bag")
    assert (live["samples"], live["skipped"], live["warnings"]) == (1000, 0, [])
    assert live["late_rms_error"] < 0.0035  # The film is learnt within the first half.
    assert (np.abs(np.subtract(live["theta"], live["truth"])) < 4 * np.array(live["std"])).all()
    replayed = command.json("replay", tmp_path / "bag")
    assert replayed["theta"] == pytest.approx(live["theta"], abs=1e-9)


def test_on_the_wall_clock_the_simulator_holds_each_reading_back(graph):
    settings = files.read_values("engine", "simulator") | {"simulator.steps": 20}
    outputs, bits = graph.listen("plant_output", Float64), graph.listen("binary_sensor", Bool)
    graph.start("simulator", settings | {"simulator.input": "prbs", "delay": 2.0})
    graph.until(lambda: len(outputs) == 20 or bits)
    assert not bits
    assert graph.exit_code("simulator") == 0
    graph.until(lambda: len(bits) == 20)


FEATURES = {
    "comparator": (
        "example1",
        "adaptive_threshold=true",
        "estimate_sigma=true",
        "simulator.input=prbs",
    ),
    "comparator by time": (
        "example1",
        "adaptive_threshold=true",
        "pairing=time",
        "simulator.input=gaussian",
    ),
    "ladder": ("example2", "threshold=[0,1,2]", "flip_probability=0.02", "noise.kind=laplace"),
    "lags and a load": (
        *("demo", "regressors=[1,control_input@0..1,load]", "simulator.theta=[0.4,0.9,0.3,0.5]"),
        *("domain.lower=[-2,0.6,-0.5,-1]", "domain.upper=[2,2,0.5,1]", "theta0=[0,1,0,0]"),
        *("simulator.threshold_spread=1", "controller.dither=0.5", "forgetting=0.9995"),
    ),
}


@pytest.mark.parametrize("settings", FEATURES.values(), ids=FEATURES)
def test_sensor_features_work_live_and_in_replay_alike(settings, demo, tmp_path, command):
    pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
    live = demo(
        "--config",
        settings[0],
        "--steps",
        "200",
        "--record",
        "bag",
        *(f"--set={s}" for s in settings[1:]),
    )
    assert live["samples"] == 200
    assert (np.abs(np.subtract(live["theta"], live["truth"])) < 4 * np.array(live["std"])).all()
    assert max(live["std"]) < 0.35
    assert command.json("replay", tmp_path / "bag")["theta"] == pytest.approx(
        live["theta"], abs=1e-9
    )


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(ending, graph, tmp_path):
    with subprocess.Popen(
        [*DEMO, "--steps", "100000"], cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE
    ) as demo:
        listing = Path(f"/proc/{demo.pid}/task/{demo.pid}/children")
        graph.until(lambda: len(listing.read_text().split()) == 3)
        children = [Path(f"/proc/{pid}/cmdline") for pid in listing.read_text().split()]
        graph.spin(3)
        demo.send_signal(ending)
        assert b"Traceback" not in demo.communicate(timeout=60)[1]

    def alive(child):
        try:
            return bool(child.read_bytes())
        except OSError:
            return False

    graph.until(lambda: not any(map(alive, children)))


@pytest.mark.parametrize("rate", [0, 100])
def test_any_node_can_be_killed_and_the_loop_recovers(rate, graph):
    settings = {**files.read_values("demo", "estimator"), "simulator.rate": rate}
    settings.update(
        {"controller.timeout": 0.5, "simulator.reference": [0.7], "controller.safe_input": -3}
    )
    outputs, inputs = graph.listen("plant_output", Float64), graph.listen("control_input", Float64)

    def await_tracking():
        inputs.clear()
        graph.until(lambda: len(inputs) > 20)
        outputs.clear()
        graph.until(lambda: len(outputs) > 100 and abs(np.mean(outputs[-100:]) - 0.7) < 0.1)

    for role in schema.NODES:
        graph.start(role, settings)
    await_tracking()
    for role in schema.NODES:
        graph.processes[role].kill()
        graph.processes[role].wait()
        graph.until(lambda role=role: role == "controller" or inputs[-1] == -3)
        graph.spin(0.3)
        graph.start(role, settings)
        await_tracking()
        graph.until(lambda: inputs[-1] != -3)


def test_two_loops_in_two_namespaces_leave_each_other_alone(graph, tmp_path):
    settings = {
        **files.read_values("example1", "estimator"),
        "simulator.steps": 500,
        "simulator.input": "prbs",
    }
    with Graph(tmp_path) as other:
        loops = {0.5: graph, -0.5: other}
        for gain, loop in loops.items():
            loop.listen("estimate", Float64MultiArray, LATCHED)
            for role in ("estimator", "simulator"):
                loop.start(role, {**settings, "simulator.theta": [0.0, gain]})
        for gain, loop in loops.items():
            assert loop.exit_code("simulator") == 0
            loop.until(lambda loop=loop: loop.count("samples") == 500)
            loop.await_last("estimate", pytest.approx([0, gain], abs=0.2))
            assert loop.count("duplicates") == loop.count("restarts") == 0
