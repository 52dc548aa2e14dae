import numpy as np
import pytest
from heater_logs import settings, write
from test_plant_posterior import lift, room, tank


def table(plant, folder):
    """The log, and the flags that read it."""
    rows, (ranges, _, band), _ = plant()
    columns = {"t": rows.time[:-1], "u": rows.phi[1:, 0], "s": rows.level[:-1]}
    columns |= {
        "y": rows.measured[:-1],
        **dict(zip(ranges.signals, rows.phi[1:, 1:].T, strict=True)),
    }
    rungs = rows.rungs[0].tolist()
    flags = ["--bit", "s", "--threshold", rungs if rungs[1:] else rungs[0]]
    flags += settings(hysteresis=band, **{"controller.input": "u"})
    return write(folder / "log.csv", columns), flags


ACTUATOR = {"plant.dead_band": [0, 0.35], "plant.reverse_ratio": [0.5, 2]}


@pytest.mark.parametrize(
    ("plant", "given"),
    [
        (lift, {"plant.rate": [0.03, 0.15], **ACTUATOR}),
        (tank, {"plant.rate": [0.0015, 0.006], "plant.drift": [-0.002, 0]}),
    ],
)
@pytest.mark.slow
def test_an_integrator_between_two_switches_is_sound(plant, given, tmp_path, command):
    log, flags = table(plant, tmp_path)
    flags += [*settings(**given), "--sigma", 0.001, "--measured", "y"]
    if plant is tank:  # A page takes seconds to draw, and one integrator's will do.
        flags += ["--out", tmp_path / "out"]
    result = command.json("replay", log, *flags)
    assert (result["verdict"], result["r2"] > 0.95) == ("sound", True)
    assert result["intervals"][0][0] < plant()[2]["rate"] < result["intervals"][0][1]
    assert plant is lift or "drift" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("plant", "given", "truth", "scored"),
    [
        (lift, ACTUATOR, {"rate": 0.075}, ()),
        (tank, {"plant.drift": [-0.002, 0]}, {"rate": 0.003}, ("--measured", "y")),
        (
            room,
            {"plant.signals": ["outdoors"], "plant.offset": [4, 6]},
            {"gain": 30, "signal_gains": 0.8},
            (),
        ),
    ],
    ids=["lift", "tank", "room"],
)
@pytest.mark.slow
def test_suggest_completes_a_robots_plant(plant, given, truth, scored, tmp_path, command):
    log, flags = table(plant, tmp_path)
    found = command.json("suggest", log, *flags, *scored, *settings(**given))["parameters"]
    for name, value in truth.items():
        least, greatest = found[f"plant.{name}"]
        assert value / 4 < least < value < greatest < 4 * value
    assert ("plant.drift" in found) == (plant is tank)


def test_with_one_switch_the_measured_rate_is_what_fixes_the_scale(tmp_path, command):
    u = np.repeat([-1, 1, 0, -0.5, 1, -1, 0.5, 0, -1, 1], [9, 30, 9, 50, 50, 55, 60, 9, 30, 20])
    y = 0.5 + 0.1 * (np.cumsum(u) - u)
    log = write(tmp_path / "log.csv", {"t": 0.5 * np.arange(len(u)), "u": u, "y": y})
    found = command.json("suggest", log, "--measured", "y", "--threshold", 0.01)["parameters"]
    assert 0.18 < found["plant.rate"][0] < 0.2 < found["plant.rate"][1] < 0.22
    assert "[loose_scale]" not in command.errors
