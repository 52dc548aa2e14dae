"""The default gain against the Cramér–Rao bound, a batch fit and least squares. Minutes."""

from multiprocessing import Pool

import numpy as np
from scenarios import SCENARIOS, VARIANTS, against_batch
from scipy import stats

from binary_adaptive.analysis.paper_examples import example, run_example
from binary_adaptive.config import build

BITS, RUNS, BATCH_RUNS = 10_000, 400, 100


def error_and_bound(number, method, seed):
    run, config = run_example(number, method, seed, BITS), example(number)
    noise = build.noise(config)
    sigma = np.array([noise.at(k)[1] for k in range(BITS)])
    z = run.phi @ config.simulator.theta / sigma
    weight = stats.norm.pdf(z) ** 2 / (stats.norm.cdf(z) * stats.norm.sf(z) * sigma**2)
    return run.squared_error[-1], np.trace(np.linalg.inv((run.phi.T * weight) @ run.phi))


def comparator_and_least_squares(seed):
    rng, config = np.random.default_rng(seed), example(1)
    u = rng.standard_normal(BITS) / np.arange(1, BITS + 1) ** 0.25
    phi, truth = np.column_stack([np.ones(BITS), u]), np.array(config.simulator.theta)
    y, estimator = phi @ truth + rng.standard_normal(BITS), build.estimator(config)
    for row, output in zip(phi, y.tolist(), strict=True):
        threshold = estimator.best_threshold(row)
        estimator.update(row, output >= threshold, threshold)
    fits = estimator.theta, np.linalg.lstsq(phi, y, rcond=None)[0]
    return [np.sum((theta - truth) ** 2) for theta in fits]


def sigma_error(seed):
    rng = np.random.default_rng(seed)
    phi, thresholds = (
        np.column_stack([np.ones(BITS), rng.standard_normal(BITS)]),
        rng.uniform(-2, 2, BITS),
    )
    estimator = build.estimator(example(1).with_values({"estimate_sigma": True}))
    estimator.run(
        phi, phi @ [0.5, -0.5] + 0.4 * rng.standard_normal(BITS) >= thresholds, thresholds
    )
    return abs(estimator.sigma / 0.4 - 1)


def ratio(pairs):
    """The ratio of two means, with its standard error."""
    above, below = np.transpose(pairs)
    value = above.mean() / below.mean()
    return f"{value:.2f} ± {np.std(above - value * below) / below.mean() / len(above) ** 0.5:.2f}"


def main():
    with Pool() as pool:
        for number in (1, 2):
            pairs = pool.starmap(error_and_bound, [(number, "efficient", s) for s in range(RUNS)])
            print(f"Example {number}, error over the Cramér–Rao bound: {ratio(pairs)}")
        pairs = pool.map(comparator_and_least_squares, range(RUNS))
        print(f"Example 1 with the best threshold, error over least squares: {ratio(pairs)}")
        worst = max(pool.map(sigma_error, range(BATCH_RUNS)))
        print(f"Unknown sigma, worst of {BATCH_RUNS}: {worst:.1%}")
        cases = [(name, variant, BATCH_RUNS, 0.0) for name in SCENARIOS for variant in VARIANTS]
        cases += [("sharp", variant, BATCH_RUNS, 0.02) for variant in VARIANTS]
        for (name, variant, _, flip), found in zip(
            cases, pool.starmap(against_batch, cases, 1), strict=True
        ):
            print(
                f"{name:6}{variant:9}flips {flip:.0%}: {found[0]:.2f} × batch, "
                f"{found[1]:.1%} covered"
            )


if __name__ == "__main__":
    main()
