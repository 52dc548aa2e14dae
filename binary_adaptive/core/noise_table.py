"""A table of a noise distribution, which is far quicker to evaluate than SciPy's own functions.

The table is a cubic spline of the log-odds L(z) = log F − log(1 − F). Everything else follows:

    F = 1 / (1 + exp(−L))        f = L′ F (1 − F)        f′ / f = L″ / L′ + L′ (1 − 2F)

Its intervals are halved until the error of F is about 1e-9, so kinks and narrow peaks are resolved.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable
from math import exp
from typing import Any

import numpy as np

from .checks import Array

FARTHEST = 1e6  # Beyond this z, differences of log-probabilities are lost in rounding.
_HALVINGS = 30
_MOST_KNOTS = 4000  # A distribution whose own functions are inexact would need ever more.


class NoiseTable:
    """Has the methods of `Noise` that a likelihood needs, for |z| up to `FARTHEST`."""

    def __init__(self, log_odds: Callable[[Array], Array]) -> None:
        """`log_odds` returns a row of L and a row of L′."""
        knots = np.sinh(np.arcsinh(FARTHEST) * np.arange(-100, 101) / 100)
        values, rough = log_odds(knots), np.arange(len(knots) - 1)
        spline = _rising_spline(knots, *values)
        for _ in range(_HALVINGS):
            middles = (knots[rough] + knots[rough + 1]) / 2
            exact = log_odds(middles)
            size, error = np.abs(exact[0]), np.abs(spline(middles) - exact[0])
            # Far out in a tail, the distribution's own L′ is not reliable.
            error += np.abs(spline(middles, 1) - exact[1]) * (middles - knots[rough]) * (size < 30)
            wrong = error > 1e-7 * np.exp(np.minimum(size / 2, 10.0)) * (1 + 1e-3 * size)
            knots = np.insert(knots, rough + 1, middles)
            values = np.insert(values, rough + 1, exact, axis=1)
            spline = _rising_spline(knots, *values)
            rough = (knots.searchsorted(middles[wrong])[:, None] + [-1, 0]).ravel()
            if not len(rough) or len(knots) > _MOST_KNOTS:
                break
        self.knots, self._spline, self._inner_knots = knots, spline, knots[1:-1].tolist()
        self._pieces = np.vstack([knots[:-1], spline.c]).T.tolist()

    def tail(self, z: float, side: float) -> tuple[float, float, float]:
        """The probability above z (side 1) or below it (side −1), with f(z) and f′(z)."""
        start, a, b, c, d = self._pieces[bisect(self._inner_knots, z)]
        t = z - start
        log_odds = ((a * t + b) * t + c) * t + d
        if abs(log_odds) > 700.0 or abs(z) > FARTHEST:
            return float(side * z < 0.0), 0.0, 0.0
        odds, rate = exp(log_odds), (3.0 * a * t + 2.0 * b) * t + c
        above = 1.0 / (1.0 + odds)
        below = odds * above
        bend = 6.0 * a * t + 2.0 * b + rate * rate * (above - below)
        return above if side > 0.0 else below, rate * above * below, bend * above * below

    def log_tail(self, z: Any, side: Any) -> Any:
        """The log-probability above z (side 1) or below it (side −1)."""
        return _log_sigmoid(-side * self._spline(z))

    def log_pdf(self, z: Any) -> Any:
        """log f(z)."""
        log_odds = self._spline(z)
        return np.log(self._rate(z)) + 2 * _log_sigmoid(log_odds) - log_odds

    def log_pdf_slope(self, z: Any) -> Any:
        """f′(z) / f(z). It is limited, since the density jumps at the edge of a bounded support."""
        rate = self._rate(z)
        return np.clip(self._spline(z, 2) / rate, -1e3, 1e3) - rate * np.tanh(self._spline(z) / 2)

    def _rate(self, z: Any) -> Any:
        return np.maximum(self._spline(z, 1), 1e-100)


def _rising_spline(knots: Array, values: Array, slopes: Array) -> Any:
    """A cubic Hermite spline. With slopes of at most three times the secants, it cannot fall."""
    from scipy.interpolate import CubicHermiteSpline  # Gaussian noise need not wait for this.

    secants = np.pad(np.maximum(np.diff(values) / np.diff(knots), 0.0), 1, mode="edge")
    steepest = 3 * np.minimum(secants[:-1], secants[1:])
    return CubicHermiteSpline(knots, values, np.minimum(slopes, steepest))


def _log_sigmoid(x: Any) -> Any:
    return np.minimum(x, 0.0) - np.log1p(np.exp(-np.abs(x)))
