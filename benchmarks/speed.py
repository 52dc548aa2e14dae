"""`update` beside three peers, its worst steps, and its growth with p. Needs the bench extra."""

import gc
import time

import numpy as np
import padasip
from filterpy.kalman import KalmanFilter
from river import linear_model

from binary_adaptive import Box, Estimator, Gaussian

SAMPLES, ROUNDS = 10_000, 7


def record(p, n=SAMPLES, sigma=1.0, jump=0.0):
    """Halfway through, the first parameter changes by `jump`."""
    rng = np.random.default_rng(p)
    phi = rng.standard_normal((n, p))
    y = phi @ (rng.choice([-1, 1], p) / np.sqrt(p)) + sigma * rng.standard_normal(n)
    y[n // 2 :] += jump * phi[n // 2 :, 0]
    return list(phi), y.tolist(), (y >= 0).tolist()


def ours(p, bound=2.0, sigma=1.0, **options):
    return Estimator(Box([-bound] * p, [bound] * p), Gaussian(sigma), **options)


def mean_microseconds(step, *columns):
    start = time.perf_counter()
    for first, second in zip(*columns, strict=True):
        step(first, second)
    return (time.perf_counter() - start) / len(columns[0]) * 1e6


def kalman_step(p):
    kalman = KalmanFilter(dim_x=p, dim_z=1)
    return lambda y, row: kalman.update(y, H=row)


def beside_peers(p):
    """Each round starts afresh, so early and costly re-solves are counted."""
    phi, y, bits = record(p)
    rows, features = [row[None] for row in phi], [dict(enumerate(row.tolist())) for row in phi]
    rounds = [
        [
            mean_microseconds(ours(p).update, phi, bits),
            mean_microseconds(padasip.filters.FilterRLS(p, mu=1.0).adapt, y, phi),
            mean_microseconds(kalman_step(p), y, rows),
            mean_microseconds(linear_model.LogisticRegression().learn_one, features, bits),
        ]
        for _ in range(ROUNDS)
    ]
    ratios = np.median([np.divide(each[0], each[1:]) for each in rounds], axis=0)
    print(
        f"p = {p}: {np.median(rounds, axis=0)[0]:.1f} µs; over padasip {ratios[0]:.2f}, "
        f"over FilterPy {ratios[1]:.2f}, over River {ratios[2]:.2f}"
    )


def worst_steps(label, sigma=1.0, jump=0.0, **options):
    """Each step's least time in three equal runs, which leaves out the machine's own stalls."""
    phi, _, bits = record(10, 30_000, sigma, jump)
    times = np.empty((3, len(bits)))
    for run in times:
        update = ours(10, sigma=sigma, **options).update
        for k, (row, bit) in enumerate(zip(phi, bits, strict=True)):
            start = time.perf_counter()
            update(row, bit)
            run[k] = time.perf_counter() - start
    median, rare, longest = np.percentile(times.min(axis=0), [50, 99.9, 100]) * 1e6
    print(
        f"p = 10, {label}: median {median:.0f} µs, 99.9% {rare:.0f} µs, longest {longest:.0f} µs "
        f"({times.max() * 1e6:.0f} µs with stalls)"
    )


def main():
    gc.freeze()
    for p in (2, 10, 50):
        beside_peers(p)
    worst_steps("re-solving")
    worst_steps("projection active", bound=0.25)
    worst_steps("sharp, with flips", sigma=0.05, flip_probability=0.02)
    worst_steps("a change of θ", jump=0.5)
    for p in (62, 125, 250, 500):
        phi, _, bits = record(p, 30_000)
        cost = mean_microseconds(ours(p).update, phi, bits)
        print(f"p = {p}: {cost:.0f} µs, or {cost / p**2 * 1e3:.1f} ns × p²")


if __name__ == "__main__":
    main()
