"""Flips, drift, unknown sigma, ladders and a programmable comparator."""

import numpy as np
import pytest
from scenarios import against_batch
from scipy import optimize, stats

from binary_adaptive import Ball, Box, Estimator, EstimatorWarning, Gaussian, Logistic

BOX, TRUTH = Box([-3, -3], [3, 3]), np.array([0.5, -0.8])


def record(n, sigma=1.0, seed=0):
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(n), rng.standard_normal(n)])
    return rng, phi, phi @ TRUTH + sigma * rng.standard_normal(n)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["plain", "late"])
def test_flipped_bits_cost_no_more_than_in_a_batch_fit(variant):
    assert against_batch("sharp", variant, runs=6, flip=0.02)[0] < 2


@pytest.mark.parametrize("gain", [{}, {"gain": "paper", "beta": 0.3}])
def test_forgetting_does_not_wind_up_and_still_follows_a_change(gain):
    rng, phi, y = record(3000, 0.5)
    estimator = Estimator(BOX, Gaussian(0.5), forgetting=0.998, **gain)
    prior = estimator.P
    estimator.run(phi, y >= 0)
    learnt = estimator.theta
    estimator.run([[1, 0]] * 20_000, 0.5 + 0.5 * rng.standard_normal(20_000) >= 0)
    assert np.linalg.eigvalsh(prior - estimator.P).min() > -1e-9
    assert estimator.P[1, 1] > 0.9 * prior[1, 1]
    assert estimator.theta[1] == pytest.approx(learnt[1], abs=0.3)
    estimator.run(phi, phi @ [-0.4, 0.9] + 0.5 * rng.standard_normal(3000) >= 0)
    assert estimator.theta == pytest.approx([-0.4, 0.9], abs=0.2)


@pytest.mark.parametrize(
    ("stated", "domain"), [(0.05, BOX), (4.0, BOX), (0.4, Ball([0, 0], np.linalg.norm(TRUTH)))]
)
def test_sigma_is_found_from_varying_thresholds(stated, domain):
    rng, phi, y = record(10_000, 0.4)
    thresholds = rng.uniform(-2, 2, len(y))
    estimator = Estimator(domain, Gaussian(stated), estimate_sigma=True)
    estimator.run(phi, y >= thresholds, thresholds)
    assert estimator.sigma == pytest.approx(0.4, rel=0.1)
    assert (np.abs(estimator.theta - TRUTH) < 4 * estimator.std).all()


@pytest.mark.parametrize("follows", [0.0, 0.7])
def test_sigma_is_held_with_a_warning_until_the_thresholds_reveal_it(follows):
    rng, phi, y = record(10_000, 0.6)
    thresholds = np.where(
        np.arange(10_000) < 3000, 0.3 + follows * phi[:, 1], rng.normal(size=10_000)
    )
    estimator = Estimator(BOX, Gaussian(1.0), estimate_sigma=True)
    with pytest.warns(EstimatorWarning):
        estimator.run(phi[:3000], (y >= thresholds)[:3000], thresholds[:3000])
    assert (estimator.sigma, [each.code for each in estimator.findings]) == (
        1,
        ["sigma_unknowable"],
    )
    estimator.run(phi[3000:], (y >= thresholds)[3000:], thresholds[3000:])
    assert estimator.sigma == pytest.approx(0.6, rel=0.1)
    assert not estimator.findings


def test_a_ladder_is_one_reading_of_an_interval():
    _, phi, y = record(4000)
    edges = np.array([-np.inf, -1, 0, 0.3, 1.5, np.inf])
    rungs, levels = edges[1:-1], np.searchsorted(edges[1:-1], y, side="right")
    estimator, by_bits = Estimator(BOX, Gaussian()), Estimator(BOX, Gaussian())
    estimator.run(phi, levels, [rungs])
    by_bits.run(phi, y[:, None] >= rungs, [rungs])

    def cost(theta):
        chance = np.diff(stats.norm.cdf([edges[levels], edges[levels + 1]], phi @ theta), axis=0)
        return theta @ theta / 6 - np.log(chance).sum()

    batch = optimize.minimize(cost, TRUTH).x
    assert np.array_equal(estimator.theta, by_bits.theta)
    assert (np.abs(estimator.theta - batch) < 0.1 * estimator.std).all()
    # Taken as independent bits, the rungs would claim more than this curvature allows.
    curvature = [
        (cost(batch + d) + cost(batch - d) - 2 * cost(batch)) / 1e-6 for d in 1e-3 * np.eye(2)
    ]
    assert np.linalg.inv(estimator.P).diagonal() == pytest.approx(curvature, rel=0.02)
    assert estimator.predict([1, 0], rungs).probability == pytest.approx(
        stats.norm.sf(rungs, 0.5), abs=0.02
    )


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (Gaussian(0.7), {"gain": "paper", "beta": 0.2}),
        (Gaussian(2.0), {"estimate_sigma": True}),
        (Logistic(2.0), {"estimate_sigma": True, "forgetting": 0.9999}),
    ],
)
def test_a_ladder_with_flips_works_under_the_other_options(noise, options):
    rng, phi, y = record(10_000, 0.7)
    levels = np.searchsorted([-0.5, 1.0], y)
    levels = np.where(rng.random(len(y)) < 0.05, (levels + rng.integers(1, 3, len(y))) % 3, levels)
    estimator = Estimator(BOX, noise, flip_probability=0.05, **options)
    estimator.run(phi, levels, [[-0.5, 1.0]])
    assert estimator.theta == pytest.approx(TRUTH, abs=0.06)
    assert estimator.sigma == pytest.approx(0.7, rel=0.1)


@pytest.mark.parametrize("estimate_sigma", [False, True])
def test_the_best_threshold_nears_the_limit_of_half_pi(estimate_sigma):
    _, phi, y = record(4000, 0.3)
    estimator = Estimator(
        BOX, Gaussian(1.0 if estimate_sigma else 0.3), estimate_sigma=estimate_sigma
    )
    for row, output in zip(phi, y, strict=True):
        threshold = estimator.best_threshold(row)
        estimator.update(row, output >= threshold, threshold)
    cost = np.trace(estimator.P) / np.trace(0.09 * np.linalg.inv(phi.T @ phi))
    assert np.pi / 2 < cost < (2.8 if estimate_sigma else 1.7)
    assert estimator.sigma == pytest.approx(0.3, rel=0.1)
    assert (np.abs(estimator.theta - TRUTH) < 4 * estimator.std).all()
