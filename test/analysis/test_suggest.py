import pytest
from heater_logs import heater, write

from binary_adaptive import Loop


@pytest.mark.parametrize(
    ("gain", "flags"),
    [
        (0.6, ("--measured", "y")),
        (-0.6, ("--measured", "y")),
        (0.6, ("--bit", "y>50", "--threshold", 50, "--set", "plant.offset=[21,23]")),
    ],
)
def test_a_slow_plant_gets_ranges_that_hold_it(gain, flags, tmp_path, command):
    log, file = write(tmp_path / "log.csv", heater(500, gain=gain, lag=50)), tmp_path / "s.yaml"
    found = command.json("suggest", log, *flags, "--out", file)
    assert found["warnings"] == []
    for name, truth in {"gain": gain, "offset": 22, "time_constant": 50, "dead_time": 4}.items():
        least, greatest = found["parameters"][f"plant.{name}"]
        assert least < truth < greatest
    assert "the delay is 3" in " ".join(file.read_text().replace("#", "").split())
    plant = command.json("replay", log, "--config", file)["plant"]
    assert (plant["gain"], plant["time_constant"]) == pytest.approx((gain, 50), rel=0.1)
    assert Loop(file).step(gain < 0, found["parameters"]["threshold"]).mode == "learning"


def test_from_the_bit_alone_a_slow_plant_is_in_units_of_the_noise(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(500, lag=50))
    text = command.text("suggest", log, "--bit", "y>50")
    assert "plant.gain" in text and "Sigma cannot be known" in text


def test_a_plant_takes_the_one_column_that_drives_it_unless_terms_are_given(tmp_path, command):
    log = write(tmp_path / "log.csv", {"other": heater(300, seed=3)["u"], **heater(300, lag=50)})
    flags = ("--measured", "y", "--max-lag", 3)
    assert command.json("suggest", log, *flags)["parameters"]["controller.input"] == "u"
    assert "left out: other" in command.errors
    found = command.json("suggest", log, *flags, "--regressors", "1", "u", "other")
    assert len(found["parameters"]["regressors"]) == 3


def test_lags_that_are_cut_short_are_named_and_called_poor(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(500, lag=100))
    found = command.json("suggest", log, "--measured", "y", "--bound", 99, "--max-lag", 6)
    assert "plant.gain" not in found["parameters"]
    assert "reach --max-lag (6)" in command.errors and "model is poor" in command.errors
