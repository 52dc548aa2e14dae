"""Closed loops on plants from physics, with faults. Their bags must replay to what was learnt."""

import sys
from typing import ClassVar

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="bags need the packages in docs/install.md")
from rosbags.typesys import Stores, get_typestore
from test_replay import Page

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive.logs.bags.writer import write_bag
from binary_adaptive_machines.robots import WiredLift
from binary_adaptive_machines.thermal import Body

STORE = get_typestore(Stores.ROS2_JAZZY)
LIMITS = {"controller.input_min": 0.0, "controller.input_max": 1.0}


class Valve:
    """It settles within a step."""

    settings: ClassVar = {
        **LIMITS,
        **{"regressors": ["1", "control_input"], "threshold": 40.0, "noise.sigma": 2.0},
        **{"domain.lower": [5.0, 15.0], "domain.upper": [35.0, 80.0], "sample_period": 0.1},
        **{"controller.dither": 0.1, "controller.blind_time": 2.0},
    }
    reference, steps, topics = 40.0, 600, ["binary_sensor"]

    def __init__(self, rng):
        self.rng, self.output, self.fault = rng, 20.0, None

    def step(self, value):
        self.output = 20 + 40 * value * (self.fault != "dead") + 2 * self.rng.standard_normal()

    @property
    def reading(self):
        return [{"low": False, "high": True}.get(self.fault, bool(self.output >= 40))]


class Heater:
    settings: ClassVar = {
        **LIMITS,
        **{"threshold": 40.0, "hysteresis": 1.0, "noise.sigma": 0.05, "sample_period": 0.2},
        **{"plant.gain": [30.0, 80.0], "plant.offset": [18.0, 22.0]},
        **{"plant.time_constant": [2.0, 8.0], "plant.dead_time": [0.0, 0.6]},
    }
    reference, steps, topics = 40.0, 700, ["binary_sensor"]

    def __init__(self, rng):
        self.body, self.closed, self.fault = (
            Body(20, rng.uniform(40, 60), 4, 0.3, 0.2, 0.2),
            0,
            None,
        )

    def step(self, value):
        self.body.step(value * (self.fault != "dead"))
        self.closed = self.body.output >= 40.5 - self.closed

    @property
    def reading(self):
        return [{"low": False, "high": True}.get(self.fault, bool(self.closed))]


class Lift:
    settings: ClassVar = {**WiredLift.settings, "bit": ["clear_of_bottom", "top"]}
    reference, steps, topics = 0.25, 2400, settings["bit"]

    def __init__(self, rng):
        self.lift, self.fault = WiredLift(rng.integers(1000)), None
        self.lift.up, self.lift.down = 0.09, 0.07  # It must be learnt before the fault comes.

    def step(self, value):
        self.lift.forced = {"top": True} if self.fault == "high" else {}
        self.lift.step(value)

    @property
    def reading(self):
        return self.lift.reading


def record(kind, fault, seed, path, mended=True, first=0):
    """Run a Loop until it trips on the fault, mend that, and go on. Return its estimate.

    The bag lacks the steps before `first`.
    """
    rng, loop, messages = np.random.default_rng(seed), Loop(kind.settings), []
    plant, period = kind(rng), round(kind.settings["sample_period"] * 1e9)
    types = {}

    def publish(step, offset, topic, name, *fields):
        types[topic] = name = f"std_msgs/msg/{name}"
        data = bytes(STORE.serialize_cdr(STORE.types[name](*fields), name))
        messages.append((10**18 + step * period + offset, topic, data))

    publish(first, -1, "estimator_config", "String", files.render({"/**": kind.settings}))
    publish(first, -1, "control_input", "Float64", 0.0)  # A Loop knows its input from the start.
    begins, tripped_for = int(kind.steps * rng.uniform(0.5, 0.6)), 0
    for k in range(kind.steps):
        if k == begins:
            plant.fault = fault
        if tripped_for == 20 and mended:
            plant.fault = None
        if tripped_for == 30 and mended:
            loop.enable()
        bits = plant.reading
        reference = kind.reference + (k > begins + 10 and kind is Lift) * 0.1
        value = loop.step(bits, reference).input
        mode = loop._control.state.value
        tripped_for += mode == "tripped" or (mended and tripped_for > 0)
        plant.step(value)
        if k >= first:
            for topic, bit in zip(kind.topics, bits, strict=True):
                publish(k, 0, topic, "Bool", bit)
            publish(k, -1000, "reference", "Float64", reference)
            publish(k, 1, "control_input", "Float64", value)
            publish(k, 2, "controller_mode", "String", mode)
    assert bool(tripped_for) == bool(fault)
    theta = np.array(list(loop.estimate.values()))
    layout = STORE.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    publish(k, 3, "estimate", "Float64MultiArray", layout, theta)
    write_bag(path, types, messages)
    return theta


@pytest.mark.parametrize(
    ("kind", "fault", "mended", "seed"),
    [
        (Valve, "low", True, 0),
        (Valve, "high", False, 1),
        (Valve, "dead", True, 2),
        (Heater, "low", True, 3),
        (Heater, "dead", False, 4),
        (Lift, "high", True, 5),
    ],
)
@pytest.mark.slow
def test_a_run_with_a_fault_replays_to_what_was_learnt(
    kind, fault, mended, seed, tmp_path, command
):
    learnt = record(kind, fault, seed, tmp_path / "bag", mended)
    result = command.json("replay", tmp_path / "bag")
    # A bag's times are rounded, and a plant's models are sensitive to that.
    assert (np.abs(result["theta"] - learnt) <= 0.3 * np.array(result["std"])).all()
    assert "recorded_trip" in result["codes"] and "differs_from_node" not in result["codes"]
    assert result["verdict"] == "doubtful"


@pytest.mark.parametrize("seed", range(3))
def test_a_heater_that_is_still_warm_after_a_trip_is_not_blamed(seed, tmp_path, command):
    record(Heater, "low", 10 + seed, tmp_path / "bag")
    result = command.json("replay", tmp_path / "bag")
    assert "flips_unexplained" not in result["codes"]


def test_a_recording_that_began_late_is_said_to_differ(tmp_path, command):
    record(Valve, None, 0, tmp_path / "bag", first=Valve.steps - 2)
    assert "differs_from_node" in command.json("replay", tmp_path / "bag")["codes"]
    assert (
        "differs_from_node" not in command.json("replay", tmp_path / "bag", "--sigma", 3)["codes"]
    )


def test_the_node_itself_learns_the_same_from_a_bag_with_a_trip(graph, tmp_path, command):
    from std_msgs.msg import Float64MultiArray

    record(Heater, "low", 6, tmp_path / "bag")
    replayed = command.json("replay", tmp_path / "bag")["theta"]
    estimates = graph.listen("estimate", Float64MultiArray)
    remaps = ["-r", "/clock:=/bag/clock"]
    for topic in ("binary_sensor", "control_input", "controller_mode"):
        remaps += ["-r", f"{topic}:=/bag{graph.namespace}/{topic}"]
    graph.start("estimator", {**Heater.settings, "use_sim_time": True}, *remaps)
    flags = [str(tmp_path / "bag"), "--rate", "25", "--namespace", graph.namespace]
    graph.run("player", [sys.executable, "-m", "binary_adaptive", "play", *flags])
    assert graph.exit_code("player") == 0
    graph.until(lambda: estimates[-1:] and estimates[-1] == pytest.approx(replayed, rel=0.03))


@pytest.mark.slow
def test_the_page_of_a_run_that_tripped_shows_the_modes_and_is_not_green(tmp_path, command):
    record(Valve, "low", 0, tmp_path / "bag")
    result = command.json("replay", tmp_path / "bag", "--out", tmp_path / "out")
    page = Page(tmp_path / "out/report.html")
    assert result["codes"] == ["recorded_trip"] and 0 < result["tracking_rms"] < 4
    assert ("section", {"class": "verdict doubtful"}) in page.tags
    assert all(mode in page.text for mode in ("tracking", "tripped"))
