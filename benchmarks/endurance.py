"""Ten million updates, with a working switch and with a stuck one. Linux only."""

from multiprocessing import Pool

import numpy as np
from memory import resident_megabytes

from binary_adaptive import Box, Estimator, Gaussian


def run(stuck):
    rng, truth = np.random.default_rng(0), np.array([0.5, -0.5, 0.2, 1.0])
    estimator, memory = Estimator(Box([-2] * 4, [2] * 4), Gaussian()), []
    for _ in range(1000):
        phi = np.column_stack([np.ones(10_000), rng.standard_normal((10_000, 3))])
        estimator.run(phi, (phi @ truth + rng.standard_normal(10_000) >= 0) | stuck)
        P = estimator.P
        assert np.array_equal(P, P.T) and np.linalg.eigvalsh(P)[0] > 0
        memory.append(resident_megabytes())
    error = (
        ""
        if stuck
        else f", worst error {np.abs((estimator.theta - truth) / estimator.std).max():.1f} std"
    )
    return (
        f"{'stuck' if stuck else 'working'} switch: P symmetric and definite throughout, "
        f"memory {memory[9]:.1f} MB at 100,000 and {memory[-1]:.1f} MB at "
        f"{estimator.samples:,}{error}"
    )


if __name__ == "__main__":
    with Pool(2) as pool:
        print(*pool.map(run, [False, True]), sep="\n")
