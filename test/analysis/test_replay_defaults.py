"""What replay makes of a log when it is told as little as possible."""

import numpy as np
import pytest
from test_replay import write_table

RNG = np.random.default_rng(1)
U, V, C = RNG.standard_normal((3, 3000))
Y = 40 + 3 * U + 2 * V
TERMS = ("--regressors", "1", "u")


def test_a_stated_threshold_needs_sigma(tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U, s=(Y >= 41) * 1)
    assert "--sigma" in command.refusal("replay", log, "--bit", "s", "--threshold", 41, *TERMS)


def test_with_no_threshold_and_no_sigma_it_is_a_probit(tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U, s=(Y >= 41) * 1)
    result = command.json("replay", log, "--bit", "s", *TERMS)
    assert (result["estimate_of"], result["verdict"]) == ("θ/σ", "sound")
    assert result["theta"] == pytest.approx([-0.5, 1.5], abs=0.12)
    assert "estimate of θ/σ" in command.text("replay", log, "--bit", "s", *TERMS)


@pytest.mark.parametrize(
    "flags", [("--measured", "y", "--threshold", 41), ("--bit", "s", "--threshold", "c")]
)
def test_sigma_is_taken_from_a_log_that_shows_it(flags, tmp_path, command):
    log = write_table(tmp_path / "log.csv", u=U, y=Y, c=40 + 3 * C, s=(Y >= 40 + 3 * C) * 1)
    result = command.json("replay", log, *flags, *TERMS)
    assert result["estimate_of"] == "θ" and "sigma_from_log" in result["codes"]
    assert [*result["theta"], result["sigma"]] == pytest.approx([40, 3, 2], abs=0.25)


@pytest.mark.parametrize("reading", [("--bit", "s"), ("--measured", "y")])
def test_a_change_is_reported_with_its_time_and_term(reading, tmp_path, command):
    y = Y + 3 * U * (np.arange(len(U)) >= 1800)
    log = write_table(tmp_path / "log.csv", time=np.arange(len(U)) / 10, u=U, y=y, s=(y >= 41) * 1)
    flags = (*reading, "--threshold", 41, "--sigma", 2, "--bound", 100, *TERMS)
    result = command.json("replay", log, *flags, "--out", tmp_path / "out")
    assert (result["verdict"], result["codes"]) == ("doubtful", ["parameters_changed"])
    assert result["changes"] == [pytest.approx(1800, abs=80)]
    assert result["theta"] == pytest.approx([40, 6], abs=0.8)
    (text,) = result["warnings"]
    assert f"{result['changes'][0] / 10:g} s" in text and "[u]" in text and "[1]" not in text


def test_a_term_that_is_bounded_on_one_side_has_an_open_interval(tmp_path, command):
    boost = (C > 1.3) * 1
    log = write_table(tmp_path / "log.csv", u=U, boost=boost, s=(U + 20 * boost + V >= 0) * 1)
    result = command.json("replay", log, "--bit", "s", *TERMS, "boost")
    assert result["verdict"] == "doubtful" and "bounded_on_one_side" in result["codes"]
    least, greatest = result["intervals"][2]
    assert 0 < least < 20 and greatest is None


@pytest.mark.parametrize("tick", [1.0, 1 / 64], ids=["a minute", "a second"])
def test_unix_time_fits_as_a_centred_time_does(tmp_path, command, tick):
    since = np.arange(len(U)) // 50 * tick
    bits = (U + 0.02 * since / tick + V >= 0.5) * 1
    log = write_table(tmp_path / "log.csv", u=U, since=since, clock=since + 1_760_000_000, s=bits)
    centred, unix = (
        command.json("replay", log, "--bit", "s", *TERMS, term) for term in ("since", "clock")
    )
    assert unix["verdict"] == "sound"
    assert unix["theta"][1:] == pytest.approx(centred["theta"][1:], rel=0.02)
    assert unix["batch_log_loss"] == pytest.approx(centred["batch_log_loss"], abs=1e-5)
