"""The rules that keep a regression's sound switch from being taken for a stuck one."""

import numpy as np
import pytest

from binary_adaptive import Loop
from binary_adaptive.config import schema
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.models import make_learner
from binary_adaptive.signals.wiring import Sample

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


DEMO = {
    "domain": {"lower": [-2, 0.3], "upper": [2, 3]},
    "noise.sigma": 0.3,
    "threshold": 0.5,
    "theta0": [-1.0, 2.5],
    "sample_period": 0.01,
    "controller": {"input_min": -5, "input_max": 5},
}


def demo_steps(references, seed, settings=(), correlation=0.0, loads=0.0, stuck_from=np.inf):
    """A run on the plant of config/demo.yaml."""
    loop, rng = Loop(DEMO | dict(settings)), np.random.default_rng(seed)
    noise, bit, steps = 0.3 * rng.standard_normal(), False, []
    for k, (reference, load) in enumerate(np.broadcast(references, loads)):
        step = loop.step(bit, reference)
        noise = correlation * noise + 0.3 * np.sqrt(1 - correlation**2) * rng.standard_normal()
        bit = bit if k >= stuck_from else 0.4 + 0.9 * step.input + load + noise >= 0.5
        steps.append(step)
    return steps


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("references", "conditions"),
    [
        (np.repeat([0.7, -2.0, 0.7], 400), {"settings": {"controller.max_rate": 1.0}}),
        (np.repeat([0.5, 0.7], 700), {"settings": {"debounce": 0.05}}),
        (np.repeat([0.5, 0.7], 700), {"correlation": 0.99}),
        (0.5, {"loads": np.repeat([0.0, 0.9, 0.0], [800, 400, 400])}),
    ],
    ids=["ramp", "debounce", "slow noise", "load"],
)
def test_a_sound_switch_that_stays_still_for_long_does_not_trip_it(references, conditions, seed):
    assert "safe" not in {step.mode for step in demo_steps(references, seed, **conditions)[10:]}


@pytest.mark.parametrize("load", [-3.0, 3.0])
def test_it_recovers_from_a_load_of_ten_noise_deviations(load):
    steps = demo_steps(0.5, 0, loads=np.repeat([0.0, load], [600, 500]))
    assert "safe" not in {step.mode for step in steps}
    assert 0.4 + 0.9 * steps[-1].input + load == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_stuck_switch_trips_it_and_is_not_taken_for_a_load_that_needs_full_input(seed):
    steps = demo_steps(np.full(700, 0.5), seed, stuck_from=500)
    modes = [step.mode for step in steps]
    assert 630 <= modes.index("safe") <= 660 and modes[-1] == "safe"
    assert sum(abs(step.input) > 4.9 for step in steps) <= 15


def led(seed, stuck_from=np.inf, **settings):
    """An LED, whose comparator follows the best threshold. The ambient light steps at 10 s."""
    domain = {"domain.lower": [0, 100], "domain.upper": [300, 1000], "noise.sigma": 5}
    limits = {"controller.input_min": 0, "controller.input_max": 1, "adaptive_threshold": True}
    config = schema.resolve(domain | limits | settings)
    learner, control, rng = make_learner(config), Control(config), np.random.default_rng(seed)
    estimate, lights, errors = learner.initial_estimate(0), [], []
    for time in np.arange(1600) / 100:
        control.reference.set(reference := 300 + 100 * np.sin(0.4 * np.pi * time + seed), time)
        control.observe(estimate, Now(time, time))
        phi = [1.0, control.act(Now(time, time)).value]
        lights.append((100 if time < 10 else 160) + 400 * phi[1])
        errors.append(lights[-1] - reference)
        threshold = learner.estimator.best_threshold(phi)
        bit = time < stuck_from and lights[-1] + 5 * rng.standard_normal() >= threshold
        estimate = learner.learn(Sample(phi, int(bit), threshold, time=time))
    return control.state.value, np.array(lights), np.array(errors)


@pytest.mark.parametrize("settings", [{}, {"controller.output_max": 480}], ids=["free", "ceiling"])
def test_a_step_of_twelve_deviations_under_a_moving_threshold_does_not_trip_it(settings):
    state, _, errors = led(0, **settings)
    assert state == "tracking"
    assert np.sqrt(np.mean(errors[1200:] ** 2)) < 2.1  # Half of what a sign integrator leaves.


def test_a_stuck_comparator_is_not_learnt_as_a_change_that_lifts_the_ceiling():
    state, lights, _ = led(0, stuck_from=13, **{"controller.output_max": 480})
    assert state == "tripped"
    assert lights.max() <= 480
