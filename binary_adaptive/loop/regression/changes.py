"""Describing the changes of θ that an estimator has found."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.regression.estimator import Estimator
from ...findings import Finding, warning

PARAMETERS_CHANGED = warning(
    "parameters_changed",
    "the parameters changed {changes}, and the estimate was learnt anew from there",
    "if the plant did not change, look for a stuck switch or a missing term",
)

_SIGNIFICANT = 3.0  # Standard deviations by which a term must have moved to be named.
_MOST_NAMED = 4  # Changes, and terms of each.


def parameters_changed(estimator: Estimator, times: Sequence[str]) -> Finding:
    """The finding for the last few changes. `times` has a time in words, or "", for each."""
    stretches, starts = estimator.stretches(), estimator.changes
    parts = []
    for back in range(min(len(times), _MOST_NAMED), 0, -1):
        (before, std_before), (after, std_after) = stretches[-back - 1], stretches[-back]
        moved = np.abs(after - before) / np.hypot(std_before, std_after)
        ranked = np.argsort(-moved)[: np.clip(np.sum(moved > _SIGNIFICANT), 1, _MOST_NAMED)]
        terms = " and ".join(f"[{estimator.names[i]}] (was {before[i]:.4g})" for i in ranked)
        time = f" ({times[-back]})" if times[-back] else ""
        parts.append(f"at sample {starts[-back]}{time} in {terms}")
    count = f"{len(times)} times, lastly " if len(times) > _MOST_NAMED else ""
    return PARAMETERS_CHANGED.about(changes=count + ", and ".join(parts))
