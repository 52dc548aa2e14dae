"""The design's test scenarios, and a batch fit that shares no code with the package."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, signal, special

from binary_adaptive import Box, Estimator, Gaussian


@dataclass(frozen=True)
class Scenario:
    phi: np.ndarray
    theta: np.ndarray
    threshold: np.ndarray | float
    sigma: float
    lower: np.ndarray
    upper: np.ndarray
    prior_mean: np.ndarray
    prior_variance: float

    def bits(self, rng, flip=0.0):
        output = self.phi @ self.theta + self.sigma * rng.standard_normal(len(self.phi))
        return (output >= self.threshold) ^ (rng.random(len(output)) < flip)

    def estimator(self, **options):
        return Estimator(
            Box(self.lower, self.upper),
            Gaussian(self.sigma),
            theta0=self.prior_mean,
            P0=self.prior_variance,
            **options,
        )

    def batch_mode(self, bits, flip=0.0):
        """The posterior mode by a general solver, started at the truth to find the best optimum."""
        side, unit = 2.0 * bits - 1, self.sigma / np.sqrt((self.phi**2).sum(axis=0))

        def cost(scaled):
            theta = scaled * unit
            z = side * (self.phi @ theta - self.threshold) / self.sigma
            log_p = np.log(flip + (1 - 2 * flip) * special.ndtr(z)) if flip else special.log_ndtr(z)
            slope = (1 - 2 * flip) * np.exp(-z * z / 2 - log_p) / np.sqrt(2 * np.pi)
            offset = theta - self.prior_mean
            gradient = offset / self.prior_variance - (side * slope) @ self.phi / self.sigma
            return offset @ offset / (2 * self.prior_variance) - log_p.sum(), gradient * unit

        bounds = list(zip(self.lower / unit, self.upper / unit, strict=True))
        options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000, "maxcor": 30}
        found = optimize.minimize(cost, self.theta / unit, jac=True, bounds=bounds, options=options)
        return found.x * unit


def _scenario(columns, theta, threshold, sigma, bound):
    phi, size = np.column_stack(columns), len(theta)
    upper = np.full(size, float(bound))
    return Scenario(
        phi, np.array(theta, float), threshold, sigma, -upper, upper, np.zeros(size), bound**2 / 3
    )


def sharp(rng, n):
    columns = [np.ones(n), *rng.standard_normal((4, n))]
    return _scenario(columns, rng.uniform(-2, 2, 5), rng.uniform(-3, 3, n), 0.05, 10)


def fir(rng, n):
    u = signal.lfilter([0.6], [1, -0.8], rng.standard_normal(n + 20))
    columns = [u[20 - lag : 20 - lag + n] for lag in range(20)]
    return _scenario(columns, 0.5 * 0.8 ** np.arange(20), 0.5, 0.2, 2)


def units(rng, n):
    columns = [np.ones(n), rng.normal(25, 0.5, n), rng.uniform(0, 500, n), rng.normal(0, 0.05, n)]
    return _scenario(columns, [-13, 0.42, 0.006, 8], 0.0, 1.0, 50)


def rare(rng, n):
    return _scenario([np.ones(n), *rng.standard_normal((2, n))], [0, 1, -0.7], 3.0, 0.5, 5)


def quiet(rng, n):
    u = rng.standard_normal(n) / np.arange(1, n + 1) ** 0.25
    scenario = _scenario([np.ones(n), u], [0.5, -0.5], 0.0, 0.1, 2)
    return replace(scenario, prior_mean=np.array([1.0, -1.0]), prior_variance=1.0)


def late(scenario):
    """The last regressor is zero for the first half, by when the store has filled."""
    phi, half = scenario.phi.copy(), len(scenario.phi) // 2
    phi[:half, -1], phi[half:, -1] = 0.0, scenario.phi[: len(phi) - half, -1]
    return replace(scenario, phi=phi)


def on_boundary(scenario):
    """The box is cut back until the truth lies on two of its faces."""
    lower, upper = scenario.lower.copy(), scenario.upper.copy()
    for index in (0, -1):
        face = upper if scenario.theta[index] >= scenario.prior_mean[index] else lower
        face[index] = scenario.theta[index]
    return replace(scenario, lower=lower, upper=upper)


SCENARIOS = {make.__name__: make for make in (sharp, fir, units, rare, quiet)}
VARIANTS = {"plain": lambda scenario: scenario, "late": late, "boundary": on_boundary}


def against_batch(name, variant="plain", runs=30, flip=0.0, n=6000):
    """Squared error over the batch fit's, and the share of 95% intervals that hold the truth."""
    return pooled_against_batch(name, [(variant, seed) for seed in range(runs)], flip, n)


def pooled_against_batch(name, runs, flip=0.0, n=6000):
    """The same over any runs, each of which is a variant and a seed."""
    online = batch = covered = 0.0
    for variant, seed in runs:
        rng = np.random.default_rng(seed)
        scenario = VARIANTS[variant](SCENARIOS[name](rng, n))
        bits = scenario.bits(rng, flip)
        estimator = scenario.estimator(flip_probability=flip) if flip else scenario.estimator()
        estimator.run(scenario.phi, bits, scenario.threshold)
        error = estimator.theta - scenario.theta
        online += error @ error
        batch += np.sum((scenario.batch_mode(bits, flip) - scenario.theta) ** 2)
        covered += np.mean(np.abs(error) <= 1.96 * estimator.std)
    return online / batch, covered / len(runs)
