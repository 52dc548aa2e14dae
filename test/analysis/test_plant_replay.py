import csv

import numpy as np
import pytest
from heater_logs import PLANT, RANGES, heater, settings, write
from test_advice import AXIS, shuttle

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive.report import signal_plot


@pytest.mark.slow
def test_a_table_gives_the_plant_and_files_that_resume_a_loop(tmp_path, command):
    log, out = write(tmp_path / "log.csv", heater()), tmp_path / "out"
    result = command.json("replay", log, "--measured", "y", *PLANT, "--out", out)
    plant = result["plant"]
    assert (plant["gain"], plant["time_constant"]) == pytest.approx((0.6, 30), rel=0.1)
    assert plant["offset"] == pytest.approx(22, abs=1.5)
    low, high = result["intervals"][3]
    assert low < 4 < high < low + 10
    assert (result["verdict"], result["r2"] > 0.99) == ("sound", True)
    assert result["codes"] == ["period_from_log"]
    assert (result["changes"], result["stretches"]) == ([], None)

    rows = list(csv.DictReader((out / "trajectory.csv").read_text().splitlines()))
    assert (len(rows), float(rows[-1]["theta:gain"])) == (700, plant["gain"])
    assert command.json("replay", log, "--config", out / "config.yaml")["plant"] == plant
    values = files.read_values(out / "config.yaml", "estimator")
    assert "learning" in Loop(values).step(False, 50.0).codes
    resumed = Loop({**values, "checkpoint.path": str(out / "checkpoint.npz")})
    assert resumed.estimate == pytest.approx(plant)
    assert "checking_checkpoint" in resumed.step(False, 50.0).codes


@pytest.mark.parametrize("event", ["load", "restart"])
@pytest.mark.slow
def test_r2_holds_through_a_change_of_load_or_a_restart(event, tmp_path, command):
    columns = heater(900)
    if event == "load":
        columns["y"][500:] -= 6
    else:
        second = heater(400, seed=1)
        second["t"] += 1e5
        columns = {name: np.append(columns[name][:450], second[name]) for name in columns}
    log = write(tmp_path / "log.csv", columns)
    assert command.json("replay", log, "--measured", "y", *PLANT)["r2"] > 0.97


@pytest.mark.slow
def test_a_change_of_speed_is_marked_and_each_stretch_is_fitted(tmp_path, command, monkeypatch):
    marked = []
    monkeypatch.setattr(signal_plot, "mark_changes", lambda _, times, *__: marked.extend(times))
    log = write(tmp_path / "log.csv", shuttle(faster=0.75))
    result = command.json("replay", log, *AXIS, "--out", tmp_path / "out")
    assert "speed_changed" in result["codes"]
    assert list(set(marked)) == pytest.approx([50], abs=7)
    assert [each["start"] for each in result["stretches"]] == [0, *result["changes"]]
    for stretch, rate in zip(result["stretches"], (0.25, 0.75 * 0.25), strict=True):
        assert abs(stretch["batch_theta"][0] - rate) < 2 * stretch["batch_std"][0] < 0.1 * rate


@pytest.mark.slow
def test_a_band_is_applied_to_the_measured_signal(tmp_path, command):
    columns, bits = heater(400), [0]
    for output in columns["y"]:
        bits.append(output >= (47 if bits[-1] else 53))
    log = write(tmp_path / "log.csv", {**columns, "s": bits[1:]})
    by_signal, by_bit = (
        command.json("replay", log, *reading, *PLANT, "--set", "hysteresis=6")["plant"]
        for reading in (("--measured", "y"), ("--bit", "s"))
    )
    assert by_signal == by_bit
    assert by_bit["gain"] == pytest.approx(0.6, rel=0.1)


@pytest.mark.parametrize(
    ("seed", "flags"),
    [(5, ()), (0, ("--set", "plant.time_constant=[200,900]"))],
    ids=["another input", "far outside its ranges"],
)
def test_a_model_that_misses_the_flips_is_not_trusted(seed, flags, tmp_path, command):
    log = write(tmp_path / "log.csv", {**heater(500), "u": heater(500, seed=seed)["u"]})
    assert command.json("replay", log, "--bit", "y>50", *PLANT, *flags)["verdict"] == "unsound"
    assert "[flips_unexplained]" in command.errors


def test_the_real_heater_is_learnt_from_six_switchings(data, command):
    ranges = {**RANGES, "plant.time_constant": [37, 600], "plant.dead_time": [0, 60]}
    flags = ("--measured", "y", "--threshold", 56, "--sigma", 0.3, "--set", "controller.input=u")
    log = data / "tables/tclab_sine.csv"
    assert command.json("replay", log, *flags, *settings(**ranges))["r2"] >= 0.95


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({}, ("--bound", 5), "--bound"),
        ({}, ("--regressors", "1", "u"), "plant."),
        ({}, ("--set", "controller.input=control_input"), "--set controller.input=NAME"),
        ({"t": None}, (), "--set sample_period=SECONDS"),
        ({"t": 0.01 * np.arange(50)}, (), "plant.time_constant"),
    ],
)
def test_what_cannot_work_is_refused(change, flags, words, tmp_path, command):
    columns = {k: v for k, v in {**heater(50), **change}.items() if v is not None}
    log = write(tmp_path / "log.csv", columns)
    assert words in command.refusal("replay", log, "--measured", "y", *PLANT, *flags)


def test_flags_for_one_kind_of_model_set_aside_the_files_other(tmp_path, command):
    log, file = write(tmp_path / "log.csv", heater(100)), tmp_path / "model.yaml"
    file.write_text(files.render({"/**": {**RANGES, "measured": "y", "threshold": 50.0}}))
    result = command.json("replay", log, "--config", file, "--regressors", "1", "u", "--bound", 99)
    assert (result["names"], "[other_model_set_aside]" in command.errors) == (["1", "u"], True)
    file.write_text(files.render({"/**": {"regressors": ["1", "u"], "measured": "y"}}))
    assert "plant" in command.json("replay", log, "--config", file, *PLANT)


def test_an_outlying_input_that_spoils_the_plant_is_named(tmp_path, command):
    columns = heater(300)
    columns["u"][150] = 65535
    result = command.json("replay", write(tmp_path / "log.csv", columns), "--measured", "y", *PLANT)
    assert result["verdict"] == "unsound" and result["codes"].count("far_values") == 1
    assert "65535" in command.errors


@pytest.mark.slow
def test_a_real_switch_is_learnt_from_and_a_thermometer_scores_it(tmp_path, command):
    columns = heater(300)
    columns["s"] = columns["y"] >= 50
    columns["y"] += 3  # the thermometer alone would give other bits
    log, file = write(tmp_path / "log.csv", columns), tmp_path / "model.yaml"
    file.write_text(files.render({"/**": {"bit": ["s"]}}))
    both = command.json("replay", log, "--config", file, "--measured", "y", *PLANT)
    assert both["plant"] == command.json("replay", log, "--bit", "s", *PLANT)["plant"]
    assert both["r2"] == pytest.approx(1 - 3**2 / columns["y"].var(), abs=0.03)


def thermostat_with_a_late_load(before, after, load):
    """The heater of RANGES under a thermostat of varied power. The load comes with a flip."""
    rng, kept = np.random.default_rng(0), np.exp(-2 / 30)
    inputs, bits, output, flips = [100.0] * 3, [False], 22.0, []
    while len(flips) < before + after:
        settled = 22 + 0.6 * inputs[-3] * (len(bits) > 2) + load * (len(flips) >= before)
        output = settled + kept * (output - settled)
        bits.append(output > (49.5 if bits[-1] else 50.5))
        if bits[-1] != bits[-2]:
            flips.append(len(bits))
            inputs.append(rng.uniform(10, 35) if bits[-1] else rng.uniform(65, 100))
        else:
            inputs.append(inputs[-1])
    return {"t": 2.0 * np.arange(len(bits)), "u": inputs[2:], "s": np.array(bits) * 1}, flips


@pytest.mark.slow
def test_a_late_change_of_load_is_named_and_does_not_condemn_the_model(tmp_path, command):
    columns, flips = thermostat_with_a_late_load(before=24, after=4, load=-10.0)
    log = write(tmp_path / "log.csv", columns)
    result = command.json("replay", log, "--bit", "s", "--set", "hysteresis=1", *PLANT)
    assert "load_changed" in result["codes"] and result["verdict"] == "doubtful"
    assert flips[-6] <= result["changes"][0] <= flips[-3]
