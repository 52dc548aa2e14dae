"""Each of the estimator's calls beside a peer, its worst steps, and its growth with p.

Usage: speed.py [WORD] shows only the ratios whose label holds the word. It needs the bench extra.

A ratio is of processor times in the same run. RLS is padasip's recursive least squares. Each round
starts with a new estimator, so its construction and its early, costly solves are counted.
"""

import gc
import sys
import time
from functools import cache

import numpy as np
import padasip
from filterpy.kalman import KalmanFilter
from river import linear_model
from scipy import stats

from binary_adaptive import Box, Domain, Estimator, Gaussian, Loop

SAMPLES, ROUNDS, SIZES = 10_000, 5, (2, 10, 50)
LADDER = [-1.0, 0.0, 1.0]
SKEWED = stats.skewnorm(4, loc=-1.22, scale=1.58)  # Its mean is 0, and its deviation 1.


@cache
def record(p, n=SAMPLES, sigma=1.0, jump=0.0, noise=None):
    """Regressors, outputs and bits. Halfway through, the first parameter changes by `jump`."""
    rng = np.random.default_rng(p)
    phi = rng.standard_normal((n, p))
    y = phi @ (rng.choice([-1, 1], p) / np.sqrt(p))
    y += noise.rvs(n, random_state=rng) if noise else sigma * rng.standard_normal(n)
    y[n // 2 :] += jump * phi[n // 2 :, 0]
    return list(phi), y.tolist(), (y >= 0).tolist()


def ours(p, bound=2.0, sigma=1.0, domain=None, noise=None, **options):
    return Estimator(domain or Box([-bound] * p, [bound] * p), noise or Gaussian(sigma), **options)


def each(step, *columns):
    """Call `step` for each row. An argument that is not a list is the same in every call."""
    count = len(columns[0])
    for row in zip(*(x if isinstance(x, list) else [x] * count for x in columns), strict=True):
        step(*row)


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def rls(p):
    phi, y, _ = record(p)
    each(padasip.filters.FilterRLS(p, mu=1.0).adapt, y, phi)


def filterpy(p):
    phi, y, _ = record(p)
    each(KalmanFilter(dim_x=p, dim_z=1).update, y, None, list(np.array(phi)[:, None]))


@cache
def features(p):
    return [dict(enumerate(row.tolist())) for row in record(p)[0]]


def river(p):
    each(linear_model.LogisticRegression().learn_one, features(p), record(p)[2])


def update(p, *arguments, **options):
    phi, _, bits = record(p, noise=options.get("noise"))
    each(ours(p, **options).update, phi, bits, *arguments)


def ladder(p):
    phi, y, _ = record(p)
    each(ours(p).update, phi, np.searchsorted(LADDER, y).tolist(), [LADDER] * SAMPLES)


def clipped(p):
    phi, y, _ = record(p)
    each(ours(p).update_clipped, phi, y, -1.0, 1.0)


def run(p):
    phi, _, bits = record(p)
    ours(p).run(phi, bits)


def predict(p, threshold=0.0):
    each(ours(p).predict, record(p)[0], [threshold] * SAMPLES)


def pinned(p):
    phi, _, bits = record(p)
    domain = Box([-2.0] * p + [1.0], [2.0] * p + [1.0])
    each(ours(p + 1, domain=domain).update, list(np.pad(phi, ((0, 0), (0, 1)))), bits)


class Sphere(Domain):
    def constraints(self, theta):
        return 4 - theta @ theta


def loop(p):
    """The terms are a constant and the input's lags, and the reference swings about the switch."""
    settings = {
        "regressors": ["1", "u", *(f"u@{lag}" for lag in range(1, p - 1))],
        "domain.lower": [-2.0, 0.3] + [-0.1] * (p - 2),
        "domain.upper": [2.0, 3.0] + [0.1] * (p - 2),
        "noise.sigma": 1.0,
        "controller.input": "u",
        "controller.dither": 0.5,
    }
    step, command = Loop(settings).step, 0.0
    for k, noise in enumerate(np.random.default_rng(0).standard_normal(SAMPLES).tolist()):
        command = step(0.4 + 0.9 * command + noise >= 0, k // 50 % 2 - 0.5).input


# Each row has a label, what is timed, its peer, and the target for their ratio.
RATIOS = [
    ("update / RLS", update, rls, 0.75),
    ("update / FilterPy's Kalman filter", update, filterpy, None),
    ("update / River's logistic regression", update, river, None),
    ("update with sigma= / RLS", lambda p: update(p, 0.0, 1.0), rls, None),
    ("update with a ladder / RLS", ladder, rls, 2.5),
    ("update with forgetting 0.95 / RLS", lambda p: update(p, forgetting=0.95), rls, 3),
    ("update with forgetting 0.9 / RLS", lambda p: update(p, forgetting=0.9), rls, 3),
    ("update with skewnorm / with a Gaussian", lambda p: update(p, noise=SKEWED), update, 10),
    ("update with a pinned parameter / RLS", pinned, rls, None),
    (
        "update in a domain of one's own / RLS",
        lambda p: update(p, domain=Sphere([-2] * p, [2] * p)),
        rls,
        None,
    ),
    ("update_clipped, half clipped / RLS", clipped, rls, None),
    ("run / RLS", run, rls, None),
    ("predict with a ladder / with one threshold", lambda p: predict(p, LADDER), predict, 2),
    ("Loop.step / RLS", loop, rls, 7),
]


def ratios(word):
    print("| ratio |", " | ".join(f"p = {p}" for p in SIZES), "| target |")
    for label, work, peer, target in RATIOS:
        if word in label:
            rounds = [[seconds(work, p) / seconds(peer, p) for p in SIZES] for _ in range(ROUNDS)]
            cells = [f"{ratio:.2f}" for ratio in np.median(rounds, axis=0)]
            print("|", " | ".join([label, *cells, str(target or "")]), "|", flush=True)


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


def main(word=""):
    gc.freeze()
    ratios(word)
    if word:
        return
    worst_steps("re-solving")
    worst_steps("projection active", bound=0.25)
    worst_steps("sharp, with flips", sigma=0.05, flip_probability=0.02)
    worst_steps("a change of θ", jump=0.5)
    for p in (2, 10, 50, 125, 250, 500):
        phi, _, bits = record(p, 30_000)
        cost = seconds(each, ours(p).update, phi, bits) / len(bits) * 1e6
        print(f"p = {p}: {cost:.0f} µs, or {cost / p**2 * 1e3:.1f} ns × p²")


if __name__ == "__main__":
    main(*sys.argv[1:])
