import numpy as np
import pytest

from binary_adaptive import Box, Estimator, Gaussian
from binary_adaptive.loop.health import findings


def judge(sigma=0.5, lower=(-3, -3), upper=(3, 3), spread=1.0, alter=lambda bits: bits, seed=0):
    rng = np.random.default_rng(seed)
    phi = np.column_stack([np.ones(3000), spread * rng.standard_normal(3000)])
    thresholds = rng.uniform(-1.5, 1.5, 3000)
    bits = alter(phi @ [0.2, 1.0] + 0.5 * rng.standard_normal(3000) >= thresholds)
    estimator = Estimator(Box(lower, upper), Gaussian(sigma), names=["1", "u"])
    chances = np.exp(estimator.run(phi, bits, thresholds).log_likelihood)
    return "; ".join(findings(estimator, bits * 1, np.where(bits, chances, 1 - chances)))


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_run_raises_no_alarm(seed):
    assert judge(seed=seed) == ""


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"alter": lambda bits: bits | (np.arange(3000) > 2500)}, "stuck at 1"),
        ({"alter": np.logical_not, "lower": (-3, 0.3)}, "wiring may be inverted"),
        ({"sigma": 0.2}, "raise noise.sigma"),
        ({"sigma": 1.5}, "lower noise.sigma"),
        ({"upper": (3, 0.7)}, "pressed against the bound of its domain in u:"),
        ({"spread": 0.0}, "weak excitation: the direction [u]"),
    ],
)
def test_each_fault_is_named(fault, words):
    assert words in judge(**fault)
