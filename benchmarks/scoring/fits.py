"""Signals and batch fits for the regression's trials. They share no code with the package."""

import numpy as np
from scenarios import Scenario
from scipy import signal, stats


def correlated(rng, count, correlation):
    """Gaussian noise of unit variance, with this correlation from one sample to the next."""
    white, scale = rng.standard_normal(count), (1 - correlation**2) ** 0.5
    start = [correlation * rng.standard_normal()]
    return signal.lfilter([scale], [1, -correlation], white, zi=start)[0]


def scenario(phi, theta, sigma, threshold=0.0, bound=3.0):
    """A regression whose parameters are known to lie within ±bound."""
    upper, middle = np.full(len(theta), bound), np.zeros(len(theta))
    return Scenario(phi, np.array(theta), threshold, sigma, -upper, upper, middle, bound**2 / 3)


def cramer_rao(phi, theta, sigma):
    """The least covariance of θ that bits at the threshold 0 allow."""
    z = phi @ theta / sigma
    weight = np.exp(2 * stats.norm.logpdf(z) - stats.norm.logcdf(z) - stats.norm.logsf(z))
    return np.linalg.inv((phi.T * weight / sigma**2) @ phi)


def relative_error(estimate, truth):
    return np.linalg.norm(np.subtract(estimate, truth)) / np.linalg.norm(truth)
