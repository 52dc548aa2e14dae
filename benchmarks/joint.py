"""config/joint.yaml on a MuJoCo joint, beside a batch fit to its bits and least squares.

Usage: joint.py [SEED] shows one joint, and needs the bench extra. The scorecard runs several.

A PD servo swings a link of random mass and friction for two minutes. `replay` gets the joint's
states at 100 Hz, and a comparator on the noisy current. The peers derive their own regressors, and
share no code with the package.
"""

import sys

import numpy as np
from scipy import optimize, stats
from scoring.product import replay

from binary_adaptive_machines.arm import PERIOD, Arm

NAMES = ("inertia", "viscous friction", "dry friction", "gravity")
SECONDS = 120
SETTINGS = {
    "regressors": ["diff(velocity)", "velocity", "sign(velocity)", "cos(position)"],
    "domain.lower": [0.0, 0.0, 0.0, 0.0],
    "domain.upper": [0.3, 0.5, 0.6, 3.0],
    "bit": ["comparator"],
    "threshold": 1.0,
    "noise.sigma": 0.1,
    "estimate_sigma": True,
}


def swing(rng, payload=0.0, collision=None):
    """The true parameters in amperes, and rows of time, position, velocity and noisy current.

    Halfway through, the link picks up `payload` kg. The parameters are those before. The link
    hits something at the row `collision`.
    """
    arm, count, rows = Arm(rng), round(SECONDS / PERIOD), []
    for k in range(count):
        arm.carry(payload * (k >= count / 2))
        if k == collision:
            arm.collide()
        rows.append(arm.step())
    return arm.theta, np.array(rows)


def probit(phi, bits, threshold):
    """Maximum likelihood for θ and sigma together, and θ's standard errors."""
    signed = np.column_stack([phi, np.full(len(phi), -threshold)]) * (2.0 * bits - 1)[:, None]

    def loss(weights):
        z = signed @ weights
        log_chances = stats.norm.logcdf(z)
        return -log_chances.sum(), -np.exp(stats.norm.logpdf(z) - log_chances) @ signed

    weights = optimize.minimize(loss, np.zeros(signed.shape[1]), jac=True).x  # θ / σ, and 1 / σ
    z = signed @ weights
    information = np.exp(2 * stats.norm.logpdf(z) - stats.norm.logcdf(z) - stats.norm.logsf(z))
    theta = weights[:-1] / weights[-1]
    jacobian = np.column_stack([np.eye(len(theta)), -theta]) / weights[-1]
    covariance = jacobian @ np.linalg.inv((signed.T * information) @ signed) @ jacobian.T
    return theta, np.sqrt(np.diag(covariance))


def regressors(rows):
    """For each row but the first."""
    _, position, velocity, _ = rows[1:].T
    acceleration = np.diff(rows[:, 2]) / np.diff(rows[:, 0])
    return np.column_stack([acceleration, velocity, np.sign(velocity), np.cos(position)])


def trial(seed):
    """θ: the truth, ours, the batch fit's with its standard errors, and that of least squares."""
    truth, rows = swing(np.random.default_rng(seed))
    time, position, velocity, current = rows.T
    phi, bits = regressors(rows), current >= SETTINGS["threshold"]
    log = {"time": time, "position": position, "velocity": velocity, "comparator": bits}
    batch, errors = probit(phi, bits[1:], SETTINGS["threshold"])
    squares = np.linalg.lstsq(phi, current[1:], rcond=None)[0]
    return truth, np.array(replay(log, SETTINGS)["theta"]), batch, errors, squares


def main(seed=0):
    print("parameter | true | online | batch fit | its standard error | least squares")
    for name, *values in zip(NAMES, *trial(seed), strict=True):
        print(name, *(f"{value:.4f}" for value in values), sep=" | ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
