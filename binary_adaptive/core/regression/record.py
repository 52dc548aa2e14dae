"""Checking a whole record of samples at once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from .likelihood import checked_reading


def checked_record(
    phis: ArrayLike, bits: ArrayLike, thresholds: ArrayLike, size: int
) -> list[tuple[Array, Any, Any]]:
    """The arguments of `update` for each row.

    `thresholds` is a number, one for each sample, or a matrix of ladders with 1 or n rows.
    """
    regressors = checks.finite_array("phis", phis)
    if not regressors.size:
        regressors = regressors.reshape(0, size)
    if regressors.ndim != 2 or regressors.shape[1] != size:
        raise ValueError(f"phis has shape {regressors.shape}, expected (samples, {size})")
    count = len(regressors)
    readings = checks.finite_array("bits", bits)
    if readings.ndim not in (1, 2) or len(readings) != count:
        raise ValueError(f"bits has shape {readings.shape}, expected {count} rows like phis")
    levels = checks.finite_array("thresholds", thresholds)
    if levels.ndim > 2 or (levels.ndim and len(levels) not in (1, count)):
        raise ValueError(
            f"thresholds has shape {levels.shape}: give a number, {count} of them, or a ladder "
            "as a row, such as [[-1, 0, 1]]"
        )
    levels = np.broadcast_to(levels, (count, *levels.shape[1:]))

    record = list(zip(regressors, readings.tolist(), levels.tolist(), strict=True))
    plain = readings.ndim == levels.ndim == 1
    for k in np.flatnonzero((readings != 0) & (readings != 1)) if plain else range(count):
        try:
            checked_reading(*record[k][1:])
        except ValueError as error:
            raise ValueError(f"sample {k}: {error}") from None
    return record
