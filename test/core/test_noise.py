"""One set of checks over every noise model, each beside an independent description of it."""

import numpy as np
import pytest
from scipy import optimize, stats

from binary_adaptive import Box, Estimator, Gaussian, GaussianMixture, Laplace, Logistic, StudentT
from binary_adaptive.core.noise import as_noise
from binary_adaptive.core.regression.likelihood import Likelihood


class TwoPeaks:
    parts = (stats.norm(-1, 0.3), stats.norm(1, 0.5))

    def __getattr__(self, name):
        return lambda *x: np.dot([0.3, 0.7], [getattr(part, name)(*x) for part in self.parts])


MODELS = {
    "gaussian": (Gaussian(0.7, 0.2), stats.norm(0.2, 0.7)),
    "laplace": (Laplace(0.7, 0.2), stats.laplace(0.2, 0.7 / np.sqrt(2))),
    "logistic": (Logistic(0.7, 0.2), stats.logistic(0.2, 0.7 * np.sqrt(3) / np.pi)),
    "student_t": (StudentT(3, 0.7, 0.2), stats.t(3, 0.2, 0.7 / np.sqrt(3))),
    "mixture": (GaussianMixture([0.3, 0.7], [-1, 1], [0.3, 0.5]), TwoPeaks()),
    "skewed": (stats.gumbel_r(0.1, 0.5),) * 2,
    "bounded": (stats.triang(0.3, -1, 3),) * 2,
    "two-peaked": (stats.dweibull(2),) * 2,
}
every_model = pytest.mark.parametrize(("model", "reference"), MODELS.values(), ids=MODELS)


@every_model
def test_distribution_and_draws_match(model, reference):
    noise, x = as_noise(model), np.linspace(-3, 3, 40)
    mean, sigma = noise.at(0)
    z = (x - mean) / sigma
    assert mean == pytest.approx(reference.mean())
    assert np.exp(noise.log_cdf(z)) == pytest.approx(reference.cdf(x), abs=1e-8)
    assert np.exp(noise.log_tail(z, 1)) == pytest.approx(reference.sf(x), abs=1e-8)
    assert np.exp(noise.log_pdf(z)) / sigma == pytest.approx(reference.pdf(x), abs=1e-8)
    rng = np.random.default_rng(0)
    draws = [mean + sigma * noise.draw(rng) for _ in range(1000)]
    assert stats.kstest(draws, reference.cdf).pvalue > 0.001


@every_model
def test_the_table_agrees_with_the_distribution(model, reference):
    noise, x = as_noise(model), np.linspace(-3, 3, 400)
    mean, sigma = noise.at(0)
    above, density, _ = np.transpose([noise.evaluator.tail(z, 1) for z in (x - mean) / sigma])
    assert above == pytest.approx(reference.sf(x), abs=1e-7)
    assert density / sigma == pytest.approx(reference.pdf(x), abs=1e-5)


@every_model
def test_least_density_finds_valleys_too(model, reference):
    noise = as_noise(model)
    mean, sigma = noise.at(0)
    for low, high in ((-1.3, 0.6), (0.1, 0.4), (-0.5, 2.0)):
        expected = sigma * reference.pdf(mean + sigma * np.linspace(low, high, 20_001)).min()
        assert noise.least_density(low, high) == pytest.approx(expected, abs=2e-4)


@every_model
@pytest.mark.parametrize("flip", [0, 0.05])
def test_derivatives_match_differences_and_tails_stay_finite(model, reference, flip):
    likelihood, h = Likelihood(as_noise(model), flip), 1e-4
    low, high = np.array([[-np.inf, 0.3, -0.9, 0.4, 0.7], [-0.6, np.inf, 0.2, 1.1, 0.7]])
    below, at, above = (likelihood.log_of_many(low - m, high - m, 2) for m in (-h, 0, h))
    found = likelihood.of_many(low, high, 2, sigma=True)
    assert found.slope == pytest.approx((above - below) / (2 * h), abs=1e-5)
    assert found.curvature == pytest.approx((2 * at - above - below) / h**2, abs=1e-3)
    wider = likelihood.log_of_many(low * np.exp(-1e-7), high * np.exp(-1e-7), 2)
    assert found.sigma_slope == pytest.approx((wider - at) / 1e-7 - (low == high), abs=1e-4)
    singly = [likelihood.of_one(*edges, 2) for edges in zip(low, high, strict=True)]
    assert np.transpose(singly) == pytest.approx(np.array(found[:3]), abs=1e-7)
    for edges in ((40, np.inf), (-np.inf, -40), (40, 41), (-4000, -3999), (-40, np.inf)):
        assert np.isfinite(likelihood.of_one(*edges, 1 + np.isfinite(edges).all())).all()


@every_model
def test_learns_what_a_batch_fit_learns(model, reference):
    rng, noise, n, truth = np.random.default_rng(1), as_noise(model), 800, np.array([0.5, -0.8])
    phi, thresholds = np.column_stack([np.ones(n), rng.standard_normal(n)]), rng.uniform(-2, 2, n)
    mean, sigma = noise.at(0)
    bits = phi @ truth + [mean + sigma * noise.draw(rng) for _ in range(n)] >= thresholds
    estimator = Estimator(Box([-3, -3], [3, 3]), model)
    estimator.run(phi, bits, thresholds)

    def cost(theta):
        zero = reference.cdf(thresholds - phi @ theta)
        return theta @ theta / 6 - np.log(np.where(bits, 1 - zero, zero) + 1e-12).sum()

    batch = optimize.minimize(cost, truth, method="Nelder-Mead").x
    assert (np.abs(estimator.theta - batch) < 0.5 * estimator.std).all()
    assert (np.abs(estimator.theta - truth) < 4 * estimator.std).all()
    assert estimator.predict([0, 0]).output == pytest.approx(reference.mean())


@pytest.mark.parametrize(
    "frozen", [stats.cauchy(0, 0.3), stats.uniform(-1, 2), stats.expon(0, 0.5)]
)
def test_learns_under_noise_with_no_moments_or_with_edges(frozen):
    rng = np.random.default_rng(2)
    phi, thresholds = rng.standard_normal((1500, 2)), rng.uniform(-2, 2, 1500)
    estimator = Estimator(Box([-3, -3], [3, 3]), frozen)
    estimator.run(phi, phi @ [1, -1] + frozen.rvs(1500, random_state=rng) >= thresholds, thresholds)
    assert estimator.theta == pytest.approx([1, -1], abs=0.12)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Gaussian(0), "sigma"),
        (lambda: Laplace(1, np.nan), "mean"),
        (lambda: StudentT(2), "dof"),
        (lambda: GaussianMixture([0.5, 0.6], [0, 0], [1, 1]), "weights"),
        (lambda: Gaussian(lambda k: -1).at(3), r"sigma\(3\)"),
    ],
)
def test_bad_noise_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
