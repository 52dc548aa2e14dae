"""plant.* through the real nodes: several switches, measured signals, checks and the ceiling."""

import sys
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is absent: scripts/test.sh sets it up")
from conftest import ROOT
from std_msgs.msg import Bool, Float64, Float64MultiArray, String

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive_machines.robots import Lift

AXIS = files.read_values("robot_axis", "controller") | {"checkpoint.path": None}
HEATER = files.read_values("heater", "simulator")
WITH_SIGNAL = HEATER | {"plant.signals": ["outdoors"], "plant.signal_gains": [0.5, 2.0]}


@pytest.fixture(scope="module")
def learnt_lift(tmp_path_factory):
    """A checkpoint's contents. Learning in wall time would take a minute."""
    path = tmp_path_factory.mktemp("lift") / "axis.npz"
    loop, lift = Loop(AXIS | {"checkpoint.path": str(path)}), Lift(seed=1)
    while (step := loop.step(lift.level, 0.25)).mode == "learning":
        lift.step(step.input)
    loop.save()
    return path.read_bytes()


def test_a_restarted_lift_with_on_change_switches_homes_and_moves(learnt_lift, graph, tmp_path):
    (tmp_path / "axis.npz").write_bytes(learnt_lift)
    settings = AXIS | {
        "pairing": "hold",
        "checkpoint.path": str(tmp_path / "axis.npz"),
        "controller.reference": 0.1,
        "controller.input_min": -0.6,  # A busy machine's latency must not carry it to the stop.
        "controller.timeout": 2.0,
    }
    heights, modes = graph.listen("height", Float64), graph.listen("controller_mode", String)
    states = graph.listen("controller_state", Float64MultiArray)
    script = ROOT / "examples" / "lift_node.py"
    graph.run("lift", [sys.executable, script, graph.namespace, "on_change", "50"])
    for role in ("estimator", "controller"):
        graph.start(role, settings)

    graph.until(lambda: min(heights, default=1) < 0.025 and "learning" in modes)
    graph.until(lambda: max(heights) > 0.45 and modes[-1] == "tracking")  # It checks the model.
    graph.until(lambda: heights[-1] > 0.05 and {each[2] for each in states[-10:]} == {0})
    assert (heights[-1], modes[-1]) == (pytest.approx(0.1, abs=0.014), "tracking")
    assert min(heights) > 0
    heights.clear()
    modes.clear()
    assert graph.call("controller/check").success
    graph.until(lambda: min(heights, default=1) < 0.025 and "learning" in modes)  # It homes.


@pytest.mark.parametrize("pairing", ["time", "hold"])
def test_both_ends_at_once_halt_it_with_no_timeout(pairing, graph):
    settings = {"pairing": pairing, "controller.reference": 0.25, "controller.timeout": 99.0}
    sent = graph.listen("control_input", Float64)
    for role in ("estimator", "controller"):
        graph.start(role, AXIS | settings)
    bottom, top = graph.publishers({"bottom_switch": Bool, "top_switch": Bool})

    def until_sent(wanted, at_bottom, at_top):
        def tell():
            bottom.publish(Bool(data=at_bottom))
            top.publish(Bool(data=at_top))

        tell()
        poll = tell if pairing == "time" else lambda: None
        graph.until(lambda: sent[-3:] == [wanted] * 3, each=poll)

    until_sent(1, at_bottom=True, at_top=False)
    until_sent(0, at_bottom=True, at_top=True)
    graph.await_code("switches_contradict", "controller")
    until_sent(-1, at_bottom=False, at_top=True)


def test_a_polled_ladder_needs_every_switch(graph):
    sent = graph.listen("control_input", Float64)
    for role in ("estimator", "controller"):
        graph.start(role, AXIS | {"controller.reference": 0.25})
    switches = [graph.node.create_publisher(Bool, f"{end}_switch", 10) for end in ("bottom", "top")]

    def polling(count):
        return {"each": lambda: [switch.publish(Bool()) for switch in switches[:count]]}

    graph.await_code("no_input", naming="top_switch", **polling(1))
    graph.until(lambda: graph.count("unpaired") > 20, **polling(1))
    assert not any(sent)
    graph.until(lambda: sent[-1:] == [-1], **polling(2))
    graph.await_code("stale", "controller", naming="estimate", **polling(1))
    graph.await_last("control_input", 0)


def test_a_measured_signal_is_learnt_from_the_simulator(graph):
    settings = WITH_SIGNAL | {
        "simulator.signal_gains": [1.2],
        "simulator.amplitude": 4.0,
        "simulator.period": 300.0,
        "simulator.reference": [40.0],
        "simulator.steps": 600,
    }
    for role in ("estimator", "controller", "simulator"):
        graph.start(role, settings)
    assert graph.exit_code("simulator") == 0
    graph.until(lambda: graph.count("samples") == 600)
    assert float(graph.status()["outdoors"]) == pytest.approx(1.2, abs=0.3)


def test_a_stale_measured_signal_halts_the_loop(graph):
    settings = WITH_SIGNAL | {"pairing": "time", "sample_period": 0.05}
    settings |= {"controller.timeout": 0.5, "controller.reference": 40.0}
    sent = graph.listen("control_input", Float64)
    for role in ("estimator", "controller"):
        graph.start(role, settings)
    switch, outdoors = graph.publishers({"binary_sensor": Bool, "outdoors": Float64})

    def poll(both=True):
        switch.publish(Bool())
        if both:
            outdoors.publish(Float64(data=3.0))

    graph.until(lambda: len(sent) > 5 and min(sent[-5:]) > 0, each=poll)
    graph.await_code("stale", "controller", naming="outdoors", each=lambda: poll(both=False))
    graph.await_last("control_input", 0)
    graph.until(lambda: len(sent) > 5 and min(sent[-5:]) > 0, each=poll)


def test_the_load_is_published_and_the_ceiling_is_live(graph):
    settings = HEATER | {"simulator.load_step": 400}
    outputs, loads = graph.listen("plant_output", Float64), graph.listen("estimated_load", Float64)
    reference = graph.node.create_publisher(Float64, "wish", 1)
    graph.start("controller", settings | {"controller.reference": 40.0}, "-r", "reference:=wish")
    graph.start("estimator", settings)
    graph.until(lambda: graph.status()["message"])  # or the first loads would go unheard
    graph.start("simulator", settings)
    graph.until(lambda: len(loads) > 700)
    assert np.median(loads[600:700]) - np.median(loads[300:400]) == pytest.approx(-4, abs=1.5)

    assert "40.5" in graph.set("controller", "controller.output_max", 40.0).reason
    assert graph.set("controller", "controller.output_max", 48.0).successful
    reference.publish(Float64(data=47.5))
    outputs.clear()
    graph.until(lambda: len(outputs) > 400)
    assert 41 < max(outputs) < 45  # 48, should the load of −4 go away

    assert not graph.set("controller", "controller.output_min", 40.0).successful
    assert graph.set("controller", "controller.output_min", 30.0).successful
    reference.publish(Float64(data=29.0))
    graph.await_code("reference_rejected", "controller", naming="29")


def test_a_step_in_a_slow_signal_does_not_halt_a_regression(graph):
    settings = {
        "regressors": ["1", "control_input", "load"],
        "noise.sigma": 1.0,
        "domain.lower": [-1.0, 0.5, -0.01],
        "domain.upper": [1.0, 2.0, 0.01],
        "controller.reference": 0.0,
        "controller.timeout": 1.5,
    }
    modes, sent = graph.listen("controller_mode", String), graph.listen("control_input", Float64)
    for role in ("estimator", "controller"):
        graph.start(role, settings)
    switch, load = graph.publishers({"binary_sensor": Bool, "load": Float64})
    rng = np.random.default_rng(0)

    def tell(value, seconds):
        """One message of the signal, and the readings until its next."""
        load.publish(Float64(data=value + rng.uniform(-1, 1)))
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            switch.publish(Bool(data=bool(sum(sent[-1:]) + rng.standard_normal() >= 0)))
            graph.spin(0.04)

    for seconds in [0.04] * 40 + [1.0]:
        tell(0.0, seconds)
    graph.until(lambda: modes[-1:] == ["tracking"])
    modes.clear()
    for _ in range(3):  # the first two are withheld from the learner, for longer than the timeout
        tell(100.0, 1.0)
    assert set(modes) == {"tracking"}


def test_it_warns_at_start_if_learning_will_pass_a_limit_of_the_reference(graph):
    graph.start("controller", HEATER | {"controller.reference_max": 35.0})
    graph.until(lambda: "[WARN]" in graph.log("controller"))
    assert "reference_max" in graph.log("controller").partition("[WARN]")[2]
