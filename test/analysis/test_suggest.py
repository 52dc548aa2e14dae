import numpy as np
import pytest
from heater_logs import heater, incubator, one_cycle, write

from binary_adaptive import Loop


@pytest.mark.parametrize(
    ("gain", "flags"),
    [
        (-0.6, ("--measured", "y")),
        (0.6, ("--bit", "y>50", "--threshold", 50, "--set", "plant.offset=[21,23]")),
    ],
)
@pytest.mark.slow
def test_a_slow_plant_gets_ranges_that_hold_it(gain, flags, tmp_path, command):
    log, file = write(tmp_path / "log.csv", heater(500, gain=gain, lag=50)), tmp_path / "s.yaml"
    found = command.json("suggest", log, *flags, "--out", file)
    assert found["warnings"] == []
    for name, truth in {"gain": gain, "offset": 22, "time_constant": 50, "dead_time": 4}.items():
        least, greatest = found["parameters"][f"plant.{name}"]
        assert least < truth < greatest
    plant = command.json("replay", log, "--config", file)["plant"]
    assert (plant["gain"], plant["time_constant"]) == pytest.approx((gain, 50), rel=0.1)
    assert Loop(file).step(gain < 0, found["parameters"]["threshold"]).mode == "learning"


@pytest.mark.slow
def test_from_the_bit_alone_a_slow_plant_is_in_units_of_the_noise(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(500, lag=50))
    found = command.json("suggest", log, "--bit", "y>50")["parameters"]
    assert "plant.gain" in found and found["noise.sigma"] == 1


def test_a_plant_takes_the_one_column_that_drives_it_unless_terms_are_given(tmp_path, command):
    log = write(tmp_path / "log.csv", {"other": heater(300, seed=3)["u"], **heater(300, lag=50)})
    flags = ("--measured", "y", "--max-lag", 3)
    assert command.json("suggest", log, *flags)["parameters"]["controller.input"] == "u"
    assert "[inputs_left_out]" in command.errors and ": other" in command.errors
    found = command.json("suggest", log, *flags, "--regressors", "1", "u", "other")
    assert len(found["parameters"]["regressors"]) == 3


def test_lags_that_are_cut_short_are_named_and_called_poor(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(500, lag=100))
    found = command.json("suggest", log, "--measured", "y", "--bound", 99, "--max-lag", 6)
    assert "plant.gain" not in found["parameters"]
    assert {"lags_cut_short", "no_better_than_constant"} <= set(found["codes"])


def middle(found, name):
    return float(np.sqrt(np.prod(found[f"plant.{name}"])))


@pytest.mark.slow
def test_beside_a_plant_the_one_term_is_its_input(tmp_path, command):
    log = write(tmp_path / "log.csv", one_cycle())
    flags = ("--bit", "y>36.4", "--threshold", 36.4, "--set", "plant.offset=[20,24]")
    found = command.json("suggest", log, *flags, "--regressors", "1", "u")["parameters"]
    assert found["controller.input"] == "u" and "regressors" not in found
    assert found["plant.gain"][0] < 120 < found["plant.gain"][1]
    assert found["plant.time_constant"][0] < 600 < found["plant.time_constant"][1]
    assert "[input_too_plain]" in command.errors


def thermostat(idle=0):
    return incubator(np.arange(900) >= idle, gain=30, lags=(900, 80), band=(36, 38))


@pytest.mark.slow
def test_a_second_thermometer_is_not_taken_for_the_actuator(tmp_path, command):
    columns = thermostat()
    columns["corner"] = incubator(columns["u"], gain=27, lags=(900, 100))["y"]
    found = command.json("suggest", write(tmp_path / "log.csv", columns), "--measured", "y")
    assert found["parameters"]["controller.input"] == "u"
    assert middle(found["parameters"], "gain") == pytest.approx(30, rel=0.05)
    assert middle(found["parameters"], "time_constant") == pytest.approx(900, rel=0.05)
    assert "corner" in found["warnings"][found["codes"].index("sensors_left_out")]

    del columns["u"]
    command.text("suggest", write(tmp_path / "log.csv", columns), "--measured", "y", "--max-lag", 1)
    assert "[actuator_in_doubt]" in command.errors


@pytest.mark.slow
def test_a_thermostats_own_log_gives_the_plant_and_not_the_rule(tmp_path, command):
    columns = thermostat(idle=20)
    log = write(tmp_path / "log.csv", {"t": columns["t"], "u": columns["u"]})
    flags = ("--bit", "not u", "--threshold", 37, "--set", "hysteresis=2")
    found = command.json(
        "suggest", log, *flags, "--set", "plant.offset=[21,23]", "--set", "controller.input=u"
    )["parameters"]
    # Bits fix the lag only roughly, so where its range is centred varies with the fit's seed.
    for name, truth in {"gain": 30, "time_constant": 900}.items():
        least, greatest = found[f"plant.{name}"]
        assert truth / 30 < least < truth < greatest < 10 * truth


def test_lags_are_not_fitted_to_a_thermostats_rule(tmp_path, command):
    columns = thermostat()
    log = write(tmp_path / "log.csv", {"t": columns["t"], "u": columns["u"], "s": 1 - columns["u"]})
    found = command.json("suggest", log, "--bit", "s")["parameters"]
    assert found["plant.gain"][0] > 0 and found["plant.time_constant"][1] > 900


def noise_columns(rng, count, rows):
    return {f"noise{k}": rng.standard_normal(rows) for k in range(count)}


@pytest.mark.slow
def test_columns_that_do_not_predict_are_left_out(tmp_path, command):
    rng, rows = np.random.default_rng(0), 1000
    u, a, v = rng.standard_normal((3, rows))
    b = a + 0.1 * rng.standard_normal(rows)  # Only the difference of a and b predicts.
    bit = np.roll(u, 2) + 8 * (a - b) + v > 0
    columns = {**noise_columns(rng, 20, rows), "u": u, "a": a, "b": b, "bit": bit * 1}
    log = write(tmp_path / "log.csv", columns)
    found = command.json("suggest", log, "--bit", "bit", "--max-lag", 6)
    assert found["parameters"]["regressors"] == ["1", "u@2", "a", "b"]
    assert found["codes"] == ["signals_left_out"] and "noise19" in found["warnings"][0]


def test_of_pure_noise_only_the_terms_that_the_user_gave_are_kept(tmp_path, command):
    rng = np.random.default_rng(1)
    log = write(tmp_path / "log.csv", {**noise_columns(rng, 8, 400), "s": rng.integers(0, 2, 400)})
    flags = ("--bit", "s", "--max-lag", 0)
    assert command.json("suggest", log, *flags)["parameters"]["regressors"] == ["1"]
    found = command.json("suggest", log, *flags, "--regressors", "1", "noise3", "noise5")
    assert found["parameters"]["regressors"] == ["1", "noise3", "noise5"]


@pytest.mark.parametrize("clip", [(34.0, 46.0), (44.0, np.inf)])
def test_a_sensor_that_clips_gives_its_limits_and_the_true_model(clip, tmp_path, command):
    rng = np.random.default_rng(2)
    duty = rng.random(600)
    output = 20 + 40 * duty + 2 * rng.standard_normal(600)
    columns = {"duty": duty, "reading": output.clip(*clip), "contact": (output > 45) * 1}
    log, file = write(tmp_path / "log.csv", columns), tmp_path / "s.yaml"
    flags = ("--measured", "reading", "--regressors", "1", "duty", "--max-lag", 2)
    found = command.json("suggest", log, *flags, "--out", file)
    assert "clip_chosen" in found["codes"]
    assert tuple(map(float, found["parameters"]["clip"])) == clip
    assert found["parameters"]["noise.sigma"] == pytest.approx(2, rel=0.2)
    result = command.json("replay", log, "--config", file)
    assert (np.abs(np.subtract(result["theta"], [20, 40])) < 4 * np.array(result["std"])).all()

    beside_a_switch = command.json("suggest", log, *flags, "--bit", "contact", "--threshold", 45)
    assert "piles_up" in beside_a_switch["codes"] and "clip" not in beside_a_switch["parameters"]
    assert beside_a_switch["parameters"]["noise.sigma"] == pytest.approx(2, rel=0.2)


@pytest.mark.slow
def test_a_plant_is_fitted_only_to_the_values_that_did_not_clip(tmp_path, command):
    columns = heater(500, lag=50)
    columns["y"] = columns["y"].clip(None, np.quantile(columns["y"], 0.6))
    found = command.json("suggest", write(tmp_path / "log.csv", columns), "--measured", "y")
    assert "piles_up" in found["codes"]
    assert middle(found["parameters"], "gain") == pytest.approx(0.6, rel=0.05)
