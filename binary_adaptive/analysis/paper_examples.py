"""The paper's three examples, under each gain and a scalar-gradient baseline."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

from ..config import build, files, schema
from ..config.settings import Config
from ..core.checks import Array, EstimatorWarning
from ..core.regression.simulation import open_loop_input

METHODS: dict[str, dict[str, Any]] = {
    "paper": {"gain": "paper"},
    "tight": {"gain": "tight"},
    "constant": {"gain": "paper", "beta": 0.3},
    "gradient": {},
    "efficient": {"gain": "efficient"},
}
BOUND = "cramer_rao"  # The name of the Cramér–Rao bound among the curves of `error`.
LABELS = {"constant": "constant β = 0.3", "gradient": "scalar gradient", BOUND: "Cramér–Rao bound"}


class Run(NamedTuple):
    """The results of one run, each with an entry for every step."""

    phi: Array
    squared_error: Array  # This is the error of θ after the step's update.
    regret: Array
    squared_tracking_error: Array


class ScalarGradient:
    """The first-order algorithm that the paper improves on: one step size, 10 / k, for all of θ."""

    def __init__(self, config: Config) -> None:
        self._noise, self._steps = build.noise(config), 0
        self._lower, self._upper = np.array(config.domain.lower), np.array(config.domain.upper)
        self.theta = np.array(config.theta0)

    def update(self, phi: Array, bit: bool) -> None:
        """Learn from a bit at the threshold 0."""
        sigma = self._noise.at(self._steps)[1]
        self._steps += 1
        error = bit - 0.5 * math.erfc(-(phi @ self.theta) / (sigma * math.sqrt(2)))
        moved = self.theta + (10 / self._steps * error) * phi
        self.theta = np.minimum(np.maximum(moved, self._lower), self._upper)


def example(number: int) -> Config:
    """An example's parameters."""
    path = files.example_folder() / f"example{number}.yaml"
    return schema.resolve(files.read_values(path, "simulator"))


def run_example(number: int, method: str, seed: int, steps: int) -> Run:
    """One run. A seed gives every method the same noise, and the same open-loop input."""
    config = example(number)
    rng, noise = np.random.default_rng([number, seed]), build.noise(config)
    noises = rng.standard_normal(steps) * [noise.at(k)[1] for k in range(steps)]
    truth, reference = np.array(config.simulator.theta), (config.simulator.reference or [0])[0]
    inputs = open_loop_input(config.simulator.input, rng) if number < 3 else None
    settings = METHODS[method]
    learner = build.estimator(config.with_values(settings)) if settings else ScalarGradient(config)

    phi, theta = np.ones((steps, 2)), np.empty((steps + 1, 2))
    theta[0] = learner.theta
    with warnings.catch_warnings():
        # The figures show the slow convergence that the warning is about.
        warnings.simplefilter("ignore", EstimatorWarning)
        for k, (row, v) in enumerate(zip(phi, noises.tolist(), strict=True)):
            row[1] = next(inputs) if inputs else (reference - theta[k, 0]) / theta[k, 1]
            learner.update(row, row.dot(truth) + v >= 0)
            theta[k + 1] = learner.theta
    return Run(
        phi,
        np.sum((theta[1:] - truth) ** 2, axis=1),
        np.sum((theta[:-1] - truth) * phi, axis=1) ** 2,
        (phi @ truth + noises - reference) ** 2,
    )


FIGURES = {
    "G": "Example 1:  G = ‖θ̃‖² √n / log n",
    "error": "Example 1:  mean ‖θ̃‖²",
    "regret": "Example 1:  Σ R / log n",
    "averaged_regret": "Example 2:  Σ R / n",
    "L": "Example 3:  L = |J − σ²| √(n / log log n)",
}


def cramer_rao(phi: Array, n: Array) -> Array:
    """The least mean of ‖θ̃‖² for an unbiased estimator, after n samples of Example 1.

    It is the trace of the inverse of the Fisher information, Σ φφᵀ f² / (F (1 − F)). Here f and F
    are the noise's density and distribution function at the threshold less the true φᵀθ.
    """
    config = example(1)
    noise = norm(*build.noise(config).at(0))
    distance = config.threshold - phi @ np.array(config.simulator.theta)
    weight = noise.pdf(distance) ** 2 / (noise.cdf(distance) * noise.sf(distance))
    information = np.cumsum(np.einsum("k,ki,kj->kij", weight, phi, phi), axis=0)[n - 1]
    return np.trace(np.linalg.inv(information), axis1=1, axis2=2)


def curves(task: tuple[int, str, int, Array]) -> dict[str, Array]:
    """The figures' quantities for an example, method and seed, at the given values of n."""
    number, method, seed, n = task
    run = run_example(number, method, seed, int(n[-1]))
    regret = np.cumsum(run.regret)[n - 1]
    if number == 1:
        return {
            "G": run.squared_error[n - 1] * np.sqrt(n) / np.log(n),
            "error": run.squared_error[n - 1],
            "regret": regret / np.log(n),
            BOUND: cramer_rao(run.phi, n),
        }
    if number == 2:
        return {"averaged_regret": regret / n}
    J = np.cumsum(run.squared_tracking_error)[n - 1] / n
    return {"L": np.abs(J - build.sigma(example(3)) ** 2) * np.sqrt(n / np.log(np.log(n)))}
