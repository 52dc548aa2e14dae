"""The default estimator on a constant θ. Each seed averages several runs."""

from functools import partial

import numpy as np
from scenarios import VARIANTS, pooled_against_batch

from binary_adaptive import Box, Estimator, Gaussian

from ..fits import correlated, cramer_rao, scenario
from ..rows import Row, Trial, share

BITS, RUNS = 10_000, 10
SCENARIOS = {
    "sharp": "little noise",
    "fir": "20 lags",
    "units": "unlike units",
    "rare": "a rare bit",
    "quiet": "a fading input",
}


def _fading(rng, bits=BITS):
    return np.column_stack([np.ones(bits), rng.normal(size=bits) / np.arange(1, bits + 1) ** 0.25])


def _first_example(**options):
    estimator = Estimator(Box([-2, -2], [2, 2]), Gaussian(1.0), theta0=[1, -1], P0=1.0, **options)
    return estimator, np.array([0.5, -0.5]), np.ones(BITS)


def _second_example():
    sigmas = np.log(np.arange(BITS + 1) + 2) ** -0.25
    estimator = Estimator(Box([-3, -3], [3, 3]), Gaussian(sigmas.item), theta0=[-2, 2], P0=1.0)
    return estimator, np.array([1.0, 1.0]), sigmas[:BITS]


def examples(seed):
    rng, totals = np.random.default_rng(seed), np.zeros(2)
    for make in (_first_example, _second_example) * (RUNS // 2):
        (estimator, truth, sigma), phi = make(), _fading(rng)
        estimator.run(phi, phi @ truth + sigma * rng.standard_normal(BITS) >= 0)
        totals += np.sum((estimator.theta - truth) ** 2), np.trace(cramer_rao(phi, truth, sigma))
    return {"error": totals[0] / totals[1]}


def best_threshold(seed, runs=50, bits=2000):
    """The peer's squared error is its expected value, which makes the ratio less noisy."""
    rng, totals = np.random.default_rng(seed), np.zeros(2)
    for _ in range(runs):
        (estimator, truth, _), phi = _first_example(), _fading(rng, bits)
        outputs = phi @ truth + rng.standard_normal(bits)
        for row, output in zip(phi, outputs.tolist(), strict=True):
            threshold = estimator.best_threshold(row)
            estimator.update(row, output >= threshold, threshold)
        totals += np.sum((estimator.theta - truth) ** 2), np.trace(np.linalg.inv(phi.T @ phi))
    return {"error": totals[0] / totals[1]}


def scenarios(seed):
    figures, covered = {}, []
    runs = [(variant, 3 * seed + k) for variant in VARIANTS for k in range(3)]
    for key, name, flip in [*((name, name, 0.0) for name in SCENARIOS), ("flips", "sharp", 0.02)]:
        figures[key], coverage = pooled_against_batch(name, runs, flip)
        covered.append(coverage)
    return figures | {"covered": np.mean(covered)}


def unknown_sigma(seed):
    rng, (estimator, truth, _) = np.random.default_rng(seed), _first_example(estimate_sigma=True)
    phi, thresholds = (
        np.column_stack([np.ones(BITS), rng.normal(size=BITS)]),
        rng.uniform(-2, 2, BITS),
    )
    estimator.run(phi, phi @ truth + rng.normal(0, 0.4, BITS) >= thresholds, thresholds)
    return {"error": abs(estimator.sigma / 0.4 - 1)}


def intervals(correlation, seed, runs=20, count=4000):
    """The regressors vary slowly too, which is the hard case under correlated noise."""
    rng, truth, found = np.random.default_rng(seed), [0.5, -1.0, 0.8], []
    for _ in range(runs):
        phi = np.column_stack([np.ones(count), *(correlated(rng, count, 0.9) for _ in range(2))])
        case, bits = (
            scenario(phi, truth, 1.0),
            phi @ truth + correlated(rng, count, correlation) >= 0,
        )
        estimator, batch = case.estimator(), case.batch_mode(bits)
        estimator.run(phi, bits)
        batch_std = np.sqrt(np.diag(cramer_rao(phi, batch, 1.0)))
        fits = (estimator.theta, estimator.std), (batch, batch_std)
        held = [np.abs(theta - truth) <= 1.96 * std for theta, std in fits]
        found.append([*held, estimator.std / batch_std])
    ours, theirs, width = np.mean(found, axis=(0, 2))
    return {"covered": (ours, theirs), "width": width}


_covered = partial(share, "95% intervals that hold the truth", higher=True, typical="mean")
_over_batch = partial(Row, peer="batch fit")
TRIALS = {
    "examples": Trial(
        "the paper's Examples 1 and 2, at 10,000 bits",
        examples,
        {"error": Row("squared error, ratio", "Cramér–Rao bound", typical="mean")},
        seeds=20,
    ),
    "best_threshold": Trial(
        "Example 1 with `best_threshold`, at 2,000 bits",
        best_threshold,
        {"error": Row("squared error, ratio", "least squares on the true output", typical="mean")},
        seeds=12,
    ),
    "scenarios": Trial(
        "hard regressions, at 6,000 bits",
        scenarios,
        {
            **{key: _over_batch(f"squared error with {x}, ratio") for key, x in SCENARIOS.items()},
            "flips": _over_batch("squared error with 2% of bits flipped, as stated, ratio"),
            "covered": _covered(),
        },
        seeds=6,
    ),
    "unknown_sigma": Trial(
        "`estimate_sigma`, with varied thresholds",
        unknown_sigma,
        {"error": share("error of σ", style=".1%", resolution=0.005)},
    ),
    "white_noise": Trial(
        "slow regressors, white noise",
        partial(intervals, 0.0),
        {
            "covered": _covered(peer="batch fit"),
            "width": _over_batch("their width, ratio", resolution=0.02),
        },
    ),
    "correlated_noise": Trial(
        "the same, noise with a correlation of 0.9",
        partial(intervals, 0.9),
        {"covered": _covered(peer="batch fit", target=0.88)},
    ),
}
