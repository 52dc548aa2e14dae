"""Algorithm 1 to the letter, and the rates of the three theorems."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from binary_adaptive import Box, Estimator, EstimatorWarning, Gaussian
from binary_adaptive.analysis.paper_examples import cramer_rao, run_example


def algorithm_1(phis, bits, thresholds, sigmas, mean, bound, betas):
    theta, P, projected = np.zeros(phis.shape[1]), 40 * np.eye(phis.shape[1]), 0
    for phi, s, c, sigma, beta in zip(phis, bits, thresholds, sigmas, betas, strict=True):
        e = s - 1 + stats.norm.cdf(c - phi @ theta, mean, sigma)
        a = 1 / (1 + beta**2 * phi @ P @ phi)
        theta = theta + a * beta * P @ phi * e
        P = P - beta**2 * a * P @ np.outer(phi, phi) @ P
        if np.abs(theta).max() > bound:
            W = np.linalg.cholesky(np.linalg.inv(P)).T
            theta = optimize.lsq_linear(W, W @ theta, (-bound, bound), "bvls", tol=1e-15).x
            projected += 1
        yield theta, P, projected


@pytest.mark.parametrize("rule", ["stated", "running", "constant", "tight"])
def test_equals_a_transcription_with_the_projection_active(rule):
    rng, n, bound, mean = np.random.default_rng(0), 500, 0.4, 0.1
    phis, thresholds = rng.uniform(-1, 1, (n, 3)), rng.uniform(-0.3, 0.3, n)
    sigmas = 1.2 + 0.3 * np.sin(np.arange(n) / 30)
    bits = phis @ [0.4, -0.4, 0.1] + mean + sigmas * rng.standard_normal(n) >= thresholds
    L, M, C = bound * np.sqrt(3), 1.8, 0.3
    if rule == "running":
        M, C = np.maximum.accumulate([np.linalg.norm(phis, axis=1), abs(thresholds)], axis=1)
    betas = np.minimum.accumulate(stats.norm.pdf(-(L * M + C), mean, sigmas))
    options = {"regressor_bound": M, "threshold_bound": C} if rule == "stated" else {}
    if rule == "constant":
        betas, options = np.full(n, 0.3), {"beta": 0.3}
    if rule == "tight":
        betas = stats.norm.pdf(abs(thresholds - mean) + bound * abs(phis).sum(axis=1), 0, sigmas)
    estimator = Estimator(
        Box([-bound] * 3, [bound] * 3),
        Gaussian(lambda k: sigmas[k], mean),
        gain="tight" if rule == "tight" else "paper",
        P0=40,
        **options,
    )
    expected = list(algorithm_1(phis, bits, thresholds, sigmas, mean, bound, betas))
    for k, (theta, P, _) in enumerate(expected):
        estimator.update(phis[k], bits[k], thresholds[k])
        assert np.abs(estimator.theta - theta).max() < 1e-9
        assert np.abs(estimator.P - P).max() < 1e-9
    assert expected[-1][2] > 5
    assert estimator.std is None


@pytest.mark.parametrize(
    ("options", "phi", "threshold", "named"),
    [
        ({"gain": "paper"}, [1, 3], 0, "beta"),
        ({"gain": "tight"}, [1, 3], 0, "efficient"),
        ({"gain": "paper", "beta": 0.3, "regressor_bound": 2}, [1, 3], 0, "regressor_bound"),
        ({"gain": "paper", "beta": 0.3, "threshold_bound": 1}, [1, 0], -2, "threshold_bound"),
    ],
)
def test_warns_once_of_a_tiny_beta_and_of_data_beyond_the_bounds(options, phi, threshold, named):
    estimator = Estimator(Box([-2, -2], [2, 2]), Gaussian(), **options)
    with pytest.warns(EstimatorWarning, match=named) as caught:
        estimator.run([phi] * 50, [1] * 50, threshold)
    assert len(caught) == 1
    assert estimator.predict(phi).std is None


N = np.arange(1, 8001)
EARLY, LATE = 499, 7999


def runs(example, method, seeds=9):
    return [run_example(example, method, seed, len(N)) for seed in range(seeds)]


@pytest.mark.parametrize("method", ["efficient", "constant"])
@pytest.mark.slow
def test_theorems_1_and_2_error_and_regret_keep_to_their_rates(method):
    found = runs(1, method, seeds=25)
    G = np.median([run.squared_error for run in found], axis=0) * np.sqrt(N) / np.log(N + 1)
    regret = np.median([np.cumsum(run.regret) for run in found], axis=0) / np.log(N + 1)
    # With no learning these would grow 2.8 and 11 times.
    assert G[4000:].mean() < 1.3 * G[250:500].mean()
    assert regret[LATE] < 1.3 * regret[EARLY] < 10


@pytest.mark.parametrize("method", ["efficient", "constant"])
def test_corollary_2_averaged_regret_vanishes_as_the_noise_fades(method):
    averaged = np.median([np.cumsum(run.regret) for run in runs(2, method, 5)], axis=0) / N
    assert averaged[LATE] < 0.15 * averaged[EARLY]


@pytest.mark.parametrize("method", ["efficient", "constant"])
def test_theorem_3_tracking_reaches_the_noise_at_the_iterated_logarithm(method):
    J = np.array([np.cumsum(run.squared_tracking_error) for run in runs(3, method)]) / N
    L = np.abs(J - 1)[:, EARLY:] * np.sqrt(N / np.log(np.log(N + 2)))[EARLY:]
    assert np.median(L, axis=0).max() < 2  # the law of the iterated logarithm's own limit


def test_the_scalar_gradient_is_slower_and_the_literal_beta_does_not_move():
    error = {
        method: np.mean([run.squared_error[LATE] for run in runs(1, method, seeds=4)])
        for method in ("efficient", "gradient", "paper")
    }
    assert error["gradient"] > 3 * error["efficient"]
    assert error["paper"] > 0.3  # it starts at 0.5


def test_the_cramer_rao_bound_is_the_covariance_of_batch_fits():
    phi, rng = run_example(1, "gradient", 0, 2000).phi, np.random.default_rng(0)
    truth = np.array([0.5, -0.5])

    def squared_error():
        signs = np.where(phi @ truth + rng.standard_normal(len(phi)) >= 0, 1, -1)
        fit = optimize.minimize(lambda x: -special.log_ndtr(signs * (phi @ x)).sum(), truth)
        return np.sum((fit.x - truth) ** 2)

    # The mean of 200 squared errors has a deviation of 10%.
    mean = np.mean([squared_error() for _ in range(200)])
    assert cramer_rao(phi, np.array([2000]))[0] == pytest.approx(mean, rel=0.3)


@pytest.mark.slow
def test_the_command_writes_each_figure_with_its_data(tmp_path, command):
    flags = ("--out", tmp_path, "--seeds", 2, "--steps", 200, "--gain", "efficient", "paper")
    command.text("paper", *flags)
    for kind in ("png", "csv"):
        written = sorted(file.stem for file in tmp_path.glob(f"*.{kind}"))
        assert written == ["G", "L", "averaged_regret", "error", "regret"]
    table = pd.read_csv(tmp_path / "error.csv", index_col=["seed", "n"])
    assert list(table) == ["paper", "efficient", "cramer_rao"]
    run = run_example(1, "efficient", 1, 200)
    assert table.loc[(1, 200), "efficient"] == pytest.approx(run.squared_error[-1])
    assert "--force" in command.refusal("paper", *flags)
