"""Changes of θ, correlated noise, misread bits and ill-conditioned terms, with default settings."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from binary_adaptive import Box, Controller, Estimator, Gaussian, load_checkpoint, save_checkpoint

BOX, THETA = Box([-3] * 3, [3] * 3), np.array([0.5, -1.0, 0.8])


def coloured(rng, n, correlation):
    """Stationary noise of variance 1."""
    gain = np.sqrt(1 - correlation**2)
    return lfilter([gain], [1, -correlation], rng.standard_normal(n + 200))[200:]


def record(seed, n, sigma=1.0, jump=0.0, at=0, correlation=0.0):
    """Regressors, bits and thresholds. `jump` is added to θ from sample `at` on."""
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(n), *(coloured(rng, n, correlation) for _ in range(2))])
    thetas = THETA + np.multiply.outer(np.arange(n) >= at, np.broadcast_to(jump, 3))
    output = (phi * thetas).sum(axis=1) + sigma * coloured(rng, n, correlation)
    thresholds = rng.uniform(-1, 1, n)
    return phi, output >= thresholds, thresholds


def learnt(samples, sigma=1.0, **options):
    estimator = Estimator(BOX, Gaussian(sigma), **options)
    estimator.run(*samples)
    return estimator


@pytest.mark.parametrize("options", [{}, {"flip_probability": 0}, {"estimate_sigma": True}])
@pytest.mark.parametrize(
    ("sigma", "jump"), [(1.0, [0.8, 0, 0]), (0.3, [0, 1.5, 0]), (0.03, [0.5, 0, -1])]
)
def test_after_a_jump_it_is_as_good_as_a_fresh_start_at_the_jump(sigma, jump, options):
    samples = record(0, 4500, sigma, jump, at=3000)
    estimator = learnt(samples, sigma, **options)
    fresh = learnt([column[3000:] for column in samples], sigma, track_changes=False)
    assert estimator.changes == [pytest.approx(3000, abs=100)]
    assert (np.abs(estimator.theta - THETA - jump) < 3.5 * fresh.std).all()
    assert estimator.std == pytest.approx(fresh.std, rel=0.3)
    before, std = estimator.stretches()[0]
    assert (np.abs(before - THETA) < 4 * std).all()


@pytest.mark.parametrize(("length", "is_one_event"), [(40, True), (1500, False)])
def test_the_estimate_before_a_change_skips_a_brief_disturbance(length, is_one_event):
    phi, bits, thresholds = record(9, 5000, 0.3)
    disturbed = slice(2000, 2000 + length)
    bits[disturbed] = record(9, 5000, 0.3, jump=[2.0, 0, 0])[1][disturbed]
    assert learnt((phi[:2000], bits[:2000], thresholds[:2000]), 0.3).theta_before_change is None
    estimator = learnt((phi, bits, thresholds), 0.3)
    assert estimator.changes == pytest.approx([2000, 2000 + length], abs=30)
    expected = THETA if is_one_event else np.add(THETA, [2, 0, 0])
    assert estimator.theta_before_change == pytest.approx(expected, abs=0.25)


def test_a_small_change_is_learnt_from_more_samples_than_the_store_holds():
    samples = record(1, 12_000, jump=[0.3, 0, 0], at=6000)
    estimator = learnt(samples)
    (start,) = estimator.changes
    fresh = learnt([column[start:] for column in samples], track_changes=False)
    assert (np.abs(estimator.theta - fresh.theta) < 0.5 * fresh.std).all()
    spectrum = np.linalg.eigvalsh(samples[0].T @ samples[0])
    assert estimator.excitation().lambda_min == pytest.approx(spectrum[0])


@pytest.mark.parametrize("options", [{"track_changes": False}, {"gain": "paper", "beta": 0.3}])
def test_it_can_be_off(options):
    assert learnt(record(0, 2000, jump=1.0, at=1000), **options).changes == []


def test_the_papers_gains_refuse_it():
    with pytest.raises(ValueError, match=r"track_changes.*efficient"):
        Estimator(BOX, Gaussian(), gain="paper", track_changes=True)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "correlation", "allowed"), [(1, 0, 0), (0.1, 0, 0), (1, 0.9, 5)])
def test_a_constant_theta_raises_no_alarm(sigma, correlation, allowed):
    assert len(learnt(record(2, 50_000, sigma, correlation=correlation), sigma).changes) <= allowed


def test_a_jump_is_found_under_correlated_noise():
    estimator = learnt(record(3, 7000, 0.5, [1.0, 0, 0], at=4000, correlation=0.9), 0.5)
    assert estimator.changes == [pytest.approx(4000, abs=150)]


@pytest.mark.slow
def test_intervals_hold_under_correlated_noise():
    runs = [learnt(record(seed, 2000, correlation=0.9)) for seed in range(40)]
    assert np.mean([np.abs(each.theta - THETA) < 1.96 * each.std for each in runs]) >= 0.88


def test_intervals_under_white_noise_are_those_of_the_fisher_information():
    phi, _, thresholds = samples = record(4, 5000)
    z = phi @ THETA - thresholds
    information = (phi.T * norm.pdf(z) ** 2 / (norm.cdf(z) * norm.sf(z))) @ phi
    expected = np.sqrt(np.linalg.inv(information).diagonal())
    assert learnt(samples).std == pytest.approx(expected, rel=0.05)


def test_a_few_misread_bits_neither_ruin_theta_nor_count_as_a_change():
    phi, bits, thresholds = record(5, 10_000, sigma=0.05)
    bits ^= np.random.default_rng(5).random(len(bits)) < 0.003
    estimator = learnt((phi, bits, thresholds), 0.05)
    assert estimator.theta == pytest.approx(THETA, abs=0.03) and not estimator.changes


@pytest.mark.parametrize("seed", range(3))
def test_a_comparator_that_follows_the_estimate_beats_a_sign_integrator(seed):
    """An LED, whose ambient light steps from 100 to 160 as the reference falls."""
    domain, noise = Box([0, 100], [300, 1000]), np.random.default_rng(seed).normal(0, 5, 2000)
    estimator, law = Estimator(domain, Gaussian(5)), Controller(domain, limits=(0, 1))
    ours, theirs, integral = [], [], 0.5
    for k in range(2000):
        reference, ambient = 300 + 100 * np.sin(0.004 * np.pi * k), 100 if k < 1250 else 160
        u = law.command(estimator.theta, reference).input
        threshold = estimator.best_threshold([1, u])
        estimator.update([1, u], ambient + 400 * u + noise[k] >= threshold, threshold)
        ours.append(ambient + 400 * u - reference)
        theirs.append(ambient + 400 * integral - reference)
        integral -= 0.006 * np.sign(theirs[-1] + noise[k])
    for part, share in ((slice(500, 1250), 0.5), (slice(1250, 1450), 1), (slice(1450, None), 0.5)):
        assert np.linalg.norm(ours[part]) < share * np.linalg.norm(theirs[part])


def test_a_resumed_run_finds_the_same_changes(tmp_path):
    samples = record(6, 7000, 0.5, [1.5, 0, 0], at=5200, correlation=0.7)
    unbroken, resumed = learnt(samples, 0.5), Estimator(BOX, Gaussian(0.5))
    breaks = [0, 90, 4500, 5205, 5300, 5600, 7000]
    for part in map(slice, breaks, breaks[1:]):
        resumed.run(*(column[part] for column in samples))
        save_checkpoint(resumed, tmp_path / "state")
        load_checkpoint(resumed := Estimator(BOX, Gaussian(0.5)), tmp_path / "state")
    assert resumed.changes == unbroken.changes != []
    assert np.array_equal(resumed.theta, unbroken.theta) and np.array_equal(resumed.P, unbroken.P)


@pytest.mark.parametrize("forgetting", [1.0, 0.9995])
def test_unix_time_as_a_term_fits_as_well_as_a_centred_one(forgetting, tmp_path):
    rng, since = np.random.default_rng(7), 0.01 * np.arange(6000)
    u = rng.standard_normal(len(since))
    bits = 0.8 * u + 0.02 * since - 0.5 + rng.standard_normal(len(since)) >= 0
    found = []
    for offset in (0.0, 1.76e9):
        domain = Box([-3 - offset, -3, -1], [3 + offset, 3, 1])
        phi = np.column_stack([np.ones(len(u)), u, since + offset])
        estimator = Estimator(domain, Gaussian(), forgetting=forgetting)
        estimator.run(phi[:3000], bits[:3000])
        save_checkpoint(estimator, tmp_path / "state")
        estimator = Estimator(domain, Gaussian(), forgetting=forgetting)
        load_checkpoint(estimator, tmp_path / "state")
        estimator.run(phi[3000:], bits[3000:])
        found.append((estimator.theta[1:], estimator.std[1:], estimator.predict(phi[-1]).output))
    (theta, std, output), shifted = found
    assert (np.abs(shifted[0] - theta) < 0.3 * std).all()
    assert shifted[1] == pytest.approx(std, rel=0.05)
    assert shifted[2] == pytest.approx(output, abs=0.02)


@pytest.mark.parametrize(("boost", "sides"), [(20, {"b": 1}), (-20, {"b": -1}), (1, {})])
def test_a_term_that_always_decides_the_bit_is_bounded_on_one_side(boost, sides):
    rng = np.random.default_rng(8)
    phi = np.column_stack([np.ones(1500), rng.standard_normal(1500), rng.random(1500) < 0.1])
    estimator = Estimator(Box([-30] * 3, [30] * 3), Gaussian(), names=["1", "u", "b"])
    estimator.run(phi, phi @ [0, 1, boost] + rng.standard_normal(1500) >= 0)
    assert estimator.unbounded_terms() == sides
