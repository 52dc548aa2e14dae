"""Finding the readings that distort a regression's fit, by refits that they cannot distort.

A few mispaired samples or bad values shrink a fit many times over. It then predicts its own
errors well, so no check of the predictions objects. The screen in signals/wild_values.py cannot
see them either: it knows only the regressors, and takes a far value that lasts for a step.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.checks import Array
from ...core.regression.likelihood import Likelihood
from ...core.regression.posterior import Samples
from .fit import Blocks, Fit, log_likelihoods

Fitter = Callable[[Likelihood, Blocks, Array], Fit]  # the last is the θ to start from

_FLIPS = (0.3, 0.15, 0.06, 0.015, 0.002)  # shares of wrong readings; each fit starts from the last
_BETTER = 5.0  # in log-likelihood, which chance gives to one log in a thousand
_MOVED = 0.5  # of the outputs' spread; a refit that moves them less is the same fit
_FAR = 4.0  # interquartile ranges from the median
_UNLIKELY = np.log(1e-3)  # the log-probability below which a fit rules a reading out


class Strays:
    """Compares the usual fit of some samples, which is near `theta`, with robust ones."""

    def __init__(self, likelihood: Likelihood, samples: Samples, fit: Fitter, theta: Array) -> None:
        self._likelihood, self._samples, self._fit = likelihood, samples, fit
        self._usual = fit(likelihood, lambda: [samples], theta)
        self._usual_scores = self._scores(likelihood, self._usual)

    def far_values(self, names: Sequence[str]) -> str | None:
        """Refit without the samples that have far regressors. Object if the rest fit far better."""
        phi = self._samples.phi
        low, middle, high = np.quantile(phi, [0.25, 0.5, 0.75], axis=0)
        far = (np.abs(phi - middle) > _FAR * (high - low)) & (high > low)
        near = np.flatnonzero(~far.any(axis=1))
        if not len(phi) / 2 < len(near) < len(phi):
            return None
        found = self._fit(self._likelihood, lambda: [self._samples.take(near)], self._usual.theta)
        gained = (self._scores(self._likelihood, found) - self._usual_scores)[near].sum()
        blamed = far & self._against(found)[:, None]
        if gained < _BETTER + len(names) or not blamed.any():
            return None
        column = int(blamed.sum(axis=0).argmax())
        value = max(phi[blamed[:, column], column], key=lambda each: abs(each - middle[column]))
        return (
            f"far values of {names[column]}, such as {value:g}, go against a model that explains "
            "the other samples far better, and distort the estimate: "
            "remove them if they are faults; if they are real, the plant is not linear out there"
        )

    def readings(self) -> str | None:
        """Refit, allowing for some wrong readings. Object if that fits far better."""
        best_score, best = self._usual_scores.sum() + _BETTER, self._usual
        found = self._usual
        for flip in (each for each in _FLIPS if each > self._likelihood.flip):
            tolerant = Likelihood(self._likelihood.noise, flip)
            found = self._fit(tolerant, lambda: [self._samples], found.theta)
            if (score := self._scores(tolerant, found).sum()) > best_score:
                best_score, best = score, found
        if not (share := self._against(best).mean()):
            return None
        return (
            f"{100 * share:.2g}% of the readings go against a model that explains the rest far "
            "better, and distort the estimate: look for lost or mispaired samples, bad values and "
            "switches that share a signal; if the switch itself misreads, set flip_probability"
        )

    def _scores(self, likelihood: Likelihood, fit: Fit) -> Array:
        return log_likelihoods(likelihood, self._samples, fit.theta, fit.sigma_factor)

    def _against(self, fit: Fit) -> Array:
        """The readings that a fit rules out; none if it is much the same as the usual one."""
        phi, usual = self._samples.phi, self._usual.theta
        moved = np.std(phi @ (fit.theta - usual)) > _MOVED * np.std(phi @ usual)
        return moved & (self._scores(Likelihood(self._likelihood.noise), fit) < _UNLIKELY)
