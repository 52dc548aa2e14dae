"""Sensors that clip, beside a batch Tobit fit that shares no code with the package."""

import numpy as np
import pytest
from scipy import optimize, stats

from binary_adaptive import (
    Box,
    Estimator,
    Gaussian,
    Laplace,
    StudentT,
    load_checkpoint,
    save_checkpoint,
)

BOX, THETA, SIGMA = Box([-3] * 3, [3] * 3), np.array([0.5, -1.0, 0.8]), 0.3
NORMAL = stats.norm(0, SIGMA)


def record(below, above, noise=NORMAL, n=2500, seed=0):
    """Regressors, outputs, and the limits that clip these shares of the outputs."""
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(n), rng.standard_normal((n, 2))])
    outputs = phi @ THETA + noise.rvs(n, random_state=rng)
    least = np.quantile(outputs, below) if below else -np.inf
    return phi, outputs, (least, np.quantile(outputs, 1 - above) if above else np.inf)


def learnt(phi, values, limits, noise=None, estimator=None, **options):
    estimator = estimator or Estimator(BOX, noise or Gaussian(SIGMA), **options)
    for row, value in zip(phi, values.tolist(), strict=True):
        estimator.update_clipped(row, value, *limits)
    return estimator


def tobit(phi, values, limits, noise=NORMAL, with_sigma=False, weights=1.0):
    """θ, followed by the log of the noise's factor if that is fitted too."""
    values = np.clip(values, *limits)

    def cost(point):
        log_factor = point[3] if with_sigma else 0.0
        error = (values - phi @ point[:3]) * np.exp(-log_factor)
        logs = np.where(values >= limits[1], noise.logsf(error), noise.logpdf(error) - log_factor)
        return -np.sum(weights * np.where(values <= limits[0], noise.logcdf(error), logs))

    return optimize.minimize(cost, np.append(THETA, [0.0] * with_sigma)).x


def distance(estimator, batch):
    return np.max(np.abs(estimator.theta - batch[:3]) / estimator.std)


@pytest.mark.parametrize("shares", [(0, 0), (0.34, 0.34), (0.9, 0), (0, 0.99), (0.495, 0.495)])
def test_it_equals_a_tobit_fit_at_any_share(shares):
    estimator = learnt(*(data := record(*shares)))
    assert distance(estimator, tobit(*data)) < 0.5
    assert not estimator.changes


def test_with_no_clipping_it_is_a_kalman_filter():
    phi, values, limits = record(0, 0, n=200)
    estimator = learnt(phi[:-1], values[:-1], limits, flip_probability=0)
    P = np.linalg.inv(np.eye(3) / 3 + phi[:-1].T @ phi[:-1] / SIGMA**2)
    assert estimator.P == pytest.approx(P, rel=1e-4)
    assert estimator.theta == pytest.approx(P @ phi[:-1].T @ values[:-1] / SIGMA**2, abs=1e-5)
    expected = estimator.predict(phi[-1])
    estimator.update_clipped(phi[-1], values[-1], *limits)
    z = (values[-1] - expected.output) / expected.std
    assert estimator.log_likelihood == pytest.approx(
        stats.norm.logpdf(z) - np.log(expected.std), abs=1e-5
    )
    assert estimator.surprise == pytest.approx(-np.log(2 * stats.norm.sf(abs(z))))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::binary_adaptive.EstimatorWarning")
@pytest.mark.parametrize(
    ("stated", "shares"), [(0.03, (0.45, 0.45)), (3.0, (0.45, 0.45)), (0.03, (0.9, 0))]
)
def test_sigma_is_estimated_as_in_a_tobit_fit(stated, shares):
    data = record(*shares, n=3000)
    estimator, batch = (
        learnt(*data, Gaussian(stated), estimate_sigma=True),
        tobit(*data, with_sigma=True),
    )
    assert distance(estimator, batch) < 0.5
    assert estimator.sigma == pytest.approx(SIGMA * np.exp(batch[3]), rel=0.03)


@pytest.mark.parametrize(
    ("model", "noise"),
    [
        (Laplace(SIGMA), stats.laplace(0, SIGMA / np.sqrt(2))),
        (StudentT(4, SIGMA), stats.t(4, 0, SIGMA / np.sqrt(2))),
        (stats.gumbel_r(0, SIGMA),) * 2,
    ],
)
def test_other_noise_models_give_their_own_batch_fit(model, noise):
    data = record(0.3, 0.2, noise, n=1000)
    assert distance(learnt(*data, model), tobit(*data, noise)) < 0.5


@pytest.mark.parametrize("noise", [stats.uniform(-0.5, 1), stats.expon(0, 0.3)])
def test_noise_with_an_edge_is_refused(noise):
    with pytest.raises(ValueError, match=r"update_clipped.*noise"):
        Estimator(BOX, noise).update_clipped([1, 0, 0], 0.5, 0, 1)


def test_misread_values_are_ignored():
    phi, values, limits = record(0.2, 0)
    wrong = np.arange(len(values)) % 200 == 7
    spoilt = np.where(wrong, np.resize([1e9, 40.0, -1e9], len(values)), values)
    estimator = learnt(phi, spoilt, limits)
    assert distance(estimator, tobit(phi[~wrong], values[~wrong], limits)) < 0.5
    assert not estimator.changes


def test_forgetting_gives_the_weighted_fit():
    phi, values, limits = record(0.3, 0.3)
    values += np.linspace(0, 0.2, len(values))
    weights = 0.998 ** np.arange(len(values))[::-1]
    estimator = learnt(phi, values, limits, forgetting=0.998)
    assert distance(estimator, tobit(phi, values, limits, weights=weights)) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("jump", [[0.4, 0, 0], [0, 3, 0]])
def test_a_change_is_learnt_anew_also_across_a_checkpoint(jump, tmp_path):
    phi, values, limits = record(0.25, 0.25)
    values[1500:] += phi[1500:] @ jump
    unbroken = learnt(phi, values, limits, estimate_sigma=True)
    assert unbroken.changes == [pytest.approx(1500, abs=30)]
    assert unbroken.theta - unbroken.theta_before_change == pytest.approx(jump, abs=0.15)

    resumed = Estimator(BOX, Gaussian(SIGMA), estimate_sigma=True)
    for part in map(slice, [0, 5, 1502, 2200], [5, 1502, 2200, None]):
        save_checkpoint(learnt(phi[part], values[part], limits, None, resumed), tmp_path / "state")
        resumed = Estimator(BOX, Gaussian(SIGMA), estimate_sigma=True)
        load_checkpoint(resumed, tmp_path / "state")
    for name in ("theta", "P", "theta_before_change", "surprise"):
        assert np.array_equal(getattr(resumed, name), getattr(unbroken, name))


@pytest.mark.parametrize("gain", ["paper", "tight"])
def test_the_papers_gains_refuse_it(gain):
    with pytest.raises(ValueError, match=rf"update_clipped.*{gain}"):
        Estimator(BOX, Gaussian(), gain=gain).update_clipped([1, 0, 0], 0.5, 0, 1)
