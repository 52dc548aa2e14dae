import numpy as np
import pytest
from heater_logs import PLANT, heater, incubator, one_cycle, settings, write

from binary_adaptive.analysis.plant.model import Record
from binary_adaptive.analysis.spool import Block

RANGES = {"gain": [40, 300], "offset": [20, 24], "time_constant": [100, 2000], "dead_time": [0, 60]}
INCUBATOR = [
    *("--bit", "y>36.4", "--threshold", 36.4, "--sigma", 0.1, "--set", "controller.input=u"),
    *settings(**{f"plant.{name}": ends for name, ends in RANGES.items()}),
]


@pytest.mark.slow
def test_one_cycle_repeated_is_not_sound_and_its_intervals_hold_the_truth(tmp_path, command):
    log = write(tmp_path / "log.csv", one_cycle())
    result = command.json("replay", log, *INCUBATOR)
    assert result["verdict"] == "doubtful" and "input_too_plain" in result["codes"]
    for place, truth in ((0, 120), (2, 600)):
        low, high = result["intervals"][place]
        assert low < truth < high
        assert abs(result["theta"][place] - truth) < 1.96 * result["std"][place]


@pytest.mark.slow
def test_the_record_that_replay_asks_for_is_mostly_sound(tmp_path, command):
    def is_sound(seed):
        lengths = np.random.default_rng(seed).uniform(0.2, 1.8, 40) * np.resize([14, 100], 40)
        columns = incubator(np.resize([1, 0], 40).repeat(lengths.astype(int)))
        result = command.json("replay", write(tmp_path / "log.csv", columns), *INCUBATOR)
        low, high = result["intervals"][2]
        assert 300 < low < 600 < high < 1200
        return result["verdict"] == "sound"

    assert sum(map(is_sound, range(5))) >= 3


def test_a_second_lag_is_found(tmp_path, command):
    columns = incubator(heater(700)["u"] / 100, period=2.0, gain=60, lags=(30, 12))
    log = write(tmp_path / "log.csv", {**columns, "u": 100 * columns["u"]})
    result = command.json("replay", log, "--measured", "y", *PLANT)
    assert result["second_lag"] == pytest.approx(12, rel=0.4)


@pytest.mark.parametrize(
    "model", [PLANT, ("--threshold", 50, "--regressors", "1", "u@0..30")], ids=["plant", "lags"]
)
def test_an_inverted_contact_fails_against_a_thermometer(model, tmp_path, command):
    columns = heater(300)
    columns["s"] = columns["y"] < 50
    columns["y"][::7] = np.nan  # the thermometer's gaps cost no sample
    log = write(tmp_path / "log.csv", columns)
    result = command.json("replay", log, "--bit", "s", "--measured", "y", *model)
    assert result["verdict"] == "unsound" and "[contact_inverted]" in command.errors
    assert result["samples"] >= 270


def test_a_regression_that_follows_the_measured_signal_is_not_distrusted(tmp_path, command):
    rng, file = np.random.default_rng(0), tmp_path / "s.yaml"
    u = rng.standard_normal(600)
    log = write(tmp_path / "log.csv", {"u": u, "y": 30 * u + rng.standard_normal(600)})
    command.text("suggest", log, "--measured", "y", "--out", file)
    result = command.json("replay", log, "--config", file)
    assert result["verdict"] == "doubtful" and result["r2"] > 0.9


def test_a_period_a_little_over_the_logs_own_loses_few_rows(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(300))
    result = command.json("replay", log, "--measured", "y", *PLANT, "--set", "sample_period=2.08")
    assert result["samples"] == pytest.approx(300 * 2 / 2.08, abs=2)
    assert result["samples"] + result["thinned"] == 300


@pytest.mark.parametrize(
    "model", [PLANT, ("--threshold", 50, "--regressors", "1", "u")], ids=["plant", "lags"]
)
@pytest.mark.slow
def test_a_thermometer_that_starts_late_is_in_the_trajectory(model, tmp_path, command):
    columns = heater(200)
    columns["s"] = columns["y"] > 50
    columns["y"][:5] = np.nan
    log = write(tmp_path / "log.csv", columns)
    command.text("replay", log, "--bit", "s", "--measured", "y", *model, "--out", tmp_path / "out")
    table = np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True)
    assert table["measured"] == pytest.approx(columns["y"], rel=1e-4, nan_ok=True)


def test_a_model_with_most_bits_right_beats_a_constant_guess():
    """However well it hit the flips, and however far off it is for a few readings."""
    levels = np.arange(200) // 100
    rows = Block(
        np.ones((200, 1)),
        levels,
        np.zeros((200, 1)),
        0 * levels,
        np.arange(200.0),
        np.arange(200.0),
    )
    outputs = 10.0 * (2 * levels - 1) * np.where(np.arange(200) < 10, -1, 1)
    entropy = -(0.05 * np.log(0.05) + 0.95 * np.log(0.95))
    assert Record.of(rows, 0.0).log_loss(outputs, 0.01) == pytest.approx(entropy, rel=0.05)
