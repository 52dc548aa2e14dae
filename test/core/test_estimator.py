import copy
import tracemalloc
from itertools import cycle

import numpy as np
import pytest
from scenarios import SCENARIOS, VARIANTS, Scenario, against_batch, sharp
from scipy import optimize, stats

from binary_adaptive import Ball, Box, Estimator, Gaussian, Polytope

BOX = Box([-2, -2], [2, 2])


@pytest.mark.parametrize(("name", "variant"), list(zip(SCENARIOS, cycle(VARIANTS))))
def test_is_as_accurate_as_a_batch_fit(name, variant):
    """The scorecard runs each scenario in each variant."""
    ratio, _ = against_batch(name, variant, runs=6)
    assert ratio < (1.5 if name == "quiet" else 1.3)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("bit", "terms"),
    [
        ("S7_PIR", ["S1_Temp", "S1_Light", "S1_Sound", "S2_Sound", "S5_CO2_Slope"]),
        ("S6_PIR", ["S3_Sound", "S1_Temp", "S5_CO2", "S4_Light"]),
    ],
)
def test_follows_the_batch_fit_where_that_moves_far(bit, terms, order, data):
    table = np.genfromtxt(data / "tables/room_pir.csv", delimiter=",", names=True)[::order]
    phi = np.column_stack([np.ones(len(table)), *(table[name] for name in terms)])
    zero = np.zeros(phi.shape[1])
    scenario = Scenario(phi, zero, 0.0, 1.0, zero - 50, zero + 50, zero, 50**2 / 3)
    estimator = scenario.estimator(flip_probability=0, track_changes=False)
    estimator.run(phi, table[bit])
    assert (np.abs(estimator.theta - scenario.batch_mode(table[bit])) < estimator.std).all()


@pytest.mark.slow
def test_intervals_cover_the_truth():
    assert 0.92 < against_batch("fir", runs=20, n=3000)[1] < 0.98


def test_defaults_come_from_the_domain():
    domain = Box([0, -3], [2, 9])
    estimator = Estimator(domain=domain, noise=Gaussian(sigma=1.0))
    assert estimator.theta.tolist() == [1, 3]
    assert estimator.P == pytest.approx(np.diag([4, 144]) / 12)
    assert Estimator(domain, Gaussian(), gain="tight").P.tolist() == [[1, 0], [0, 1]]


def test_prediction_adds_the_mean_and_the_uncertainty():
    estimator = Estimator(
        BOX, Gaussian(0.5, mean=0.25), theta0=[1, -1], P0=[0.1, 0.2], flip_probability=0
    )
    expected = estimator.predict([1, 2], threshold=-0.3)
    assert expected.output == -0.75
    assert expected.std == pytest.approx(np.sqrt(0.25 + 0.1 + 0.8))
    assert expected.probability == pytest.approx(stats.norm.sf(-0.3, -0.75, expected.std))
    estimator.update([1, 2], True, -0.3)
    assert estimator.log_likelihood == pytest.approx(np.log(expected.probability))


def test_one_update_matches_the_moments_of_the_exact_posterior():
    estimator = Estimator(Box([-50], [50]), Gaussian(0.7), theta0=[0.2], P0=0.5, flip_probability=0)
    estimator.update([1.3], 1, 0.4)
    grid = np.linspace(-8, 8, 40_001)
    weight = stats.norm.pdf(grid, 0.2, np.sqrt(0.5)) * stats.norm.sf(0.4, 1.3 * grid, 0.7)
    assert estimator.theta[0] == pytest.approx(np.average(grid, weights=weight))
    assert estimator.P[0, 0] == pytest.approx(np.cov(grid, aweights=weight, ddof=0))


@pytest.mark.parametrize("options", [{}, {"gain": "paper", "beta": 0.3}, {"forgetting": 0.99}])
def test_run_equals_update_in_a_loop_whatever_is_asked_meanwhile(options):
    rng = np.random.default_rng(0)
    scenario = sharp(rng, 3000)
    bits, whole, stepwise = scenario.bits(rng), *(scenario.estimator(**options) for _ in "ab")
    history = whole.run(scenario.phi, bits, scenario.threshold)
    for k in range(3000):
        stepwise.predict(scenario.phi[k])
        stepwise.update(scenario.phi[k].tolist(), bits[k], scenario.threshold[k])
        if k % 700 == 0:
            stepwise.excitation()
            stepwise = copy.deepcopy(stepwise)
    assert np.array_equal(history.theta[-1], stepwise.theta)
    assert np.array_equal(whole.P, stepwise.P)


def test_run_returns_the_terms_of_the_papers_equations():
    rng = np.random.default_rng(5)
    phi, thresholds, bits = rng.normal(size=(50, 2)), rng.normal(size=50), rng.random(50) < 0.5
    estimator = Estimator(Box([-9, -9], [9, 9]), Gaussian(0.7, 0.2), gain="paper", beta=0.3)
    history = estimator.run(phi, bits, thresholds)
    outputs = (phi * np.vstack([[0, 0], history.theta[:-1]])).sum(axis=1)
    assert history.prediction == pytest.approx(outputs + 0.2)
    errors = bits - 1 + stats.norm.cdf(thresholds - outputs, 0.2, 0.7)  # (12)
    assert history.innovation == pytest.approx(errors)
    assert history.weight == pytest.approx([0.09] * 50)
    assert np.linalg.inv(estimator.P) == pytest.approx(np.eye(2) + 0.09 * phi.T @ phi)


@pytest.mark.parametrize("rungs", [[0.3], [-1.0, 0.0, 1.0]])
def test_run_reports_what_predict_says_before_each_update(rungs):
    rng = np.random.default_rng(6)
    phi, sigmas = rng.normal(size=(200, 2)), rng.uniform(0.3, 1, 200)
    levels = np.searchsorted(rungs, phi @ [1, -0.5] + sigmas * rng.normal(size=200))
    history, estimator = (
        Estimator(BOX, Gaussian()).run(phi, levels, [rungs], sigmas),
        Estimator(BOX, Gaussian()),
    )
    for k, (row, level, sigma) in enumerate(zip(phi, levels, sigmas, strict=True)):
        expected, information = estimator.predict(row, rungs, sigma), np.linalg.inv(estimator.P)
        estimator.update(row, level, rungs, sigma=sigma)
        chances = -np.diff([1, *expected.probability, 0])
        assert history.prediction[k] == pytest.approx(expected.output)
        assert history.innovation[k] == pytest.approx(
            (level - expected.probability.sum()) / len(rungs)
        )
        assert estimator.surprise == pytest.approx(-np.log(chances[level]))
        if k == 0:  # No solve has replaced P yet.
            gained = np.linalg.inv(estimator.P) - information
            assert gained == pytest.approx(history.weight[0] * np.outer(row, row))


@pytest.mark.parametrize("gain", [{}, {"gain": "paper", "beta": 0.3}, {"gain": "tight"}])
def test_a_readings_own_sigma_equals_a_noise_model_that_varies(gain):
    rng = np.random.default_rng(7)
    phi, sigmas = rng.uniform(-0.5, 0.5, (300, 2)), np.resize([0.5, 2.0], 301)
    bits = phi @ [1, -1] + sigmas[:300] * rng.normal(size=300) >= 0
    own, varying = (Estimator(BOX, noise, **gain) for noise in (Gaussian(9), Gaussian(sigmas.item)))
    assert np.array_equal(own.run(phi, bits, 0, sigmas[:300]).theta, varying.run(phi, bits).theta)


def test_two_sensors_together_give_the_batch_fit():
    rng = np.random.default_rng(8)
    phi = np.column_stack([np.ones(2000), rng.normal(size=2000)])
    sigmas, thresholds = np.resize([[0.2, 0.5], [1.5, -0.3]], (2000, 2)).T
    signs = np.sign(phi @ [0.4, -1] + sigmas * rng.normal(size=2000) - thresholds)
    estimator = Estimator(BOX, Gaussian())
    estimator.run(phi, signs > 0, thresholds, sigma=sigmas)
    batch = optimize.minimize(
        lambda theta: -stats.norm.logcdf(signs * (phi @ theta - thresholds) / sigmas).sum(), [0, 0]
    )
    assert (np.abs(estimator.theta - batch.x) < 0.3 * estimator.std).all()


@pytest.mark.parametrize("gain", [{}, {"gain": "tight"}])
@pytest.mark.parametrize(
    "domain",
    [Box([-1, -1], [0.3, 1]), Ball([0, 0], 0.5), Polytope([[1, 1], [-1, 0], [0, -1]], [0.5, 1, 1])],
)
def test_the_estimate_never_leaves_the_domain(domain, gain):
    rng = np.random.default_rng(1)
    phi = rng.uniform(-1, 1, (3000, 2))
    history = Estimator(domain, Gaussian(), **gain).run(
        phi, phi @ [1, 1] + rng.normal(size=3000) > 0
    )
    margins = [domain.margin(theta) for theta in history.theta]
    assert -1e-12 < min(margins) <= margins[-1] < 0.05


@pytest.mark.parametrize("distance", [40, 1e4, 1e12])
def test_stays_finite_far_from_the_threshold(distance):
    estimator = Estimator(BOX, Gaussian(), P0=1e-6, flip_probability=0)
    history = estimator.run([[1, 0.5]] * 6, [1, 0] * 3, [distance, -distance] * 3)
    assert np.isfinite(history.theta).all()
    assert history.log_likelihood[0] < -790
    assert np.isfinite(history.log_likelihood).all()
    assert history.theta[0, 0] > 0


def test_survives_any_scale_and_collinear_regressors():
    rng = np.random.default_rng(2)
    for _ in range(25):
        scale, sigma, bound = 10.0 ** rng.uniform(-6, 9, 3), *10.0 ** rng.uniform(-5, 5, 2)
        phi = rng.standard_normal((300, 3)) * scale + rng.choice([0, 1e3]) * scale
        phi[:, 2] = phi[:, rng.integers(3)]
        estimator = Estimator(Box([-bound] * 3, [bound] * 3), Gaussian(sigma))
        estimator.run(phi, rng.random(300) < 0.5, rng.normal() * scale[0])
        assert np.abs(estimator.theta).max() <= bound
        assert np.isfinite(estimator.P).all()


@pytest.mark.slow
def test_a_stuck_switch_leaves_P_definite_and_memory_flat():
    phi, estimator = np.ones((10_000, 2)), Estimator(BOX, Gaussian(0.3))
    phi[:, 1] = np.random.default_rng(3).standard_normal(10_000)
    estimator.run(phi, np.ones(10_000))
    tracemalloc.start()
    estimator.run(phi, np.ones(10_000))
    before = tracemalloc.get_traced_memory()[0]
    estimator.run(phi, np.ones(10_000))
    growth = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert growth < 100_000
    assert np.array_equal(estimator.P, estimator.P.T)
    assert np.linalg.eigvalsh(estimator.P).min() > 0
    assert estimator.predict([1, 0]).probability > 0.99


def test_excitation_is_that_of_every_sample_and_names_the_weak_direction():
    rng = np.random.default_rng(4)
    phi = rng.standard_normal((5000, 3))
    phi[:, 2] = phi[:, 1] + 0.01 * phi[:, 2]
    estimator = Estimator(Box([-2] * 3, [2] * 3), Gaussian(), names=["load", "left", "right"])
    estimator.run(phi, rng.random(5000) < 0.5)
    found, spectrum = estimator.excitation(), np.linalg.eigvalsh(phi.T @ phi)
    assert found.lambda_min == pytest.approx(spectrum[0])
    assert found.ratio == pytest.approx(np.log(spectrum[-1]) / spectrum[0])
    assert found.least_known in ("0.71·[left] - 0.71·[right]", "0.71·[right] - 0.71·[left]")


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("update", ([1], 1), "phi.* 1.* 2"),
        ("update", ([1, np.nan], 1), r"phi\[1\]"),
        ("update", ([1, 1e200], 1), r"phi\[1\]"),
        ("update", ([[1, 2]], 1), "phi"),
        ("update", ("ab", 1), "phi"),
        ("update", ([1, 2], 2), "bit"),
        ("update", ([1, 2], 0.5), "bit"),
        ("update", ([1, 2], np.nan), "bit"),
        ("update", ([1, 2], None), "bit"),
        ("update", ([1, 2], "1"), "bit"),
        ("update", ([1, 2], 1, np.inf), "threshold"),
        ("update", ([1, 2], 1, None), "threshold"),
        ("update", ([1, 2], 1, [1, 0]), "threshold"),
        ("update", ([1, 2], [0, 1], [0, 1]), "bit"),
        ("run", ([[1, 2]] * 3, [1, 0, 7]), "sample 2: bit"),
        ("run", ([[1, 2]] * 3, [1, 0]), "bits"),
        ("run", ([[1, 2]] * 3, [1, 0, 1], [0, 0]), "thresholds"),
        ("predict", ([1, 2], np.nan), "threshold"),
        ("reset", ([5, 0],), "theta"),
        ("update", ([1, 2], 1, 0.0, 0.0), "sigma"),
        ("update", ([1, 2], [1, 1, 1], [0, 1]), "bit"),
        ("update", ([1, 2], 3, [0, 1]), "bit"),
        ("update", ([1, 2], 1, [0, np.nan]), "threshold"),
        ("update", ([1, 2], 0, []), "threshold"),
        ("run", ([[1, 2]] * 3, [1, 0, 1], 0, [1, 1]), "sigma"),
        ("run", ([[1, 2]] * 3, [1, 0, 1], 0, [1, 1, -1]), "sample 2: sigma"),
        ("update_clipped", ([1, 2], np.nan, 0, 1), "value"),
        ("update_clipped", ([1, 2], np.inf, 0, np.inf), "value"),
        ("update_clipped", ([1, 2], "1", 0, 1), "value"),
        ("update_clipped", ([1, 2], 0.5, 1, 1), "least"),
        ("update_clipped", ([1, 2], 0.5, np.nan, 1), "least"),
        ("update_clipped", ([1, 2], 0.5, 0, None), "greatest"),
        ("update_clipped", ([1], 0.5, 0, 1), "phi"),
    ],
)
def test_a_bad_sample_is_named_and_changes_nothing(method, arguments, words):
    estimator, untouched = Estimator(BOX, Gaussian()), Estimator(BOX, Gaussian())
    estimator.update([1, 1], 1)
    with pytest.raises(ValueError, match=words):
        getattr(estimator, method)(*arguments)
    estimator.run([[1, -1]] * 20, [0, 1] * 10)
    untouched.run([[1, 1]] + [[1, -1]] * 20, [1] + [0, 1] * 10)
    assert np.array_equal(estimator.theta, untouched.theta)


@pytest.mark.parametrize(
    "setting",
    [
        {"gain": "fast"},
        {"theta0": [3, 0]},
        {"P0": [[1, 2], [2, 1]]},
        {"P0": [[1, 0], [0.5, 1]]},
        {"P0": [1, 2, 3]},
        {"beta": 0.3},
        {"forgetting": 0},
        {"forgetting": 1.1},
        {"flip_probability": 0.5},
        {"names": ["one"]},
        {"noise": stats.poisson(1)},
        {"domain": [-1, 1]},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        Estimator(**{"domain": BOX, "noise": Gaussian(), **setting})
