import csv
import importlib.util
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from binary_adaptive import load_checkpoint
from binary_adaptive.config import build, files, schema

ROOM = (
    "--bit",
    "S6_PIR",
    "--regressors",
    "1",
    "S1_Temp",
    "S1_Light",
    "S1_Sound",
    "S2_Sound",
    "S5_CO2_Slope",
)
DRYER = ("--measured", "y", "--threshold", "4.9")
# The batch probit of room_pir by statsmodels 0.15, from the records' README.
COEFFICIENTS = [-13.0341, 0.419644, 0.00977271, 0.560216, 0.512225, 0.131317]
ERRORS = np.array([2.197, 0.08643, 0.0005504, 0.05901, 0.06884, 0.01964])
BATCH_LOSS = 0.154374


def test_room_pir_agrees_with_the_batch_probit(data, command):
    flags = (*ROOM, "--bound", 50, "--set", "flip_probability=0", "--set", "track_changes=false")
    result = command.json("replay", data / "tables/room_pir.csv", *flags)
    assert (np.abs(np.subtract(result["theta"], COEFFICIENTS)) < 1.5 * ERRORS).all()
    assert (np.abs(np.subtract(result["batch_theta"], COEFFICIENTS)) < 0.05 * ERRORS).all()
    # The residuals are correlated, so the intervals are wider than the probit's.
    assert (1.5 * ERRORS < result["std"]).all()
    assert result["batch_log_loss"] == pytest.approx(BATCH_LOSS, abs=1e-6)
    tracked = command.json("replay", data / "tables/room_pir.csv", *ROOM, "--bound", 50)
    assert tracked["log_loss"] < BATCH_LOSS < result["log_loss"]


@pytest.mark.parametrize("bound", [("--bound", 5), ()])
def test_hair_dryer_is_learnt_from_the_bit_alone(bound, data, command):
    result = command.json(
        "replay",
        data / "tables/hair_dryer.csv",
        *DRYER,
        "--sigma",
        0.095,
        *bound,
        "--regressors",
        "1",
        "u@0..19",
    )
    assert (result["samples"], round(result["least_squares_r2"], 3)) == (981, 0.987)
    assert result["r2"] >= 0.9
    assert ("[bounds_chosen]" in command.errors) == (not bound)
    assert (result["verdict"], result["changes"]) == ("sound", [])


def test_dc_motor_is_flagged(data, command):
    flags = ("--measured", "y", "--threshold", 5130, "--sigma", 416, "--regressors", "1", "u@0..14")
    result = command.json("replay", data / "tables/dc_motor.csv", *flags)
    assert result["verdict"] == "unsound" and "far_below_least_squares" in result["codes"]


@pytest.mark.parametrize("threshold", [4.2, 5.6])
@pytest.mark.slow
def test_a_suggested_file_needs_no_tuning_at_any_threshold(threshold, data, tmp_path, command):
    log, file = data / "tables/hair_dryer.csv", tmp_path / "suggested.yaml"
    arguments = ("suggest", log, "--measured", "y", "--threshold", threshold, "--out", file)
    command.text(*arguments)
    assert command.json("replay", log, "--config", file)["r2"] >= 0.9
    assert "--force" in command.refusal(*arguments)


def write_table(path, **columns):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(
            [columns, *zip(*(np.ravel(c).tolist() for c in columns.values()), strict=True)]
        )
    return path


RNG = np.random.default_rng(0)
U, C, V = RNG.standard_normal((3, 4000))


@pytest.mark.slow
def test_suggest_finds_the_delay_the_lags_and_sigma(tmp_path, command):
    y = 2 + signal.lfilter([0, 0, 0, 0, 1, 0.6, -0.5], 1, U) + 0.3 * V
    log = write_table(tmp_path / "log.csv", **{"Drive U": U, "c": C + 2, "s": (y >= C + 2) * 1})
    flags = ("--bit", "s", "--threshold", "c", "--max-lag", 9)
    found = command.json("suggest", log, *flags)["parameters"]
    assert found["regressors"] == ["1", "Drive_U@4..6"]
    assert found["noise.sigma"] == pytest.approx(0.3, rel=0.1)
    assert (np.array(found["domain.upper"]) > [2, 1, 0.6, 0.5]).all()


@pytest.mark.parametrize(
    ("bits", "flags", "code"),
    [
        (U < -9, (), "bit_stuck"),
        (U > 0.3, (), "separable"),
        (2 * U + V > 0, ("--bound", 1), "estimate_on_bound"),
        (U + V > 0, ("twin",), "weak_excitation"),
        (np.arange(4000) % 2, (), "edges_only"),
        (U + V > 0, ("--gain", "paper", "--bound", 9), "beta_too_small"),
        (U + V > 0, ("--set", "estimate_sigma=true"), "sigma_unknowable"),
        (U + V > 0, (), ""),
    ],
)
def test_warnings(bits, flags, code, tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U, twin=2 * U, s=bits * 1)
    found = command.json(
        "replay", log, "--bit", "s", "--bound", 30, "--regressors", "1", "u", *flags
    )["codes"]
    assert code in found if code else not found


def test_a_ladder_an_unknown_sigma_and_flags_over_the_file(tmp_path, command):
    log = write_table(tmp_path / "log.csv", control_input=U, y=0.5 - 0.5 * U + 0.4 * V)
    flags = ("--measured", "y", "--threshold", "[-0.2,0.5,1]", "--set", "estimate_sigma=true")
    result = command.json("replay", log, "--config", "example1", *flags, "--pairing", "time")
    assert result["theta"] == pytest.approx([0.5, -0.5], abs=0.03)
    assert result["sigma"] == pytest.approx(0.4, rel=0.1)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text


@pytest.mark.slow
def test_out_writes_results_that_can_be_used_again(tmp_path, command):
    gain = ("--gain", "paper", "--set", "beta=0.3")  # The other tests of --out have deviations.
    name, out = '=cmd|"<script>$\\x$</script>;=1', tmp_path / "out"
    log = write_table(tmp_path / "<b>.csv", **{name: U[:300], "y": (U + V)[:300]})
    arguments = ("replay", log, "--measured", "y", "--regressors", "1", name, "--out", out, *gain)
    result = command.json(*arguments)

    header, *rows = csv.reader((out / "trajectory.csv").read_text("utf-8").splitlines())
    assert all(cell[0].isalpha() and ";" not in cell for cell in header)
    assert (len(rows), float(rows[-1][header.index("theta:1")])) == (300, result["theta"][0])
    page = Page(out / "report.html")
    assert name in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    assert [each["src"][:10] for tag, each in page.tags if tag == "img"] == ["data:image"] * 4
    assert command.json("replay", log, "--config", out / "config.yaml")["theta"] == result["theta"]
    estimator = build.estimator(schema.resolve(files.read_values(out / "config.yaml", "estimator")))
    load_checkpoint(estimator, out / "checkpoint.npz")
    assert estimator.theta.tolist() == result["theta"]

    (out / "report.html").write_text("mine")
    assert "--force" in command.refusal(*arguments)
    assert (out / "report.html").read_text() == "mine"
    command.text(*arguments, "--force")
    assert len(list(out.iterdir())) == 5


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--sigma", "0"), "--sigma: noise.sigma"),
        (("--bound", "nan"), "--bound"),
        (("--gain", "best"), "efficient, paper, tight"),
        (("--threshold", "0,5"), "threshold"),
        (("--set", "forgeting=0.9"), "forgetting=VALUE"),
        (("--config", "absent.yaml"), "absent.yaml"),
        (("--measured", "probe"), "'probe'"),
    ],
)
def test_a_bad_flag_is_named(flags, words, tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U[:9], s=(V[:9] > 0) * 1)
    assert words in command.refusal("replay", log, "--bit", "s", "--regressors", "u", *flags)


def test_offline_work_and_the_nodes_import_only_what_they_may():
    def loaded(module):
        script = f"import sys, binary_adaptive.{module}; print(*sys.modules)"
        root = Path(__file__).parents[2]
        return set(
            subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
        )

    assert not {"rclpy", "rosbags", "matplotlib"} & loaded("cli.replay")
    if importlib.util.find_spec("rclpy"):
        assert not {"rosbags", "matplotlib", "binary_adaptive.logs"} & loaded("nodes.estimator")


def test_a_mispaired_log_is_not_trusted(tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=np.roll(U, 2), s=(U + V > 0) * 1)
    result = command.json("replay", log, "--bit", "s", "--bound", 30, "--regressors", "1", "u")
    assert result["verdict"] == "unsound"
    assert "no_better_than_constant" in result["codes"]
    assert command.json("replay", log, "--bit", "s", "--regressors", "1")["verdict"] == "sound"


@pytest.mark.parametrize(("threshold", "warned"), [(0 * C, True), (C, False)])
def test_a_scale_that_rests_on_a_few_samples_is_named(threshold, warned, tmp_path, command):
    y = 8 * U + 22 * np.sign(np.roll(U, 9)) + 2 * V
    log = write_table(tmp_path / "log.csv", u=U, f=np.sign(np.roll(U, 9)), c=20 * threshold, y=y)
    flags = ("--measured", "y", "--threshold", "c", "--sigma", 2, "--bound", 200)
    command.text("replay", log, *flags, "--regressors", "1", "u", "f")
    assert ("[scale_from_few" in command.errors) == warned


def test_a_band_is_applied_to_the_measured_signal(tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U, y=0.5 + 2 * U + V)
    flags = ("--measured", "y", "--regressors", "1", "u", "--bound", 9, "--set", "hysteresis=2")
    result = command.json("replay", log, *flags, "--sigma", 1)
    assert (result["theta"], result["warnings"]) == (pytest.approx([0.5, 2], abs=0.15), [])


def test_infinite_measurements_do_not_count_against_the_estimate(tmp_path, command):
    y = 4 * U + V
    log = write_table(tmp_path / "log.csv", u=U, y=np.where(abs(y) > 1.5, y * np.inf, y))
    result = command.json("replay", log, "--measured", "y", "--regressors", "1", "u", "--bound", 9)
    assert (result["verdict"], "[measured_out_of_range]" in command.errors) == ("sound", True)


def test_the_trajectory_is_what_the_estimator_says_at_each_step(tmp_path, command):
    threshold = [-0.5, 0.5]
    log, out = write_table(tmp_path / "log.csv", u=U[:99], y=(U + V)[:99]), tmp_path / "out"
    flags = ("--measured", "y", "--regressors", "1", "u", "--set", "noise.mean=0.1")
    command.text("replay", log, *flags, "--threshold", threshold, "--out", out)
    estimator = build.estimator(schema.resolve(files.read_values(out / "config.yaml", "estimator")))
    table = np.loadtxt(out / "trajectory.csv", delimiter=",", skiprows=1)
    for k, (row, u, y) in enumerate(zip(table, U[:99], (U + V)[:99], strict=True)):
        level, said = int(np.sum(y >= np.array(threshold))), estimator.predict([1, u], threshold)
        estimator.update([1, u], level, threshold)
        switches = np.column_stack([threshold, said.probability]).ravel()
        expected = [k, level, said.output, *switches, y, *estimator.theta, *estimator.std]
        expected += [k, 1, u]
        assert row == pytest.approx(expected)


def steep_plant(seed):
    """A regressor, and the bits of a slope of 10."""
    u, noise = np.random.default_rng(seed).standard_normal((2, 1000))
    return u, (10 * u + noise > 0) * 1


STEEP = ("--bit", "s", "--bound", 30, "--regressors", "1", "u")


@pytest.mark.parametrize("every", [5, 20, 100])
def test_a_share_of_mispaired_samples_is_not_trusted(every, tmp_path, command):
    u, bits = steep_plant(every)
    u[::every] = u[1::every]
    log = write_table(tmp_path / "log.csv", u=u, s=bits)
    # The default allows for a few wrong readings, so one in 100 distorts only a fit without that.
    strict = ("--set", "flip_probability=0") if every == 100 else ()
    result = command.json("replay", log, *STEEP, *strict)
    assert result["theta"][1] < 7 and result["verdict"] == "unsound"
    assert "[stray_readings]" in command.errors
    result = command.json("replay", log, *STEEP, "--set", f"flip_probability={0.5 / every}")
    assert 6 < result["batch_theta"][1] < 20 and "[stray_readings]" not in command.errors


@pytest.mark.parametrize("places", [slice(0, 8), slice(400, 420), U[:1000] > 1])
def test_an_error_code_that_passes_for_a_step_is_named(places, tmp_path, command):
    u, bits = steep_plant(1)
    u[places] = -127
    log = write_table(tmp_path / "log.csv", u=u, s=bits)
    assert command.json("replay", log, *STEEP)["verdict"] == "unsound"
    assert "[far_values]" in command.errors and "-127" in command.errors


def test_far_values_that_the_bits_follow_raise_no_alarm(tmp_path, command):
    u = U[:1000] ** 3
    log = write_table(tmp_path / "log.csv", u=u, s=(2 * u + V[:1000] > 0) * 1)
    assert command.json("replay", log, *STEEP)["verdict"] == "sound"


def test_a_change_that_forgetting_follows_is_not_taken_for_spurious_readings(tmp_path, command):
    u, bits = steep_plant(2)
    u[:130] *= -1
    log = write_table(tmp_path / "log.csv", u=u, s=bits)
    command.text("replay", log, *STEEP, "--set", "forgetting=0.99")
    assert "[stray_readings]" not in command.errors
