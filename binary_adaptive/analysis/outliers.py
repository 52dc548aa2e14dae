"""Finding the outliers, in the regressors or the readings, that distort a fit to a log.

A few mispaired samples or bad values can shrink a fit many times over. The fit then predicts its
own errors well, so no check of its predictions fails. A regression is therefore fitted again by
robust methods. The filter in signals/ cannot find these outliers: it sees only the regressors,
takes a lasting value for a step, and passes every value of a plant's input.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.checks import Array
from ..core.regression.likelihood import Likelihood
from ..core.regression.posterior import Samples
from ..findings import Finding, error
from .regression.fit import Blocks, Fit

Fitter = Callable[[Likelihood, Blocks, Array], Fit]  # The last argument is the θ to start from.

FAR_VALUES = error(
    "far_values",
    "{signal} reaches {value}, far from its other values ({low} to {high}), and that distorts the "
    "estimate",
    "remove such values if they are faults; if they are real, the plant is not linear out there",
)
OUTLYING_READINGS = error(
    "stray_readings",
    "{percent}% of the readings contradict a model that explains the rest far better, and they "
    "distort the estimate",
    "look for lost or mispaired samples, bad values and switches that share a signal; if the "
    "switch itself misreads, set flip_probability",
)

# The shares of wrong readings to try. Each fit starts from the one before.
_FLIPS = (0.3, 0.15, 0.06, 0.015, 0.002)
# The least gain in log-likelihood that counts. Chance gives it to one log in a thousand.
_BETTER = 5.0
_MOVED = 0.5  # Two fits differ if their outputs differ by this share of the outputs' deviation.
_FAR = 4.0  # An outlier is this many widths of the usual range from the median.
_UNLIKELY = np.log(1e-3)  # the log-probability below which a fit rules a reading out


def far_input(inputs: Array, names: Sequence[str]) -> Finding | None:
    """Name an outlier among a plant's inputs. A relay may seldom be on, so the range is wide."""
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    far = _far(inputs, tail=0.01) if len(inputs) else inputs
    return _blame(inputs, far, far, names) if far.any() else None


def _far(values: Array, tail: float) -> Array:
    """Which values are far from their column's usual range, which leaves out `tail` at each end."""
    low, middle, high = np.quantile(values, [tail, 0.5, 1 - tail], axis=0)
    return (np.abs(values - middle) > _FAR * (high - low)) & (high > low)


def _blame(values: Array, far: Array, blamed: Array, names: Sequence[str]) -> Finding:
    """Name the column with the most blamed values, and the furthest of those."""
    place = int(blamed.sum(axis=0).argmax())
    others, suspects = values[~far[:, place], place], values[blamed[:, place], place]
    value = suspects[np.abs(suspects - np.median(others)).argmax()]
    low, high = f"{others.min():g}", f"{others.max():g}"
    return FAR_VALUES.about(signal=names[place], value=f"{value:g}", low=low, high=high)


class RobustFits:
    """Compares the usual fit of some samples, which is near `theta`, with robust ones."""

    def __init__(self, likelihood: Likelihood, samples: Samples, fit: Fitter, theta: Array) -> None:
        self._likelihood, self._samples, self._fit = likelihood, samples, fit
        self._usual = fit(likelihood, lambda: [samples], theta)
        self._usual_scores = self._scores(likelihood, self._usual)

    def far_values(self, names: Sequence[str]) -> Finding | None:
        """Refit without the outlying regressors, and report them if the rest fit far better."""
        phi = self._samples.phi
        far = _far(phi, tail=0.25)
        near = np.flatnonzero(~far.any(axis=1))
        if not len(phi) / 2 < len(near) < len(phi):
            return None
        found = self._fit(self._likelihood, lambda: [self._samples.take(near)], self._usual.theta)
        gained = (self._scores(self._likelihood, found) - self._usual_scores)[near].sum()
        blamed = far & self._against(found)[:, None]
        if gained < _BETTER + len(names) or not blamed.any():
            return None
        return _blame(phi, far, blamed, names)

    def readings(self) -> Finding | None:
        """Refit with some wrong readings allowed for, and report them if that fits far better."""
        best_score, best = self._usual_scores.sum() + _BETTER, self._usual
        found = self._usual
        for flip in (each for each in _FLIPS if each > self._likelihood.flip):
            tolerant = Likelihood(self._likelihood.noise, flip)
            found = self._fit(tolerant, lambda: [self._samples], found.theta)
            if (score := self._scores(tolerant, found).sum()) > best_score:
                best_score, best = score, found
        if not (share := self._against(best).mean()):
            return None
        return OUTLYING_READINGS.about(percent=f"{100 * share:.2g}")

    def _scores(self, likelihood: Likelihood, fit: Fit) -> Array:
        return self._samples.log_likelihoods(likelihood, fit.theta, fit.sigma_factor)

    def _against(self, fit: Fit) -> Array:
        """The readings that a fit contradicts, or none if the fit is close to the usual one."""
        phi, usual = self._samples.phi, self._usual.theta
        moved = np.std(phi @ (fit.theta - usual)) > _MOVED * np.std(phi @ usual)
        return moved & (self._scores(Likelihood(self._likelihood.noise), fit) < _UNLIKELY)
