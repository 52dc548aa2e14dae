"""The bank's parts, against SciPy's general solvers."""

import numpy as np
import pytest
from scipy import optimize, signal

from binary_adaptive import Gaussian
from binary_adaptive.core.plant.filters import FilterBank
from binary_adaptive.core.plant.kalman import KalmanBank
from binary_adaptive.core.plant.simulation import LaggedPlant
from binary_adaptive.core.plant.variants import Lag


def random_beliefs(rng, count=40):
    roots = rng.standard_normal((count, 4, 4))
    P = (roots @ roots.transpose(0, 2, 1)).transpose(1, 2, 0)
    return KalmanBank(3 * rng.standard_normal((4, count)), P, np.zeros(count))


def test_a_correction_is_the_recursion_of_the_paper():
    rng = np.random.default_rng(0)
    before, phi, error = random_beliefs(rng), rng.standard_normal((4, 40)), rng.standard_normal(40)
    after = before.corrected(phi, error, np.full(40, 0.25), np.ones(4), absorbing=0)
    for n in range(40):
        P = np.linalg.inv(np.linalg.inv(before.P[..., n]) + 4 * np.outer(phi[:, n], phi[:, n]))
        assert after.P[..., n] == pytest.approx(P, abs=1e-8)
        assert after.theta[:, n] == pytest.approx(before.theta[:, n] + 4 * error[n] * P @ phi[:, n])


def test_a_partial_correction_still_moves_the_prediction_by_the_whole_step():
    rng = np.random.default_rng(4)
    before, phi, error = random_beliefs(rng), rng.standard_normal((4, 40)), rng.standard_normal(40)
    phi[0], shares = 1.0, np.array([1.0, 1.0, 0.3, 0.0])
    whole, part = (before.corrected(phi, error, 0.25, x, absorbing=0) for x in (np.ones(4), shares))
    assert part.mean(phi) == pytest.approx(whole.mean(phi))
    assert part.variance(phi) == pytest.approx(whole.variance(phi))
    steps = [(bank.theta - before.theta)[1:] for bank in (whole, part)]
    assert steps[1] == pytest.approx(shares[1:, None] * steps[0])
    taken = (1 - np.outer(1 - shares, 1 - shares))[..., None] * (whole.P - before.P)
    assert (part.P - before.P)[1:, 1:] == pytest.approx(taken[1:, 1:])


def test_the_projection_is_the_nearest_point_in_the_norm_of_the_inverse():
    before = random_beliefs(np.random.default_rng(1))
    normals = np.array([[1, 0, 0, 0], [0.5, 1, 0, 0], [0.5, -1, 0, 0]])
    faces = optimize.LinearConstraint(normals, [1, 0, 0], [4, np.inf, np.inf])
    after = before.projected(np.vstack([-normals, normals[:1]]), np.array([-1, 0, 0, 4]))
    for n in range(40):
        root, point = np.linalg.cholesky(before.P[..., n]), before.theta[:, n]
        scaled = optimize.LinearConstraint(
            faces.A @ root, faces.lb - faces.A @ point, faces.ub - faces.A @ point
        )
        best = optimize.minimize(lambda z: z @ z, np.zeros(4), constraints=scaled, tol=1e-12)
        assert after.theta[:, n] == pytest.approx(point + root @ best.x, abs=1e-4)


def test_the_filters_are_their_transfer_functions_under_uneven_steps():
    bank, rng = (
        FilterBank(Lag((1, 2), (0, 1), (20, 20), (7.3, 7.3)), 1.0),
        np.random.default_rng(2),
    )
    values, ticks = rng.random(150), rng.integers(1, 20, 150)
    for value, count in zip(values, ticks, strict=True):
        bank.advance(np.array([[value]]), count / 10)
    held = np.append(np.repeat(values, ticks), 0)[:-73]
    for model, denominator in ((2, np.polymul([20, 1], [5, 1])), (6, [400, 2 * 0.33 * 20, 1])):
        system = signal.lti([1], denominator)
        exact = signal.lsim(system, held, np.arange(len(held)) / 10, interp=False)[1][-1]
        assert bank.now()[0][model] == pytest.approx(exact, abs=2e-3)
        times = np.arange(0, 200.0, 0.1)
        assert bank.step_responses(times + 7.3)[:, model] == pytest.approx(system.step(T=times)[1])


@pytest.mark.parametrize(
    "lags", [[3.0], [3.0] * 2, [0.5] * 20, [30, 30, 0.01, 0.01, 0.01], np.geomspace(0.01, 20, 20)]
)
def test_the_simulator_takes_equal_lags_and_very_unequal_ones(lags):
    plant = LaggedPlant(0.5, Gaussian(), 0, gain=2.0, offset=1.0, time_constants=list(lags))
    rates, inputs = 1 / np.array(lags), np.random.default_rng(3).random(120)
    A, unit = np.diag(-rates) + np.diag(rates[1:], -1), np.eye(len(lags))
    chain = A, rates[0] * unit[:, :1], unit[-1:], [[0.0]]
    exact = signal.lsim(chain, inputs, 0.5 * np.arange(120), interp=False)[1]
    for value, expected in zip(inputs, exact, strict=True):
        assert plant.output == pytest.approx(1 + 2 * expected, abs=1e-6)
        plant.step(value)
