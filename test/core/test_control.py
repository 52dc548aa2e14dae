from itertools import islice

import numpy as np
import pytest
from scipy import signal

from binary_adaptive import Ball, Box, Controller, Estimator, Gaussian, Plant
from binary_adaptive.core.regression.simulation import open_loop_input

EXAMPLE_3 = Box([-2, 0.3], [2, 2])


def test_with_the_true_parameters_only_noise_is_left():
    rng, theta = np.random.default_rng(0), [0.3, 0.5, 0.2, -1.2, 0.4, -0.1]
    terms = ["1", "load@0..1", "u@0..2"]
    domain = Box([-2] * 6, [2, 2, 2, -0.1, 2, 2])
    controller = Controller(domain, terms, noise_mean=0.25)
    plant = Plant(theta, Gaussian(0.1, mean=0.25), terms)
    controller.measure("load", 0.0)
    for k, (load, reference) in enumerate(rng.standard_normal((100, 2))):
        controller.measure("load", load)
        plant.measure("load", load)
        if k % 10 == 3:  # someone else drives for a step
            controller.override(0.7)
            plant.step(0.7)
            continue
        response = plant.step(controller.command(theta, reference).input)
        assert response.output - response.noise + 0.25 == pytest.approx(reference)


def test_limits_hold_and_the_memory_is_of_what_was_sent():
    controller = Controller(Box([0.5, -1], [2, 1]), ["u@0..1"], limits=(-1, 1))
    commands = [controller.command([1, 0.5], 5, max_step=0.4) for _ in range(3)]
    assert [each.input for each in commands] == pytest.approx([0.4, 0.8, 1.0])
    assert all(each.saturated for each in commands)
    assert commands[-1].predicted_output == pytest.approx(1.4)
    assert controller.command([1, 0.5], 0.7).input == pytest.approx(0.2)


@pytest.mark.slow
def test_dither_makes_example_3_converge_at_a_vanishing_cost():
    def run(dither, seed):
        estimator = Estimator(EXAMPLE_3, Gaussian(), theta0=[1, 1], P0=1)
        controller = Controller(EXAMPLE_3, dither=dither, seed=seed)
        plant, excess = Plant([0.5, 0.8], Gaussian(), seed=seed), []
        for _ in range(6000):
            response = plant.step(controller.command(estimator.theta, 1).input)
            estimator.update(response.phi, response.output >= 0)
            excess.append((response.output - response.noise - 1) ** 2)
        return (
            np.sum((estimator.theta - [0.5, 0.8]) ** 2),
            np.mean(excess[:500]),
            np.mean(excess[-500:]),
        )

    (plain_error, _, _), (error, early, late) = (
        np.mean([run(dither, seed) for seed in range(5)], axis=0) for dither in (0, 1)
    )
    assert error < 0.5 * plain_error
    assert late < min(0.015, 0.2 * early)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Controller(Box([-1, 0], [1, 1])), "'u'"),
        (lambda: Controller(Ball([0, 1], 1.5)), "'u'"),
        (lambda: Controller(EXAMPLE_3, ["1", "u@1"]), "'u'"),
        (lambda: Controller(EXAMPLE_3, ["u"]), "regressors"),
        (lambda: Controller(EXAMPLE_3, limits=(1, 0)), "limits"),
        (lambda: Controller(EXAMPLE_3).command([0, 0], 1), "theta"),
        (lambda: Controller(EXAMPLE_3).command([0, 1], np.nan), "reference"),
        (lambda: Controller(EXAMPLE_3, ["load", "u"]).command([0, 1], 1), "load"),
    ],
)
def test_an_unsafe_setting_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_the_plant_is_a_seeded_filter():
    inputs = np.random.default_rng(1).standard_normal(50)
    runs = []
    for _ in range(2):
        plant = Plant([2, 1, -0.5], Gaussian(0.1), ["1", "u@0..1"], seed=4)
        runs.append(np.array([(step.output, step.noise) for step in map(plant.step, inputs)]))
    assert np.array_equal(*runs)
    assert runs[0] @ [1, -1] == pytest.approx(2 + signal.lfilter([1, -0.5], 1, inputs))


def test_open_loop_inputs():
    def take(kind, n):
        return np.array(list(islice(open_loop_input(kind, np.random.default_rng(0), 2.0, 20), n)))

    prbs = take("prbs", 32767)
    assert (abs(prbs.sum()), prbs @ np.roll(prbs, 7)) == (2, -4)  # of maximal length
    assert take("sine", 6)[5] == pytest.approx(2)
    assert take("gaussian", 5000).std() == pytest.approx(2, rel=0.05)
    assert take("decaying", 16)[15] == pytest.approx(take("gaussian", 16)[15] / 2)
