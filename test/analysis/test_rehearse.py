"""`rehearse`, against what can be worked out by hand for a plant that is stated exactly."""

import math
import subprocess
import sys

import numpy as np
import pytest
from conftest import ENVIRONMENT, ROOT

from binary_adaptive.analysis.rehearsal import lagged_plants
from binary_adaptive.analysis.rehearsal.run import plants_of
from binary_adaptive.cli import rehearse
from binary_adaptive.config import files, schema

HEATER = {
    "threshold": 40.0,
    "hysteresis": 1.0,
    "noise.sigma": 0.05,
    "sample_period": 0.5,
    "plant.gain": [49.0, 51.0],
    "plant.offset": [19.9, 20.1],
    "plant.time_constant": [9.0, 11.0],
    "plant.dead_time": [0.0, 0.1],
    "controller.input_min": 0.0,
    "controller.input_max": 1.0,
}


@pytest.fixture
def rehearsal(command, tmp_path, monkeypatch):
    """Rehearses the heater, with changes, on two plants in this process."""
    monkeypatch.setattr(rehearse, "_PLANTS", 2)
    monkeypatch.setattr(rehearse, "_in_parallel", map)

    def run(changes, *flags):
        values = {k: v for k, v in {**HEATER, **changes}.items() if v is not None}
        (tmp_path / "my.yaml").write_text(files.render({"/**": values}))
        return command.json("rehearse", tmp_path / "my.yaml", *flags)

    return run


def test_figures_are_those_of_the_plant(rehearsal, tmp_path):
    checkpoint = tmp_path / "heater.npz"
    checkpoint.write_text("not even a checkpoint")
    changes = {"checkpoint.path": str(checkpoint), "controller.start_disabled": True}
    result = rehearsal({**changes, "controller.reference": 43.0}, "--out", tmp_path / "out")
    assert (result["learnt"], result["cut_short"], result["reference"]) == (2, 0, 43)
    for run in result["runs"]:
        truth = run["truth"]
        top = truth["offset"] + truth["gain"]
        first_flip = truth["time_constant"] * math.log(truth["gain"] / (top - 40.5))
        assert first_flip < run["learning_time"] < 10 * first_flip
        assert 0.5 < run["overshoot"] < (top - 40) / 3  # it must pass the band, and then turn
        assert run["rms_error"] < 43 - 40  # or it might as well have stayed at the switch
        # With no ceiling, the heater is full on from about 43 until the loop gives up.
        risen = top - (top - 43) * math.exp(-run["stuck_off_time"] / truth["time_constant"])
        assert 50 < run["stuck_off_output"] < risen + 1
        assert truth["offset"] < run["stuck_on_output"] < 35
    assert set(result["codes"]) - {"loop_warned"} == {"no_output_limit"}
    assert checkpoint.read_text() == "not even a checkpoint"
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 1


def test_ceiling_checks_and_relay_show(rehearsal):
    relay = {"controller.input_type": "std_msgs/msg/Bool", "controller.relay_period": 2.0}
    result = rehearsal({**relay, "controller.output_max": 50.0, "controller.check_period": 40.0})
    figures = {name: figure["median"] for name, figure in result["figures"].items()}
    assert figures["stuck_off_output"] < 53 and "no_output_limit" not in result["codes"]
    assert 3600 / 80 < figures["return_rate"] < 3600 / 30
    assert 0.6 * 1800 < figures["relay_cycle_rate"] < 1.01 * 1800  # at most one in each period


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"controller.reference": 70.9}, "reference_out_of_reach"),
        ({"plant.gain": [10.0, 15.0]}, "switch_out_of_reach"),
        (
            {"plant.gain": [20.0, 2000.0], "plant.offset": [-499.0, 39.0], "hysteresis": 0.0},
            "ranges_fix_no_scale",
        ),
        ({"plant.gain": [-51.0, -49.0], "plant.offset": [59.0, 61.0]}, "no_output_limit"),
        ({"controller.input_type": "std_msgs/msg/Bool"}, "relay_cycles_unseen"),
        ({"controller.blind_time": 0.0, "controller.output_max": 50.0}, "stuck_switch_unnoticed"),
    ],
)
def test_warnings(rehearsal, changes, code, monkeypatch):
    monkeypatch.setattr(rehearse, "_PLANTS", 2 if code == "ranges_fix_no_scale" else 1)
    assert code in rehearsal(changes)["codes"]


@pytest.mark.parametrize(("greatest_gain", "count"), [(51.0, 0), (200.0, 2)])
def test_it_counts_the_plants_that_need_a_confirmation(
    rehearsal, greatest_gain, count, monkeypatch
):
    """The input is held to (45 − 20.1) / the greatest gain, and must add 20.5 degrees."""
    monkeypatch.setattr(lagged_plants, "_WALL_SHARE", (0, 0))  # A wall holds back some of the gain.
    result = rehearsal({"plant.gain": [49.0, greatest_gain], "controller.output_max": 45.0})
    assert (result["learnt"], result["need_confirmation"]) == (2, count)
    worst = {name: figure["worst"] for name, figure in result["figures"].items()}
    assert 40 + worst["overshoot"] < 45 and worst["stuck_off_output"] < 45 + HEATER["hysteresis"]


def test_a_run_that_is_too_short_gives_no_figure(rehearsal):
    result = rehearsal({"sample_period": 0.01}, "--steps", 200)
    assert (result["learnt"], result["figures"]) == (0, {})
    assert "rehearsal_cut_short" in result["codes"]


def test_a_measured_signal_gets_values_that_let_the_plant_work(rehearsal):
    signal = {"plant.signals": ["ambient"], "plant.signal_gains": [0.99, 1.01]}
    result = rehearsal({**signal, "plant.offset": [-0.1, 0.1], "plant.gain": [14.0, 16.0]})
    assert 25 < np.mean(result["signals"]["ambient"]) < 40
    assert result["learnt"] == 2 and result["figures"]["rms_error"]["worst"] < 1.5


@pytest.mark.parametrize(("name", "error"), [("robot", 2), ("tank", 0.1), ("example3", 1)])
def test_examples_are_taken_as_they_are(rehearsal, command, name, error, monkeypatch):
    monkeypatch.setattr(rehearse, "_PLANTS", 1)
    result = command.json("rehearse", name)
    assert result["learnt"] and result["figures"]["rms_error"]["worst"] < error


def test_draws_cover_the_ranges_and_stay_within_them():
    values = files.read_values("robot_axis", "controller")
    truths = plants_of(schema.resolve(values)).draw(20)
    for name in ("rate", "dead_band", "reverse_ratio", "time_constant", "dead_time"):
        shares = np.interp([truth[name] for truth in truths], values[f"plant.{name}"], [0, 1])
        assert 0 < shares.min() < 0.1 and 0.9 < shares.max() < 1
    ball = {"regressors": ["1", "control_input", "d"], "domain.center": [3], "domain.radius": 1}
    for truth in plants_of(schema.resolve(ball | {"noise.sigma": 1})).draw(20):
        assert math.dist(truth.values(), [3, 3, 3]) <= 1


@pytest.mark.slow
def test_some_lags_have_a_wall_and_some_axes_change_their_speed(rehearsal, command, monkeypatch):
    ovens = plants_of(schema.resolve(HEATER))
    walled = [truth for truth in ovens.draw(20) if truth["wall_share"]]
    assert 5 <= len(walled) <= 8
    truth, plant = walled[0], ovens.simulator(walled[0], np.random.default_rng(0))
    for _ in range(round(2 * truth["wall_lag"] / ovens.period)):
        plant.step(1.0)
    late = truth["wall_share"] / (1 - truth["time_constant"] / truth["wall_lag"]) * math.exp(-2)
    assert plant.output == pytest.approx(truth["offset"] + truth["gain"] * (1 - late), abs=0.3)

    monkeypatch.setattr("binary_adaptive.analysis.rehearsal.lagged_plants._AFFECTED", 1.0)
    result = command.json("rehearse", "robot_axis")
    runs = result["runs"]
    # On a broken wire it passes each end switch.
    assert result["figures"]["stuck_off_output"]["median"] > 0.48
    assert result["figures"]["stuck_on_output"]["median"] < 0.02
    assert "stuck_switch_unnoticed" not in result["codes"]
    assert max(abs(run["truth"]["speed_change"]) for run in runs) > 0.1
    assert max(run["greatest_error"] for run in runs) < 0.03 * 0.46


def test_sections_and_namespaces(rehearsal, command, tmp_path):
    shared = {k: v for k, v in HEATER.items() if not k.startswith("controller.")}
    sections = {"/**": shared}
    for robot, reference in (("left", 41.0), ("right", 42.0)):
        own = {k: v for k, v in HEATER.items() if k not in shared}
        sections[f"/{robot}/controller"] = {**own, "controller.reference": reference}
    (file := tmp_path / "two.yaml").write_text(files.render(sections))
    assert "--namespace" in command.refusal("rehearse", file)
    assert command.json("rehearse", file, "--namespace", "right", "--steps", 5)["reference"] == 42


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("plant.rate=[1,2]", "plant.rate"),
        ("controller.output_max=30", "controller.output_max"),
        ("controller.reference=430", "15 to 55"),
        ("bit=[a,b]", "bit"),
    ],
)
def test_a_bad_file_gets_the_nodes_error(command, setting, words):
    error = command.refusal("rehearse", "robot_heater", "--set", setting)
    assert words in error and error.count("\n") == 1


def test_demo_points_here(command):
    assert "binary-adaptive rehearse robot_heater" in command.refusal(
        "demo", "--config", "robot_heater"
    )


@pytest.mark.slow
def test_it_needs_no_ros_and_leaves_no_file(tmp_path):
    script = (
        "import sys; from binary_adaptive.cli.main import main;"
        "sys.exit(main(sys.argv[1:]) or 'rclpy' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "rehearse", ROOT / "config/robot_heater.yaml", "--steps=30"],
        env={**ENVIRONMENT, "HOME": str(tmp_path), "ROS_HOME": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and " 20 " in done.stdout and "20/20" in done.stderr
    assert not [*tmp_path.iterdir()]


@pytest.mark.slow
def test_a_regression_with_derived_terms_is_rehearsed(rehearsal):
    values = {"regressors": ["1", "control_input*cos(q)", "diff(q)"], "sample_period": 0.1}
    values |= {"domain.lower": [-0.5, 2, -1], "domain.upper": [0.5, 4, 1], "noise.sigma": 0.3}
    values |= {"controller.input_min": -9, "controller.input_max": 9, "threshold": 0.0}
    config = schema.resolve(values)
    plants = plants_of(config)
    assert plants.steady(plants.typical, 2.0) == pytest.approx(3 * 2 * math.cos(1))
    result = rehearsal({**dict.fromkeys(HEATER), **values}, "--steps", 1500)
    assert result["learnt"] == 2 and result["figures"]["rms_error"]["worst"] < 0.3  # One sigma.


def test_a_delay_is_rehearsed(rehearsal, command, monkeypatch):
    """Had the readings come at once, they would be paired with the wrong input and air."""
    monkeypatch.setattr(rehearse, "_PLANTS", 1)
    figures = command.json("rehearse", "engine", "--steps", 1200)["figures"]
    assert figures["rms_error"]["worst"] < 0.0035
    assert figures["learning_time"]["worst"] > 0.1


@pytest.mark.slow
def test_an_adaptive_threshold_is_rehearsed(rehearsal):
    led = {"domain.lower": [0, 100], "domain.upper": [300, 1000]}
    led |= {
        **dict.fromkeys(HEATER),
        "noise.sigma": 5,
        "threshold": 350,
        "controller.reference": 600,
    }
    fixed, adaptive = (
        rehearsal({**led, "adaptive_threshold": x}, "--steps", 1200)["figures"]["rms_error"][
            "worst"
        ]
        for x in (False, True)
    )
    assert adaptive < 2 < 10 < fixed
