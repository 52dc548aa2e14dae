"""Whether a lag has a wall: a second, slower mass, which delays a share of the settled gain.

    y = gain · G(s) · (1 − Σ wⱼ + Σ wⱼ / (Tⱼ s + 1)) · f(u) + …

The Kalman filters assume a wall, and learn its shares w. The filter for no wall is the same one
given w = 0, and its odds follow by the Savage–Dickey ratio, so it costs no second bank:

    odds of no wall = prior odds · p(w = 0 | flips) / p(w = 0)
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..checks import Array
from .kalman import KalmanBank

MAX_SHARE = 0.8  # Some of the gain must act at once, or the law would have nothing to steer by.
_WALL_ODDS = 0.15  # The prior odds of a wall that is large enough to matter.
_SHARE, _SHARE_STD = 0.35, 0.15  # The prior of Σ w, if there is a wall.
_SPLIT_STD = 0.15  # The prior deviation of each w from an even split.


def prior(count: int) -> tuple[Array, Array]:
    """The mean and covariance of so many shares, if there is a wall."""
    even = np.full(count, 1.0) / count
    split = np.eye(count) - even
    return _SHARE * even, _SHARE_STD**2 * np.outer(even, even) + count * _SPLIT_STD**2 * split


def weighed(bank: KalmanBank, entries: list[int]) -> tuple[KalmanBank, Array]:
    """The bank with the weights for wall or no wall, and each model's chance of having none."""
    if not entries:
        return bank, np.ones_like(bank.log_weights)
    mean, covariance = prior(len(entries))
    before = _log_density_at_zero(mean[:, None], covariance[..., None])
    after = _log_density_at_zero(bank.theta[entries], bank.P[np.ix_(entries, entries)])
    log_odds = after - before - np.log(_WALL_ODDS)
    return replace(bank, log_weights=bank.log_weights + np.logaddexp(0, log_odds)), expit(log_odds)


def averaged(bank: KalmanBank, entries: list[int], none: Array) -> KalmanBank:
    """Each model's mean and covariance over both cases. `none` is its chance of having no wall."""
    if not entries:
        return bank
    without = bank
    for entry in entries:
        without = without.given_zero(entry)
    return KalmanBank.merged([bank, without], np.array([1 - none, none]))


def _log_density_at_zero(mean: Array, covariance: Array) -> Array:
    """Of two Gaussian shares, but for a constant."""
    (x, y), ((xx, xy), (_, yy)) = mean, covariance
    determinant = np.maximum(xx * yy - xy**2, np.finfo(float).tiny ** 0.5)
    return -((yy * x**2 - 2 * xy * x * y + xx * y**2) / determinant + np.log(determinant)) / 2
