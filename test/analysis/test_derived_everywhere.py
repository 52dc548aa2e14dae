"""Derived terms and wild disturbances in replay and in `Loop`, on plants made with NumPy."""

import numpy as np
import pytest

from binary_adaptive import Loop

TERMS = ["diff(v)", "sign(v)", "u*cos(q)"]
SETTINGS = ["--bit", "s", "--threshold", "0.5", "--sigma", "0.3", "--bound", "3"]


@pytest.fixture
def joint(tmp_path):
    """A table whose rows are unevenly spaced, with two columns that are named like terms."""
    rng = np.random.default_rng(0)
    time = np.cumsum(rng.uniform(0.05, 0.15, 3000))
    v, q, u = np.sin(time), 2 * np.sin(0.3 * time), rng.standard_normal(3000)
    slope = np.diff(v, prepend=0) / np.diff(time, prepend=0)
    bits = 0.7 * slope + 0.4 * np.sign(v) + u * np.cos(q) + rng.normal(0, 0.3, 3000) >= 0.5
    columns = np.column_stack([time, v, q, u, bits, slope, np.sign(v)])
    header = "time,v,q,u,s,abs(v),exp(v)*"
    np.savetxt(tmp_path / "joint.csv", columns, "%.6f", ",", header=header, comments="")
    return tmp_path / "joint.csv"


@pytest.mark.parametrize("terms", [TERMS, ["abs(v)", "exp(v)*", TERMS[2]]])
def test_replay_derives_a_term_unless_a_column_has_its_name(terms, joint, command):
    result = command.json("replay", joint, *SETTINGS, "--regressors", *terms)
    assert result["names"] == terms
    assert result["theta"] == pytest.approx([0.7, 0.4, 1.0], abs=4 * max(result["std"]))
    assert max(result["std"]) < 0.05


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("air-flow", lambda c: c["air-flow"]),
        ("air-flow@1", lambda c: np.roll(c["air-flow"], 1)),
        ("air - flow", lambda c: c["air"] - c["flow"]),
        ("flow-air", lambda c: c["flow"] - c["air"]),
        ("-air", lambda c: -c["air"]),
        ("air*air-flow-flow", lambda c: c["air"] * c["air-flow"] - c["flow"]),
        ("s-1", lambda c: c["s-1"]),
        ("V+ - V-", lambda c: c["V+"] - c["V-"]),
        ("oil-temp>0", lambda c: c["Oil-Temp (C)"] > 0),
        ("lowpass(air-flow, 0.01)", lambda c: c["air-flow"]),
        ("inv(3+sin(air-flow))", lambda c: 1 / (3 + np.sin(c["air-flow"]))),
    ],
)
def test_a_column_whose_name_holds_a_sign_is_read_as_it_is(term, value, tmp_path, command):
    rng, names = np.random.default_rng(0), ["air", "flow", "air-flow", "s-1", "V+", "V-"]
    columns = {name: rng.standard_normal(500) for name in [*names, "Oil-Temp (C)"]}
    columns |= {"time": np.arange(500), "s": value(columns) + rng.normal(0, 0.3, 500) >= 0.5}
    rows = np.column_stack([*columns.values()])
    np.savetxt(tmp_path / "x.csv", rows, "%.6f", ",", header=",".join(columns), comments="")
    result = command.json("replay", tmp_path / "x.csv", *SETTINGS, f"--regressors={term}")
    assert result["names"] == [term] and result["theta"] == pytest.approx([1], abs=0.2)


def test_a_loop_with_uneven_steps_learns_and_tracks_with_derived_terms():
    domain = {"lower": [0.3, -2, -2], "upper": [3, 2, 2]}
    controller = {"input": "u", "input_min": -9, "input_max": 9, "dither": 0.5}
    settings = {"regressors": ["u", "diff(x)", "u*sin(x)"], "domain": domain, "sample_period": 0.1}
    loop, rng = (
        Loop({**settings, "noise.sigma": 0.2, "controller": controller}),
        np.random.default_rng(0),
    )
    time, x, bit, errors = 0.0, 0.0, 0, []
    for seconds in rng.uniform(0.05, 0.14, 3000):
        time += seconds
        before, x = x, np.sin(time)
        loop.measure("x", x)
        u = loop.step(bit, 0.1, seconds).input
        output = 1.5 * u + 0.8 * (x - before) / seconds + 0.5 * u * np.sin(x)
        bit = int(output + rng.normal(0, 0.2) >= 0)
        errors.append(output - 0.1)
    assert list(loop.estimate.values()) == pytest.approx([1.5, 0.8, 0.5], rel=0.2)
    assert np.std(errors[-500:]) < 0.2


@pytest.mark.parametrize("outlier_at", [0, 300])
def test_a_wild_disturbance_does_a_loop_no_lasting_harm(outlier_at):
    plant = {"gain": [20, 80], "offset": [-2, 2], "time_constant": [15, 240], "dead_time": [0, 5]}
    plant |= {"signals": ["room"], "signal_gains": [0.8, 1.2]}
    settings = {"plant": plant, "threshold": 40, "hysteresis": 1, "noise.sigma": 0.05}
    loop = Loop({**settings, "sample_period": 1, "controller": {"input_min": 0, "input_max": 1}})
    output, bit, steps = 20.0, 0, []
    for k in range(600):
        loop.measure("room", 1e30 if k == outlier_at else 20.0)
        steps.append(loop.step(bit, 40.0))
        output += (20 + 45 * steps[-1].input - output) / 60
        bit = int(output >= 40.5 - bit)
    assert (
        "wild_disturbance" in steps[outlier_at].codes and "wild_disturbance" not in steps[-1].codes
    )
    assert steps[-1].mode == "tracking" and output == pytest.approx(40, abs=1)
