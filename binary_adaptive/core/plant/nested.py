"""Simpler plants that lie within the model: one with no wall, and one that began at rest.

Each is the model with some entries z of θ at exactly zero. Its filter is the full one given z = 0,
and its odds follow from the Savage–Dickey ratio, so it needs no bank of its own:

    odds of z = 0  =  prior odds · p(z = 0 | flips) / p(z = 0)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..checks import Array
from .kalman import KalmanBank

# A model below this log weight, relative to the best model's, is not updated.
_NEGLIGIBLE_LOG_WEIGHT = -15.0


class Nested(NamedTuple):
    """The case that some entries of θ are zero."""

    entries: list[int]
    log_ratio: float  # The log of the prior odds over p(z = 0).

    @classmethod
    def of(cls, entries: list[int], odds: float, prior: KalmanBank) -> Nested:
        """Make the hypothesis from the filters as they are before any flip has informed it."""
        return cls(entries, float(np.log(odds) - prior.weights @ _given_zero(prior, entries)[1]))


def averaged(bank: KalmanBank, cases: Sequence[Nested]) -> KalmanBank:
    """Each model's weight, mean and covariance, over each case holding or not.

    A model whose weight is negligible keeps its mean and covariance, which saves most of the work.
    """
    if not cases:
        return bank
    log_weights = weighed(bank, cases).log_weights
    likely = np.flatnonzero(log_weights > log_weights.max() + _NEGLIGIBLE_LOG_WEIGHT)
    merged, theta, P = _merged(bank.take(likely), cases), bank.theta.copy(), bank.P.copy()
    theta[..., likely], P[..., likely] = merged.theta, merged.P
    return KalmanBank(theta, P, log_weights)


def weighed(bank: KalmanBank, cases: Sequence[Nested]) -> KalmanBank:
    """The same filters, with the weights of `averaged`."""
    if not cases:
        return bank
    kept = [entry for case in cases for entry in case.entries]
    marginal = KalmanBank(bank.theta[kept], bank.P[np.ix_(kept, kept)], bank.log_weights)
    *earlier, last = (case._replace(entries=[*map(kept.index, case.entries)]) for case in cases)
    marginal = _merged(marginal, earlier)
    log_odds = last.log_ratio + _given_zero(marginal, last.entries)[1]
    return replace(bank, log_weights=marginal.log_weights + np.logaddexp(0, log_odds))


def _merged(bank: KalmanBank, cases: Sequence[Nested]) -> KalmanBank:
    for entries, log_ratio in cases:
        simpler, log_density = _given_zero(bank, entries)
        log_odds = log_ratio + log_density
        merged = KalmanBank.merged([bank, simpler], expit([-log_odds, log_odds]))
        bank = replace(merged, log_weights=bank.log_weights + np.logaddexp(0, log_odds))
    return bank


def _given_zero(bank: KalmanBank, entries: list[int]) -> tuple[KalmanBank, Array]:
    """The filters given z = 0, and log p(z = 0) but for a constant."""
    log_density = np.zeros_like(bank.log_weights)
    for entry in entries:
        variance = np.maximum(bank.P[entry, entry], np.finfo(float).tiny ** 0.5)
        log_density -= (bank.theta[entry] ** 2 / variance + np.log(variance)) / 2
        gain = bank.P[entry] / variance
        theta, P = bank.theta - gain * bank.theta[entry], bank.P - gain * bank.P[entry][:, None]
        bank = replace(bank, theta=theta, P=P)
    return bank, log_density
