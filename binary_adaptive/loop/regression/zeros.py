"""The zeros of a regression in its input. Theorem 3's law cancels them, so they must be stable."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...core.regression.regressors import Term, signals_of
from ...findings import warning

UNSTABLE_INVERSE = warning(
    "unstable_inverse",
    "the input will oscillate, because the coefficients of its lagged terms put a zero of the "
    "model outside the unit circle",
    "describe a plant that lags with plant.*",
)

_HIGHEST_ORDER = 200  # The roots of a higher order take too long to find.
_MOVED = 0.01  # They are found again once a coefficient has moved by this share of the first.


class InputZeros:
    """Checks the polynomial whose coefficients are those of the input's lags."""

    def __init__(self, terms: Sequence[Term], input: str) -> None:
        lags = {term.lag: place for place, term in enumerate(terms) if term.signal == input}
        is_linear = input not in signals_of([term for term in terms if term.is_derived])
        self._order = max(lags) if is_linear and max(lags) <= _HIGHEST_ORDER else 0
        self._lags, self._places = np.array(sorted(lags)), np.array([lags[x] for x in sorted(lags)])
        self._solved, self._are_unstable = np.zeros(self._order + 1), False

    def are_unstable(self, theta: Array) -> bool:
        """Whether a zero lies on or outside the unit circle."""
        if not self._order:
            return False
        sizes = abs(theta[self._places]).tolist()
        first = sizes[0]
        if sum(sizes) < 2 * first:  # By Rouché's theorem, all zeros are then inside.
            return False
        polynomial = np.zeros(self._order + 1)
        polynomial[self._lags] = theta[self._places]
        if abs(polynomial - self._solved).max() > _MOVED * first:
            self._solved, self._are_unstable = polynomial, abs(np.roots(polynomial)).max() >= 1
        return bool(self._are_unstable)
