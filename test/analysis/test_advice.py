"""Replay's advice follows from what the log shows."""

import numpy as np
import pytest
import verdicts
from heater_logs import PLANT, heater, settings, write
from scipy import signal

from binary_adaptive.analysis.plant.experiments import choose_flips
from binary_adaptive.analysis.plant.model import Record
from binary_adaptive.analysis.result import is_inverted
from binary_adaptive.analysis.spool import Block

NARROW = settings(**{"plant.time_constant": [20, 45], "plant.dead_time": [2, 6]})


def cooler(rows=400):
    """A thermostat closes at 81 and opens at 79. Each spell ends near where it would settle."""
    inside, closed, columns = 80.0, 0, []
    for k in range(rows):
        closed = inside >= 81 - 2 * closed
        columns.append((60 * k, closed, inside))
        inside += 0.2 * (81.3 - 2.6 * closed - inside)
    return dict(zip(("t", "cool", "inside"), np.transpose(columns), strict=True))


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_polarity_is_judged_by_the_motion_at_the_flips(noise):
    _, contact, inside = cooler().values()
    inside += noise * np.random.default_rng(0).standard_normal(len(inside))
    assert inside[contact == 1].mean() < inside[contact == 0].mean()
    assert (is_inverted(contact, inside), is_inverted(1 - contact, inside)) == (False, True)


def test_a_relay_may_be_both_the_bit_and_the_input(tmp_path, command):
    columns = cooler(150)
    log = write(tmp_path / "log.csv", {**columns, "contact": columns["cool"]})
    ranges = {
        "gain": [-4, -2],
        "offset": [81, 82],
        "time_constant": [200, 400],
        "dead_time": [0, 9],
    }
    flags = ["--threshold", 80, "--sigma", 0.02, "--measured", "inside"]
    flags += settings(hysteresis=2, **{f"plant.{name}": ends for name, ends in ranges.items()})
    flags += ["--set", "controller.input=cool"]
    one, two = (command.json("replay", log, "--bit", bit, *flags) for bit in ("cool", "contact"))
    assert one["theta"] == two["theta"] and "contact_inverted" not in two["codes"]
    assert "--bit 'cool'" in command.refusal("replay", log, "--bit", "not cool", *flags)


@pytest.mark.parametrize("given", [(), ("--set", "plant.offset=[22,24]")], ids=["bare", "offset"])
def test_suggest_takes_one_step_from_rest(given, tmp_path, command):
    times, noise = 8.0 * np.arange(100), 0.05 * np.random.default_rng(0).standard_normal(100)
    columns = {"t": times, "u": 60 + 0 * times, "y": 23 - 36 * np.expm1(-times / 150) + noise}
    flags = ("--measured", "y", "--set", "controller.input=u", *given)
    found = command.json("suggest", write(tmp_path / "log.csv", columns), *flags)
    for name, truth in {"gain": 0.6, "offset": 23, "time_constant": 150}.items():
        assert np.prod(found["parameters"][f"plant.{name}"]) ** 0.5 == pytest.approx(
            truth, rel=0.03
        )
    assert "step_from_rest" in found["codes"]


def shuttle(faster=1.0, load=0.0, rows=1000):
    """An axis runs between switches at 0 and 1, at unlike speeds. It changes half way."""
    rng, position, value, columns, rests = np.random.default_rng(0), 0.5, 1.0, [], 0
    for k in range(rows):
        level = int(position >= 0) + int(position >= 1)
        if value and level == 1 + np.sign(value):
            value, rests = 0.0, k + 4
        elif not value and k >= rests:
            value = (1 - level) * rng.uniform(0.6, 1)
        columns.append((0.1 * k, value, level, position))
        position += 0.1 * 0.25 * (value if k < rows / 2 else faster * value + load * bool(value))
    return dict(zip(("t", "u", "s", "y"), np.transpose(columns), strict=True))


AXIS = ["--bit", "s", "--threshold", "[0,1]", "--sigma", 0.001, "--set", "controller.input=u"]
AXIS += settings(**{"plant.rate": [0.1, 0.5], "plant.time_constant": [0.01, 0.05]})


def test_a_change_of_speed_is_named(tmp_path, command):
    result = command.json("replay", write(tmp_path / "log.csv", shuttle(faster=0.75)), *AXIS)
    said = result["warnings"][result["codes"].index("speed_changed")].split()
    assert float(said[said.index("by") + 1][:-1]) == pytest.approx(-25, abs=2)
    assert float(said[said.index("about") + 1]) == pytest.approx(50, abs=7)


def test_a_change_of_load_is_named(tmp_path, command):
    result = command.json("replay", write(tmp_path / "log.csv", shuttle(load=-0.35)), *AXIS)
    assert "load_changed" in result["codes"] and "flips_unexplained" not in result["codes"]


def test_a_lift_that_waits_for_its_first_command_or_loses_its_input_is_sound(tmp_path, command):
    columns = shuttle(rows=700)
    for name, values in columns.items():
        columns[name] = np.append(np.full(150, np.nan if name == "u" else values[0]), values)
    # A flip just after the gap would have no known push, so the gap lies in mid-stroke.
    gap = 450 + np.abs(columns["y"][457:557] - np.mean(columns["y"])).argmin()
    columns["t"] = 0.1 * np.arange(850) + 500 * (np.arange(850) >= gap)
    columns = {name: np.delete(values, range(gap, gap + 14)) for name, values in columns.items()}
    result = command.json("replay", write(tmp_path / "log.csv", columns), *AXIS, "--measured", "y")
    assert (result["verdict"], result["r2"] > 0.98) == ("sound", True)


def test_switches_that_oppose_an_axis_are_named(tmp_path, command):
    columns = shuttle(rows=400)
    columns["u"] *= -1
    result = command.json("replay", write(tmp_path / "log.csv", columns), *AXIS)
    assert (result["verdict"], result["codes"][-1]) == ("unsound", "changes_unexplained")


def test_a_long_log_keeps_its_rare_flips_and_counts_no_fewer_experiments():
    def flips_of(inputs):
        output = signal.lfilter([0, 0.05], [1, -0.95], inputs)
        count, levels = len(inputs), (output > 0.5).astype(int)
        phi, times = np.append(0, inputs[:-1])[:, None], np.arange(count, dtype=float)
        record = Record.of(Block(phi, levels, np.full((count, 1), 0.5), output, times, times), 0.0)
        chosen, distinct = choose_flips(record)
        return record.flips()[chosen], distinct

    cycles = np.resize([1.0, 0.0], 1000).repeat(20)
    cycles[10_000:10_300] = 0.0
    chosen, distinct = flips_of(cycles)
    assert distinct < 8 and chosen[0] < 20 and ((chosen > 10_300) & (chosen < 10_340)).any()
    short, long = flips_of(cycles[:600]), flips_of(cycles[:9000])
    assert list(long[0]) == list(short[0]) and long[1] >= short[1]
    varied = np.resize([1.0, 0.0], 999).repeat(np.random.default_rng(0).integers(5, 50, 999))
    assert flips_of(varied)[1] >= flips_of(varied[:600])[1] > 5


def test_a_log_that_is_sound_stays_so_as_it_grows(tmp_path, command):
    for rows in (400, 1800):
        log = write(tmp_path / "log.csv", {name: x[:rows] for name, x in heater(1800).items()})
        assert command.json("replay", log, "--bit", "y>50", *PLANT, *NARROW)["verdict"] == "sound"


@pytest.mark.slow
def test_the_benchmarks_lift_is_followed():
    sound, r2, *_ = verdicts.score(verdicts.lift_log(1))
    assert sound and r2 > 0.95


@pytest.mark.parametrize(
    "wide", ["gain=[1e-6,1e6]", "offset=[-1e9,1e9]", "time_constant=[1e-6,1e6]"]
)
def test_very_wide_ranges_give_a_verdict(wide, tmp_path, command):
    log = write(tmp_path / "log.csv", heater(150))
    result = command.json("replay", log, "--measured", "y", *PLANT, *NARROW, f"--set=plant.{wide}")
    assert result["verdict"] != "sound" or result["r2"] > 0.8


def test_a_sample_period_far_below_the_logs_is_refused(tmp_path, command):
    log = write(tmp_path / "log.csv", heater(1800))
    said = command.refusal("replay", log, "--measured", "y", *PLANT, "--set", "sample_period=0.002")
    assert "sample_period" in said and "0.002" in said and said.count("\n") == 1
