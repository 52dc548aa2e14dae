"""Replay of a plant that changes, of a closed loop, and of several logs."""

from urllib.parse import unquote

import numpy as np
import pytest
from scipy import optimize, stats
from test_replay import Page, write_table

N = 3000
FLAGS = ("--threshold", "c", "--sigma", 0.5, "--bound", 20, "--regressors", "1", "u")


def changing_log(path, slope, seed=0, bias=1.0):
    u, v, c = np.random.default_rng(seed).standard_normal((3, N))
    y = bias + slope * u + 0.5 * v
    return write_table(path, u=u, c=3 * c, y=y, s=(y >= 3 * c) * 1), u, 3 * c, y


def probit(u, c, y):
    def cost(theta):
        return -stats.norm.logcdf(np.sign(y - c) * (theta[0] + theta[1] * u - c) / 0.5).sum()

    return optimize.minimize(cost, [0, 0]).x


def test_a_drift_that_forgetting_follows_is_sound(tmp_path, command):
    log, *_ = changing_log(tmp_path / "log.csv", np.linspace(4, -4, N))
    following = ("--set", "forgetting=0.98", "--set", "track_changes=false")
    result = command.json("replay", log, "--measured", "y", *FLAGS, *following)
    assert result["online_r2"] > 0.85 and result["least_squares_r2"] < 0.05
    assert result["verdict"] == "sound"


def test_each_stretch_has_its_own_batch_fit(tmp_path, command):
    log, u, c, y = changing_log(tmp_path / "log.csv", np.repeat([4.0, -2.0, 5.0], N // 3))
    result = command.json("replay", log, "--measured", "y", *FLAGS)
    assert (result["verdict"], result["codes"]) == ("doubtful", ["parameters_changed"])
    assert result["changes"] == pytest.approx([1000, 2000], abs=20)
    assert result["online_r2"] > 0.85 and result["r2"] > 0.9
    for start, stretch in zip((0, 1000, 2000), result["stretches"], strict=True):
        expected = probit(*(each[start : start + 1000] for each in (u, c, y)))
        assert (np.abs(stretch["batch_theta"] - expected) < stretch["batch_std"]).all()


@pytest.mark.parametrize("left", [15, 40, 150])
def test_a_change_just_before_the_end_does_not_condemn_the_run(left, tmp_path, command):
    log, *_ = changing_log(tmp_path / "log.csv", np.where(np.arange(N) < N - left, 4.0, -1.0))
    assert command.json("replay", log, "--measured", "y", *FLAGS)["verdict"] == "doubtful"


def test_a_wrong_scale_is_found_despite_a_change(tmp_path, command):
    _, u, _, y = changing_log(tmp_path / "log.csv", np.repeat([1.0, -1.0], N // 2), bias=0.0)
    log = write_table(tmp_path / "log.csv", u=u, c=0 * u, y=y)
    result = command.json("replay", log, "--measured", "y", *FLAGS, "--sigma", 1.5)
    assert result["verdict"] == "unsound" and "far_below_least_squares" in result["codes"]


def test_the_tracking_error_is_that_of_the_measured_signal(tmp_path, command):
    reference, (dither, v) = (
        np.repeat([-1.0, 2.0], 200),
        np.random.default_rng(0).normal(size=(2, 400)),
    )
    u = reference / 2 + 0.2 * dither
    y = 2 * u + 0.5 * v
    log = write_table(tmp_path / "log.csv", u=u, c=reference, y=y, reference=reference)
    measured = command.json("replay", log, "--measured", "y", *FLAGS)
    assert measured["tracking_rms"] == pytest.approx(np.sqrt(np.mean((y - reference) ** 2)))


@pytest.mark.parametrize(("slopes", "differing"), [((2, 2, 2), []), ((2, 2, 2.5), ["u"])])
def test_several_logs_are_compared(slopes, differing, tmp_path, command):
    logs = [changing_log(tmp_path / f"{k}.csv", x, seed=k)[0] for k, x in enumerate(slopes)]
    result = command.json("replay", *logs, "--bit", "s", *FLAGS)
    assert (result["compared"], result["differing"]) == (["1", "u"], differing)
    assert result["differ"] == bool(differing)
    alone = command.json("replay", logs[2], "--bit", "s", *FLAGS)
    assert result["logs"][2] == {"log": str(logs[2]), **alone}
    assert command.refusal("replay", logs[0], logs[0], "--bit", "s", *FLAGS)


def test_logs_can_differ_in_a_combination_of_the_parameters_alone(tmp_path, command):
    """One threshold shows well at which input the bit flips, but shows the slope only roughly."""
    u, v = np.random.default_rng(0).uniform(0, 1, 1500), np.random.default_rng(1).normal(0, 2, 1500)
    logs = [write_table(tmp_path / f"{x}.csv", u=u, s=(x + 40 * u + v >= 40) * 1) for x in (20, 22)]
    flags = ("--bit", "s", "--threshold", 40, "--sigma", 2, "--bound", 100)
    result = command.json("replay", *logs, *flags, "--regressors", "1", "u")
    assert (result["differ"], result["differing"]) == (True, [])


@pytest.mark.slow
def test_the_comparison_shows_names_as_text_and_links_each_report(tmp_path, command):
    name, (u, v) = "<i>$\\x$\x1b[2J", np.random.default_rng(0).standard_normal((2, 200))
    logs = [tmp_path / "<b>#\x1b[2J.csv", tmp_path / "b.csv"]
    for log, slope in zip(logs, (2, -2), strict=True):
        write_table(log, **{name: u, "s": (slope * u + v > 0) * 1})
    text = command.text(
        "replay", *logs, "--bit", "s", "--regressors", name, "--out", tmp_path / "o"
    )
    assert "\x1b" not in text + command.errors
    page = Page(tmp_path / "o/report.html")
    assert not {"i", "b"} & {tag for tag, _ in page.tags} and name in page.text
    assert ("section", {"class": "verdict doubtful"}) in page.tags
    links = [attributes["href"] for tag, attributes in page.tags if tag == "a"]
    assert len(links) == 2 and all((tmp_path / "o" / unquote(x)).is_file() for x in links)


def clipped_log(path, least, greatest, slope=40.0):
    rng = np.random.default_rng(3)
    u = rng.random(2000)
    y = (20 + slope * u + 2 * rng.standard_normal(2000)).clip(least, greatest)
    flags = ("--measured", "y", "--regressors", "1", "u", "--set", f"clip=[{least},{greatest}]")
    return (write_table(path, u=u, y=y), *flags), u, y


@pytest.mark.parametrize("limits", [(34, 46), (39.7, 40.3), (-np.inf, 30)])
@pytest.mark.parametrize("sigma", [("--sigma", 2), ()], ids=["stated", "estimated"])
def test_a_sensor_that_clips_gives_the_tobit_fit(limits, sigma, tmp_path, command):
    arguments, u, y = clipped_log(tmp_path / "log.csv", *limits)

    def cost(point):
        spread = 2 if sigma else np.exp(point[2])
        z = (y - point[0] - point[1] * u) / spread
        tails, exact = (stats.norm.logcdf(z), stats.norm.logsf(z)), stats.norm.logpdf(z)
        return -np.select([y == end for end in limits], tails, exact - np.log(spread)).sum()

    *theta, log_sigma = optimize.minimize(cost, [20, 40, np.log(2)]).x
    result = command.json("replay", *arguments, *sigma)
    assert (np.abs(np.subtract(result["theta"], theta)) < 0.5 * np.array(result["std"])).all()
    assert result["sigma"] == pytest.approx(np.exp(log_sigma), rel=0.03)
    assert result["verdict"] == "sound" and result["r2"] > 0.7
    assert result["clipped_share"] == np.isin(y, limits).mean()


@pytest.mark.parametrize(
    ("limits", "sigma", "code"),
    [((34, 46), 0.7, "readings_too_scattered"), ((80, 90), 2, "reading_stuck")],
)
def test_a_clipping_sensor_that_contradicts_the_model(limits, sigma, code, tmp_path, command):
    arguments, *_ = clipped_log(tmp_path / "log.csv", *limits)
    result = command.json("replay", *arguments, "--sigma", sigma)
    assert code in result["codes"] and result["verdict"] != "sound"


def test_limits_that_are_stated_too_wide_are_corrected(tmp_path, command):
    arguments, *_ = clipped_log(tmp_path / "log.csv", 34, 45.99)
    result = command.json("replay", *arguments, "--sigma", 2, "--set", "clip=[34,46]")
    assert result["verdict"] != "sound" and "clip=[34.0,45.99]" in result["warnings"][-1]


def test_a_pinned_parameter_is_pinned_in_the_batch_fit_too(tmp_path, command):
    log, *_ = changing_log(tmp_path / "log.csv", 2.0)
    domain = ("--set", "domain.lower=[1,-9]", "--set", "domain.upper=[1,9]")
    flags = ("--bit", "s", "--threshold", "c", "--sigma", 0.5, "--regressors", "1", "u")
    result = command.json("replay", log, *flags, *domain)
    assert result["batch_theta"] == [1, pytest.approx(2, abs=3 * result["std"][1])]
    assert result["verdict"] == "sound"


def test_a_scoring_sensor_that_saturates_does_not_count_against_the_model(tmp_path, command):
    _, u, c, y = changing_log(tmp_path / "log.csv", 3.0)
    log = write_table(tmp_path / "log.csv", u=u, c=c, s=(y >= c) * 1, y=y.clip(None, 1))
    result = command.json("replay", log, "--bit", "s", "--measured", "y", *FLAGS)
    assert result["verdict"] == "sound" and result["r2"] > 0.9
