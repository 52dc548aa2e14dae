"""A small table with a known result, for tests that write it in other forms."""

from datetime import datetime, timedelta

import numpy as np

from binary_adaptive import Box, Estimator, Gaussian

RNG = np.random.default_rng(0)
U = np.round(RNG.standard_normal(120), 4)
BITS = (U + RNG.standard_normal(120) > 0) * 1
CLEAN = "t,drive_u,switch\n" + "".join(f"{k / 10},{U[k]},{BITS[k]}\n" for k in range(120))
FLAGS = ("--bit", "switch", "--regressors", "1", "drive_u@0..1", "--bound", "3")


def expected(keep=range(1, 120)):
    estimator = Estimator(Box([-3] * 3, [3] * 3), Gaussian())
    estimator.run([[1, U[k], U[k - 1]] for k in keep], BITS[list(keep)])
    return estimator.theta.tolist()


def write(folder, content):
    (folder / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "log.csv"


def with_row(k, text):
    lines = CLEAN.splitlines()
    lines[k + 1] = text
    return "\n".join(lines)


def moment(k):
    return datetime(2026, 1, 5) + timedelta(minutes=k)
