"""Loop with a regression model."""

import copy
import math

import numpy as np
import pytest

from binary_adaptive import Box, Controller, Estimator, Gaussian, Loop, Plant
from binary_adaptive.config import files

HEATER = {
    "domain": {"lower": [5, 15], "upper": [35, 80]},
    "threshold": 40,
    "noise.sigma": 2,
    "controller": {"rate": 10, "input_min": 0, "input_max": 1, "max_rate": 2, "dither": 0.05},
}


def heat(loop, steps, reference=41, wire=lambda bit: bit, power=35, seed=0):
    rng, bit, taken = np.random.default_rng(seed), False, []
    for _ in range(steps):
        taken.append(loop.step(wire(bit), reference))
        bit = 20 + power * taken[-1].input + 2 * rng.standard_normal() >= 40
    return taken


def test_it_is_the_estimator_and_the_law_of_the_paper():
    domain, plant = Box([-2, 0.3], [2, 2]), Plant([0.5, 0.8], Gaussian())
    estimator, controller = Estimator(domain, Gaussian(), theta0=[1, 1], P0=1), Controller(domain)
    loop, bit = Loop(files.example_folder() / "example3.yaml"), False
    for _ in range(3000):
        step = loop.step(bit, 1.0)
        assert step.input == pytest.approx(
            controller.command(estimator.theta, 1.0).input, abs=1e-12
        )
        response = plant.step(step.input)
        estimator.update(response.phi, bit := response.output >= 0)
    assert (step.mode, step.output) == ("tracking", pytest.approx(1.0, abs=0.01))


@pytest.mark.parametrize("settled", [0, 700])
@pytest.mark.parametrize(
    "fault",
    [{"wire": lambda _: False}, {"wire": lambda _: True}, {"power": 0}],
    ids=["stuck off", "stuck on", "dead heater"],
)
@pytest.mark.parametrize("reference", [39, 41])
def test_a_fault_trips_it_within_200_samples_and_leaves_no_trace(fault, settled, reference):
    loop = Loop(HEATER)
    heat(loop, settled, reference)
    before = loop.estimate
    steps = heat(loop, 400, reference, **fault)
    assert steps[0].mode != "safe"
    assert {(step.mode, step.input) for step in steps[200:]} == {("safe", 0.0)}
    assert "switch_not_answering" in steps[-1].codes
    assert loop.estimate == pytest.approx(before, abs=1)
    assert heat(loop, 50, reference)[-1].mode == "safe"  # mending the wire is not enough
    loop.enable()
    assert 20 + 35 * heat(loop, 600, reference)[-1].input == pytest.approx(reference, abs=1)


@pytest.mark.parametrize("reference", [39, 41])
def test_slow_noise_does_not_trip_it(reference):
    loop, rng, bit, noise = Loop(HEATER), np.random.default_rng(0), False, 0.0
    for _ in range(5000):
        step, noise = loop.step(bit, reference), 0.9 * noise + 0.87 * rng.standard_normal()
        assert step.mode != "safe"
        bit = 20 + 35 * step.input + noise >= 40


@pytest.mark.parametrize("settled", [0, 500])
@pytest.mark.parametrize("reference", [30, 37])
def test_a_broken_wire_never_leaves_full_power_on(reference, settled):
    loop = Loop({**HEATER, "forgetting": 0.99})
    heat(loop, settled, 40)
    steps = heat(loop, 2500, reference, wire=lambda _: False)
    assert sum(step.input == 1 for step in steps) < 200


@pytest.mark.parametrize("reference", [22, 35, 37, 40, 43, 45, 54])
def test_no_reference_trips_a_sound_loop(reference):
    assert all(step.mode != "safe" for step in heat(Loop(HEATER), 1000, reference, seed=reference))


@pytest.mark.parametrize("gain", ["efficient", "paper", "tight"])
@pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")
def test_hysteresis_is_a_threshold_that_follows_the_last_bit(gain):
    loop, rng, bit = (
        Loop({**HEATER, "gain": gain, "hysteresis": 4}),
        np.random.default_rng(0),
        False,
    )
    estimator = Estimator(Box([5, 15], [35, 80]), Gaussian(2), gain=gain)
    for _ in range(300):
        value, edge = loop.step(bit, 40).input, 38.0 if bit else 42.0
        assert list(loop.estimate.values()) == pytest.approx(estimator.theta, abs=1e-12)
        bit = 20 + 40 * value + 2 * rng.standard_normal() >= edge
        estimator.update([1, value], bit, edge)


def test_it_says_ok_only_once_the_switch_has_answered():
    steps = heat(Loop(HEATER), 40)
    assert (steps[0].mode, steps[-1].mode, steps[-1].reason) == ("learning", "tracking", "ok")
    assert "no_answer_yet" in steps[0].codes
    assert all(math.isfinite(step.output) and step.std > 2 for step in steps)


def test_missing_readings_bad_references_and_disabling():
    loop = Loop(HEATER)
    assert loop.step(True).mode == "safe"
    held = heat(loop, 60)[-1].input
    assert "reference_rejected" in loop.step(True, math.nan).codes
    steps = [loop.step(None, 41) for _ in range(15)]
    assert steps[0].input == pytest.approx(held, abs=0.21)
    assert (steps[-1].input, steps[-1].mode) == (0, "safe")
    assert loop.step(False, 41).mode == "tracking"
    loop.disable()
    assert [loop.step(bit, 41).input for bit in (None, 0, 1)] == [0, 0, 0]
    with pytest.raises(ValueError, match="bit"):
        loop.step(2, 41)


def test_measured_signals_and_whole_numbers():
    loop = Loop(
        {
            "regressors": ["1", "control_input", "load"],
            "domain": {"lower": [-5, 0.01, -5], "upper": [5, 0.2, 5]},
            "controller.input_type": "std_msgs/msg/UInt8",
            "threshold": 6,
            "noise.sigma": 1.0,
        }
    )
    rng, bit, errors = np.random.default_rng(0), False, []
    for k in range(2000):
        loop.measure("load", load := rng.uniform(-1, 1))
        value = loop.step(bit, reference := 5 + 2 * (k % 2)).input
        assert value in range(256)
        errors.append(1 + 0.05 * value + 2 * load - reference)
        bit = errors[-1] + reference + rng.standard_normal() >= 6
    assert np.std(errors[-200:]) < 0.3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"treshold": 1}, "threshold"),
        ({"colour": 1}, "colour"),
        ({"controller.rate": 0}, "controller.max_rate"),
        ({"threshold": "/level"}, "threshold"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        Loop({**HEATER, **settings})


@pytest.mark.parametrize("parameters", [None, 3, ["heater.yaml"]])
def test_what_is_neither_a_path_nor_a_dict_is_refused(parameters):
    with pytest.raises(ValueError, match="Loop"):
        Loop(parameters)


def test_debounce_ignores_short_states_and_keeps_each_bit_with_its_input():
    loop, estimator = (
        Loop({**HEATER, "debounce": 0.3}),
        Estimator(Box([5, 15], [35, 80]), Gaussian(2)),
    )
    lasting = np.repeat(np.arange(12) % 2, 8)
    read = lasting.copy()
    read[[11, 27, 28, 52]] ^= 1
    inputs = [loop.step(bit, 41).input for bit in read]
    for value, bit in zip(inputs[:-3], lasting[1:-2], strict=True):
        estimator.update([1, value], bit, 40)
    assert list(loop.estimate.values()) == pytest.approx(estimator.theta, abs=1e-9)


@pytest.mark.parametrize("period", [0.02, 1 / 30])
@pytest.mark.parametrize(("periods", "steps"), [(0, 1), (0.5, 1), (1, 1), (4.5, 5), (5, 5)])
def test_delay_pairs_a_reading_with_the_input_and_signals_of_that_long_ago(periods, steps, period):
    lower, upper = [5, 15, -3], [35, 80, 3]
    model = {
        "regressors": ["1", "control_input", "x@1"],
        "domain": {"lower": lower, "upper": upper},
    }
    loop = Loop({**HEATER, **model, "sample_period": period, "delay": periods * period})
    estimator, rng = Estimator(Box(lower, upper), Gaussian(2)), np.random.default_rng(0)
    inputs, x = [], rng.uniform(-1, 1, 200)
    for k in range(200):
        bit = False
        if k > steps:
            phi = [1, inputs[k - steps], x[k - steps - 1]]
            bit = np.dot(phi, [20, 40, 1]) + 2 * rng.standard_normal() >= 40
            estimator.update(phi, bit, 40)
        loop.measure("x", x[k])
        inputs.append(loop.step(bit, 40).input)
    assert list(loop.estimate.values()) == pytest.approx(estimator.theta, abs=1e-9)


def test_delay_shifts_the_input_that_a_plants_model_is_given(monkeypatch):
    plant = {"gain": [20, 80], "offset": [18, 22], "time_constant": [15, 240], "dead_time": [0, 1]}
    settings = {"plant": plant, "threshold": 40, "noise.sigma": 0.05, "sample_period": 1}
    loop = Loop({**settings, "delay": 2.5, "controller": {"input_min": 0, "input_max": 1}})
    learn, given = loop._learner.learn, []
    monkeypatch.setattr(loop._learner, "learn", lambda x: given.append(x.phi[0]) or learn(x))
    inputs = [0, 0, 0] + [loop.step(k // 5 % 2, 40).input for k in range(30)]
    assert np.ptp(given) > 0.5
    assert given == pytest.approx(np.convolve(inputs, [0.5, 0.5], "valid")[:29])


def test_it_holds_an_engines_mixture_although_the_gas_takes_five_steps_to_the_sensor():
    """The output is fuel over air. Part of the fuel wets the wall, and evaporates later."""
    terms = ["control_input*per_air", "fast*per_air", "slow*per_air", "per_air"]
    domain = {"lower": [0.4, -0.5, -0.5, -0.5], "upper": [1.1, 0.8, 0.8, 0]}
    settings = {"regressors": terms, "domain": domain, "threshold": 1, "noise.sigma": 0.01}
    settings |= {"sample_period": 0.02, "delay": 0.1}
    loop = Loop({**settings, "controller": {"input_min": 0, "input_max": 4}})
    rng, outputs, film, fast, slow = np.random.default_rng(0), [1.0] * 5, 0.0, 0.0, 0.0
    for air in np.repeat(rng.uniform(0.5, 2, 40), 150):
        for signal, value in {"per_air": 1 / air, "fast": fast, "slow": slow}.items():
            loop.measure(signal, value)
        command = loop.step(outputs[-5] + 0.01 * rng.standard_normal() >= 1, 1).input
        fast, slow = fast + 0.28 * (command - fast), slow + 0.1 * (command - slow)
        fuel = 0.9 * (command - 0.2)
        outputs.append((0.7 * fuel + 0.2 * film) / air)
        film = 0.8 * film + 0.3 * fuel
    assert np.sqrt(np.mean((np.array(outputs[3000:]) - 1) ** 2)) < 0.01


def test_an_outlier_of_a_measured_signal_is_named_and_not_learnt():
    domain = {"lower": [-5, 15, 0], "upper": [5, 80, 2]}
    loop = Loop({**HEATER, "regressors": ["1", "control_input", "room"], "domain": domain})
    rng, bit, estimates, codes = np.random.default_rng(0), False, [], []
    for k, room in enumerate(20 + 2 * rng.standard_normal(204)):
        loop.measure("room", -127 if k == 200 else room)
        step = loop.step(bit, 40)
        bit = room + 40 * step.input + 2 * rng.standard_normal() >= 40
        estimates.append(loop.estimate)
        codes += step.codes
    assert estimates[201] == estimates[200] != estimates[203]
    assert "wild_value" in codes and step.mode == "tracking"


def test_a_deep_copy_goes_on_by_itself():
    loop = Loop({**HEATER, "hysteresis": 1})
    heat(loop, 50)
    before, twin = loop.estimate, copy.deepcopy(loop)
    steps = heat(twin, 50, seed=1)
    assert loop.estimate == before != twin.estimate
    assert heat(loop, 50, seed=1) == steps
