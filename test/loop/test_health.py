import numpy as np
import pytest
from scipy.signal import lfilter

from binary_adaptive import Box, Estimator, Gaussian, Loop
from binary_adaptive.config import schema
from binary_adaptive.loop.regression.health import findings
from binary_adaptive.loop.regression.learner import RegressionLearner
from binary_adaptive.signals.wiring import Sample


def check_model(
    sigma=0.5, lower=(-3, -3), upper=(3, 3), spread=1.0, alter=lambda bits: bits, seed=0
):
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(3000), spread * rng.standard_normal(3000)])
    thresholds = rng.uniform(-1.5, 1.5, 3000)
    bits = alter(phi @ [0.2, 1.0] + 0.5 * rng.standard_normal(3000) >= thresholds)
    estimator = Estimator(Box(lower, upper), Gaussian(sigma), names=["1", "u"])
    chances = np.exp(estimator.run(phi, bits, thresholds).log_likelihood)
    return [f.code for f in findings(estimator, bits * 1, np.where(bits, chances, 1 - chances))]


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_run_raises_no_alarm(seed):
    assert check_model(seed=seed) == []


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"alter": lambda bits: bits | (np.arange(3000) > 2500)}, "bit_stuck"),
        ({"alter": np.logical_not, "lower": (-3, 0.3)}, "bits_inverted"),
        ({"sigma": 0.2}, "bits_too_surprising"),
        ({"sigma": 1.5}, "bits_too_regular"),
        ({"upper": (3, 0.7)}, "estimate_on_bound"),
        ({"alter": lambda bits: np.roll(bits, 1)}, "no_better_than_constant"),
        ({"spread": 0.0}, "weak_excitation"),
    ],
)
@pytest.mark.slow
def test_each_fault_is_named(fault, code):
    assert code in check_model(**fault)


def diagnose(phi, bits, lower, upper, names=("1", "u"), **options):
    estimator = Estimator(Box(lower, upper), Gaussian(0.5), names=names, **options)
    chances = np.exp(estimator.run(phi, bits).log_likelihood)
    return [f.code for f in findings(estimator, bits * 1, np.where(bits, chances, 1 - chances))]


@pytest.mark.parametrize("names", [("1", "u"), None])
@pytest.mark.parametrize("least_slope", [-3, 0.3])
def test_a_bit_that_has_nothing_to_do_with_the_input_is_named(least_slope, names):
    u, v = np.random.default_rng(0).standard_normal((2, 1500))
    phi = np.column_stack([np.ones(1500), u])
    assert "no_better_than_constant" in diagnose(phi, v > 0.2, (-3, least_slope), (3, 3), names)


@pytest.mark.parametrize("seed", range(3))
def test_a_bias_alone_is_healthy(seed):
    bits = np.random.default_rng(seed).standard_normal(1500) > 0.2
    assert diagnose(np.ones((1500, 1)), bits, [-3], [3], ["1"]) == []


@pytest.mark.parametrize("least_slope", [-3, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_loop_that_makes_the_bit_a_fair_coin_is_healthy(seed, least_slope):
    rng = np.random.default_rng(seed)
    u = -0.4 + 0.03 * rng.standard_normal(2000)
    u[:100] += rng.standard_normal(100)
    bits = 0.4 + u + 0.5 * rng.standard_normal(2000) >= 0
    assert diagnose(np.column_stack([np.ones(2000), u]), bits, (-3, least_slope), (3, 3)) == []


@pytest.mark.parametrize("hold", [1, 20])
def test_a_band_that_the_model_lacks_is_named(hold):
    rng = np.random.default_rng(0)
    u = np.repeat(0.6 * rng.standard_normal(3000 // hold), hold)
    bits = [False]
    for output in u + 0.5 * rng.standard_normal(3000):
        bits.append(output >= (-0.4 if bits[-1] else 0.4))
    phi = np.column_stack([np.ones(3000), u])
    assert "bit_has_memory" in diagnose(phi, np.array(bits[1:]), (-3, -3), (3, 3))


def test_a_reference_far_from_the_threshold_is_unconfirmed_and_no_wiring_fault():
    limits = {"controller.input_min": -5.0, "controller.input_max": 5.0}
    domain = {"domain.lower": [-2.0, 0.3], "domain.upper": [2.0, 3.0]}
    loop = Loop({"noise.sigma": 0.3, "threshold": 0.5, **domain, **limits})
    rng, command, codes = np.random.default_rng(0), 0.0, []
    for references in 2 * [np.tile(np.repeat([0.2, 0.8], 20), 10), np.full(1100, 3.0)]:
        for reference in references:
            step = loop.step(0.4 + 0.9 * command + 0.3 * rng.standard_normal() >= 0.5, reference)
            command = step.input
        codes.append(step.codes)
    assert codes == 2 * [(), ("model_unconfirmed",)]


def test_a_long_run_that_the_model_did_not_expect_is_a_stuck_bit():
    estimator, levels = Estimator(Box([-3], [3]), Gaussian()), np.repeat([0, 1], [50, 1000])
    for chance, code in ((0.9, "bit_stuck"), (0.999, "model_unconfirmed")):
        assert [f.code for f in findings(estimator, levels, np.full(1050, chance))] == [code]


def clipped_codes(share=0.4, sigma=0.5, alter=lambda y: y, **settings):
    """The learner's findings for a sensor whose upper limit clips this share of the outputs."""
    u, v = np.random.default_rng(0).standard_normal((2, 1500))
    y = alter(5 + u + 0.5 * v)
    clip = (-np.inf, float(np.quantile(y, 1 - share)))
    settings |= {"domain.lower": [0, -3], "domain.upper": [9, 3], "noise.sigma": sigma}
    learner = RegressionLearner(schema.resolve({**settings, "measured": "y", "clip": list(clip)}))
    for each, value in zip(u, np.minimum(y, clip[1]), strict=True):
        learner.learn(Sample((1.0, each), 1, 0.0, value, clip=clip))
    return [finding.code for finding in learner.findings() + learner.warnings()]


@pytest.mark.parametrize("share", [0.0, 0.5, 0.97])
def test_a_sound_sensor_that_clips_raises_no_alarm(share):
    assert clipped_codes(share) == []


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"sigma": 0.25}, "readings_too_scattered"),
        ({"sigma": 1.0}, "readings_too_close"),
        ({"alter": lambda y: np.where(np.arange(len(y)) < 1200, y, 4.0)}, "reading_stuck"),
        ({"alter": lambda y: lfilter([0.5], [1, -0.5], y)}, "residuals_correlated"),
        ({"alter": lambda y: np.roll(y, 5), "sigma": 1.1}, "no_better_than_constant"),
    ],
)
def test_each_fault_of_a_sensor_that_clips_is_named(fault, code):
    assert code in clipped_codes(**fault)


def test_a_plant_that_lags_is_named_under_a_slow_input():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(60), 50)
    bits = lfilter([0.05], [1, -0.95], u) + 0.5 * rng.standard_normal(3000) >= 0
    assert "bit_has_memory" in diagnose(np.column_stack([np.ones(3000), u]), bits, (-3, -3), (3, 3))
