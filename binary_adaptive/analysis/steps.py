"""What an estimator believed at each row of a block of a log."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..core.checks import Array


class Steps(NamedTuple):
    """Each array has an entry for each row. A value that a node would not publish is NaN."""

    prediction: Array  # The output that was expected before the reading.
    probability: Array  # The probability that was given to each switch being on.
    theta: Array  # The estimate after the reading.
    std: Array | None  # The estimate's standard deviations, if the gain gives them.
    output: Array  # The estimated output and its standard deviation, in two columns.
    load: Array | None = None
    surprise: Array | None = None
    next_threshold: Array | None = None
    covariances: Mapping[int, Array] = {}  # The covariance after some of the rows.
    before_change: Mapping[int, Array] = {}  # The old θ, at each row that detected a change.
