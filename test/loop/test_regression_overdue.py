"""The rules that keep a regression's sound switch from being taken for a stuck one."""

import numpy as np
import pytest

from binary_adaptive import Loop

SETTINGS = {
    "regressors": ["1", "control_input", "load"],
    "domain": {"lower": [-2, 0.3, -2], "upper": [2, 2, 2]},
    "noise.sigma": 0.1,
    "controller": {"input_min": -8, "input_max": 8},
}


def run(loop, references, loads, wire=True):
    rng, bit, steps = np.random.default_rng(0), False, []
    for reference, load in zip(references, loads, strict=True):
        loop.measure("load", load)
        steps.append(loop.step(bit and wire, reference))
        bit = 0.1 + 1.1 * steps[-1].input - 1.5 * load + 0.1 * rng.standard_normal() >= 0
    return steps


@pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")
@pytest.mark.parametrize(("gain", "reference"), [("efficient", -0.3), ("tight", -0.05)])
def test_a_signal_whose_gain_is_not_learnt_yet_does_not_trip_it(gain, reference):
    later = np.arange(700) >= 100
    steps = run(Loop(SETTINGS | {"gain": gain}), reference * later, 1.0 * later)
    assert "safe" not in {step.mode for step in steps}


def test_the_readings_of_a_broken_wire_raise_no_warning_once_it_is_mended():
    loop = Loop(SETTINGS)

    def hold(count, **fault):
        return run(loop, np.zeros(count), np.resize([0.3, -0.3, 0.0], count), **fault)

    hold(200)
    assert hold(300, wire=False)[-1].mode == "safe"
    loop.enable()
    assert not any(code.startswith("bit") for step in hold(200) for code in step.codes)
