"""Detecting a change of θ, and the sample at which it began.

The decision is a generalised likelihood ratio test. θ is fitted anew to the samples since a
candidate start, and twice the gain in log-likelihood is compared with a quantile of χ². Correlated
noise makes the gain larger by a factor, which is estimated from the samples before the start.

A fit is costly, so two cheap statistics propose the starts: the score Σ g φ over windows of
several lengths, and a cumulative sum of the readings' surprise. The second finds changes that are
so large that each reading alone would be taken for a misreading.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from ..checks import Array
from .correlation import autocorrelation, score_covariances
from .estimate import Estimate
from .likelihood import Likelihood
from .posterior import Posterior, Quadratic, square_root
from .recent import LENGTH, Window

_FALSE_ALARM = 1e-7  # The probability that one test of an unchanged θ raises an alarm.
_WORTH_A_FIT = 1e-4  # The same for the score, which only proposes a start.
_EXCESS_SURPRISE = 8.0  # In nats. The cumulative sum proposes a start from this value on.
_MAX_EVIDENCE = 4.6  # Nats from one reading, since one reading in 100 may be a misreading.
_MIN_BEFORE = 100  # Samples before a start, from which the noise's correlation is estimated.
_MAX_SHARE = 0.75  # Of the samples behind the estimate, those that a test may take as changed.
_LENGTHS = np.geomspace(6, _MAX_SHARE * LENGTH, 19).round().astype(int)


class Change(NamedTuple):
    """A change that began at row `start` of the window."""

    start: int
    prior_root: Array  # A root of the new θ's prior covariance, about the present estimate.
    theta: Array  # The new θ.
    root: Array  # A root of its covariance.


class ChangeTest:
    """Tests a window against the present estimate. It keeps no state of its own."""

    def __init__(self, estimate: Estimate, likelihood: Likelihood) -> None:
        self._estimate, self._likelihood = estimate, likelihood
        size = estimate.domain.size
        self._alarm, self._worth_a_fit = chdtri(size, _FALSE_ALARM), chdtri(size, _WORTH_A_FIT)

    def find(
        self, window: Window, memory: float, sigma_factor: float, surprised: bool
    ) -> Change | None:
        """The change that the window shows, if any.

        The estimate rests on the last `memory` samples. If the caller was `surprised` by the
        latest readings, the cumulative sum is tried as well as the score.
        """
        count = len(window.g)
        earliest = max(count - int(_MAX_SHARE * min(memory, LENGTH)), _MIN_BEFORE)
        if count - earliest < _LENGTHS[0]:
            return None
        for start, inflation in self._candidates(window, earliest, surprised):
            if change := self._test(window, earliest, start, inflation, sigma_factor):
                return change
        return None

    def _candidates(
        self, window: Window, earliest: int, surprised: bool
    ) -> Iterator[tuple[int, float]]:
        """Each start that is worth a fit, with the factor by which the noise inflates its test."""
        start, statistic = self._peak_of_score(window, earliest)
        if statistic > self._worth_a_fit:
            statistic, inflation = self._score_test(window, start)
            if statistic > inflation * self._worth_a_fit:
                yield start, inflation
        if surprised:
            surprise = np.minimum(-window.log_likelihood, _MAX_EVIDENCE)
            start, excess = _best_start(surprise[earliest:] - 1.5 * surprise.mean() - 0.05)
            if excess > _EXCESS_SURPRISE:
                inflation = self._score_test(window, earliest + start)[1]
                if excess > inflation * _EXCESS_SURPRISE:
                    yield earliest + start, inflation

    def _peak_of_score(self, window: Window, earliest: int) -> tuple[int, float]:
        """The start with the greatest score, whose covariance is taken as a share of P⁻¹."""
        lengths = _LENGTHS[: _LENGTHS.searchsorted(len(window.g) - earliest, "right")]
        tested, root = window.part(-lengths[-1]), self._estimate.root
        starts = lengths[-1] - lengths[::-1]
        parts = map(slice, starts.tolist(), [*starts[1:].tolist(), None])
        scores = np.cumsum([tested.g[part].dot(tested.phi[part]) for part in parts][::-1], axis=0)
        # Σ w φᵀPφ is how far log det P has fallen.
        fallen = np.add.reduceat(tested.w * tested.variance, starts)[::-1].cumsum()
        statistics = np.square(scores @ root).sum(axis=1) / (1e-12 - np.expm1(-fallen / len(root)))
        best = statistics.argmax()
        return len(window.g) - int(lengths[best]), statistics[best]

    def _score_test(self, window: Window, start: int) -> tuple[float, float]:
        """The score's χ² under white noise, and the factor by which the real noise inflates it."""
        before, after = window.part(end=start), window.part(start)
        phi = after.phi @ self._estimate.root
        correlation = autocorrelation(before, 0.0)  # Even a slight one raises the bar.
        white, excess = score_covariances(phi, after.w, correlation)
        white += (1e-9 * white.trace() + 1e-12) * np.eye(len(white))
        score = after.g @ phi
        plain, robust = (score @ np.linalg.solve(each, score) for each in (white, white + excess))
        settled = before.part(start // 2)  # At first, an estimated sigma may have been far off.
        inflation = max(settled.g @ settled.g / (settled.w.sum() + 1e-300), 1.0)
        if correlation and robust > 0:
            # The correlation is only an estimate, so the quantile is that of F, and not of χ².
            quantile = len(score) * fdtri(len(score), start / len(correlation), 1 - _FALSE_ALARM)
            inflation *= plain / robust * quantile / self._alarm
        return plain, inflation

    def _test(
        self, window: Window, earliest: int, start: int, inflation: float, sigma_factor: float
    ) -> Change | None:
        estimate, likelihood = self._estimate, self._likelihood
        change_root = np.linalg.cholesky(estimate.domain.covariance)  # A change may be of any size.
        prior_root = square_root(np.hstack([estimate.root, change_root]))
        prior = Quadratic.prior(estimate.theta, prior_root, with_sigma=False)
        tested = window.part(earliest).samples(sigma_factor)
        unchanged = tested.log_likelihoods(likelihood, estimate.theta)

        for _ in range(3):  # Fit θ for a start, and then the start for that θ.
            after = window.part(start)
            fitted = after.samples(sigma_factor)
            posterior = Posterior(likelihood, estimate.domain, prior, [fitted].copy)
            theta, root, _ = posterior.search(estimate.theta, fitted)
            gains = np.minimum(tested.log_likelihoods(likelihood, theta) - unchanged, _MAX_EVIDENCE)
            offset, gain = _best_start(gains)
            start, last = earliest + offset, start
            if start == last:
                break

        # The estimate has already moved toward the new θ, by the new samples' share of P⁻¹.
        step = theta - estimate.theta
        whitened = np.linalg.solve(estimate.root, step)
        share = after.w @ np.square(after.phi @ step) / (whitened @ whitened + 1e-300)
        share = min(share, _MAX_SHARE)
        if 2 * gain / (1 - share) < inflation * self._alarm:
            return None
        return Change(start, prior_root, theta, root)


def _best_start(terms: Array) -> tuple[int, float]:
    """The index from which the sum to the end is greatest, and that sum."""
    sums = terms[::-1].cumsum()
    best = int(sums.argmax())
    return len(terms) - 1 - best, float(sums[best])
