"""config/engine.yaml in a `Loop`, on an engine built from physics, and what its terms need."""

import math

import numpy as np
import pytest

from binary_adaptive import Loop
from binary_adaptive.config import files
from binary_adaptive_machines import engine

ENGINE = files.read_values("engine", "controller")


def drive(loop, plant, airs, reference=1.0, measured=None):
    """Each step, and the mixture that it gave."""
    steps, mixtures = [], []
    for air, seen in zip(airs, airs if measured is None else measured, strict=True):
        loop.measure("air", seen)
        steps.append(loop.step(plant.rich, reference))
        mixtures.append(plant.step(steps[-1].input, air))
    return steps, np.array(mixtures)


@pytest.mark.slow
@pytest.mark.parametrize("wanted", [1.0, 0.97])
def test_lambda_is_held_through_throttle_steps(wanted):
    plant = engine.Engine(0)
    _, mixtures = drive(Loop("engine"), plant, plant.airs, 1 / wanted)
    assert np.sqrt(np.mean((mixtures[3000:] * wanted - 1) ** 2)) < 0.0035


def test_an_air_flow_of_zero_gives_the_safe_input_and_is_not_learnt():
    loop, plant = Loop("engine"), engine.Engine(0)
    measured = np.where(np.isin(np.arange(900), (800, 801, 802)), 0.0, plant.airs[:900])
    steps, mixtures = drive(loop, plant, plant.airs[:900], measured=measured)
    assert [(step.input, step.mode) for step in steps[800:803]] == [(0.0, "safe")] * 3
    assert "no_command" in steps[800].codes and "division_by_zero" in steps[810].codes
    assert steps[803].mode == "tracking" and mixtures[803:] == pytest.approx(1, abs=0.03)


def test_the_first_input_is_the_safe_one_so_that_an_estimator_starts_its_filters_at_rest():
    steps, _ = drive(Loop("engine"), engine.Engine(0), [1.0, 1.0])
    assert steps[0].input == 0 < steps[1].input and "saturated" not in steps[0].codes


@pytest.mark.parametrize("stuck", [False, True])
def test_a_stuck_sensor_cuts_the_fuel_before_the_mixture_is_far_off(stuck):
    loop, plant, mixtures = Loop("engine"), engine.Engine(0), []
    drive(loop, plant, plant.airs[:900])
    for air in plant.airs[900:1000]:
        loop.measure("air", air)
        if (step := loop.step(stuck, 1.0)).mode != "safe":
            mixtures.append(plant.step(step.input, air))
    assert "switch_not_answering" in step.codes and mixtures == pytest.approx(
        [1] * len(mixtures), abs=0.35
    )


def test_a_checkpoint_resumes_only_with_the_same_filters(tmp_path):
    settings, plant = ENGINE | {"checkpoint.path": str(tmp_path / "engine.npz")}, engine.Engine(0)
    with Loop(settings) as first:
        drive(first, plant, plant.airs[:600])
    with Loop(settings) as second:
        assert second.estimate == first.estimate
    slower = [term.replace("0.13", "0.2") for term in ENGINE["regressors"]]
    with pytest.raises(ValueError, match=r"engine\.npz"):
        Loop(settings | {"regressors": slower})


def lagging(**changes):
    domain = {"domain.lower": [0.4, 0.5], "domain.upper": [0.6, 3.0], "noise.sigma": 0.05}
    terms = {"regressors": ["u", "lowpass(u, 1)"], "controller.input": "u", "threshold": 1.0}
    limits = {"controller.input_min": 0, "controller.input_max": 9}
    return Loop({**domain, **terms, **limits, "sample_period": 0.1, **changes})


def test_the_law_and_the_estimator_filter_by_the_seconds_of_each_step():
    loop, rng = lagging(**{"controller.timeout": 5}), np.random.default_rng(0)
    filtered, output, errors = 0.0, 0.0, []
    for k, seconds in enumerate(rng.uniform(0.2, 0.4, 1200)):
        reference = 0.95 + 0.1 * (k // 10 % 2)
        value = loop.step(output + rng.normal(0, 0.05) >= 1, reference, seconds).input
        filtered += (value - filtered) * -math.expm1(-seconds)
        output = 0.5 * value + 2 * filtered
        errors.append(output - reference)
    assert np.abs(errors[-200:]).max() < 0.015


def test_a_ceiling_allows_for_what_the_input_will_do_through_a_filter():
    loop, filtered, outputs = lagging(**{"controller.output_max": 1.5}), 0.0, []
    for _ in range(200):
        value = loop.step(0, 1.2).input  # The switch is dead.
        filtered += (value - filtered) * -math.expm1(-0.1)
        outputs.append(0.6 * value + 3 * filtered)
    assert 1.2 < max(outputs) <= 1.5


def test_a_name_with_a_hyphen_is_the_input_or_stands_in_quotes():
    model = {"domain.lower": [1, 0], "domain.upper": [3, 2], "noise.sigma": 1}
    model |= {"controller.input": "fuel-pulse"}
    loop = Loop({**model, "regressors": ["fuel-pulse", '"air-flow"']})
    loop.measure("air-flow", 3.0)
    assert loop.step(0, 5.0).input == 1
    with pytest.raises(ValueError, match='"air-flow"'):
        Loop({**model, "regressors": ["fuel-pulse", "air-flow"]}).measure("air-flow", 3.0)


@pytest.mark.parametrize("late", [0, 3])
def test_a_comparator_that_follows_the_threshold_measures_a_distant_reference(late):
    model = {"domain.lower": [0, 100], "domain.upper": [300, 1000], "noise.sigma": 5}
    timing = {"sample_period": 0.01, "delay": (late + 0.5) * 0.01}
    loop = Loop({**model, **timing, "adaptive_threshold": True, "threshold": 150})
    rng, bits, errors = np.random.default_rng(0), [0] * (late + 1), []
    for k in range(500):
        step = loop.step(bits[-1 - late], reference := 300 + 100 * math.sin(k / 20))
        bits.append(100 + 400 * step.input + rng.normal(0, 5) >= step.threshold)
        errors.append(100 + 400 * step.input - reference)
    assert np.abs(errors[-200:]).max() < 3
