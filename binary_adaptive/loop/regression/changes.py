"""Describing the changes of θ that an estimator has found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...core.regression.estimator import Estimator
from ...findings import Finding, warning

PARAMETERS_CHANGED = warning(
    "parameters_changed",
    "the parameters changed {changes}, and the estimate was learnt anew from there",
    "if the plant did not change, look for a stuck switch or a missing term",
)

_SIGNIFICANT = 3.0  # Standard deviations by which a term must have moved to be named.
_MOST_NAMED = 4  # Changes, and terms of each.
_TINY = 1e-150  # This stands for the deviation of a pinned parameter, which is 0.


def parameters_changed(estimator: Estimator, times: Sequence[str]) -> Finding:
    """The finding for the last few changes. `times` has a time in words, or "", for each."""
    stretches, starts = estimator.stretches(), estimator.changes
    parts = []
    for back in range(min(len(times), _MOST_NAMED), 0, -1):
        (before, std_before), (after, std_after) = stretches[-back - 1], stretches[-back]
        terms = _terms(estimator, after - before, np.hypot(std_before, std_after) + _TINY)
        time = f" ({times[-back]})" if times[-back] else ""
        parts.append(f"at sample {starts[-back]}{time} in {terms}")
    count = f"{len(times)} times, lastly " if len(times) > _MOST_NAMED else ""
    return PARAMETERS_CHANGED.about(changes=count + ", and ".join(parts))


def _terms(estimator: Estimator, step: Array, std: Array) -> str:
    """The terms that have surely moved, or else those that could each explain the step alone."""
    moved, word = np.abs(step) / std, " and "
    named = moved > _SIGNIFICANT
    if not named.any():  # The terms are correlated, and are taken to have been so as they are now.
        unit = estimator.root / np.linalg.norm(estimator.root, axis=1, keepdims=True).clip(_TINY)
        inverse = np.linalg.pinv(unit)
        norms = np.square(inverse).sum(axis=0).clip(_TINY)
        explained = np.where(std > _TINY, (inverse @ (step / std) @ inverse) ** 2 / norms, -np.inf)
        moved, word, named = explained, " or ", explained >= explained.max() - _SIGNIFICANT**2
    ranked = [place for place in np.argsort(-moved) if named[place]]
    return word.join(f"[{estimator.names[place]}]" for place in sorted(ranked[:_MOST_NAMED]))
