"""Checking what a sensor reports, and turning it into the interval in which the output lay."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import MAX_MAGNITUDE, Array

# The output's two edges, which are equal if it was read exactly, and all the thresholds.
Reading = tuple[float, float, list[float]]

_NUMBERS = frozenset((bool, int, float, np.bool_, np.int64, np.float64))


def checked_reading(bit: Any, threshold: Any) -> Reading:
    """Check a reading, which is the number of thresholds reached or a bit for each threshold."""
    if type(threshold) in _NUMBERS and type(bit) in _NUMBERS and abs(threshold) < MAX_MAGNITUDE:
        edge = float(threshold)
        if bit == 1:
            return edge, inf, [edge]
        if bit == 0:
            return -inf, edge, [edge]
    rungs = checked_rungs(threshold)
    count, level = len(rungs), bit
    if type(bit) not in _NUMBERS and np.ndim(bit):
        bits = np.asarray(bit).tolist()
        level = bits.count(1)
        if bits != [1] * level + [0] * (count - level) or level > count:
            raise ValueError(
                f"bit must be {count} bits, ones then zeros, lowest rung first; got {bits!r:.80}"
            )
    if level not in range(count + 1):
        allowed = "0 or 1" if count == 1 else f"a level from 0 to {count}"
        raise ValueError(f"bit must be {allowed}, got {bit!r}")
    level = int(level)
    return rungs[level - 1] if level else -inf, rungs[level] if level < count else inf, rungs


def checked_rungs(threshold: Any) -> list[float]:
    """Check one threshold or a rising list of them, and return a list."""
    given: Any = threshold.tolist() if isinstance(threshold, np.ndarray) else threshold
    rungs, last = [], -MAX_MAGNITUDE
    try:
        for rung in given if type(given) is list or np.ndim(given) else [given]:
            if not last < (last := float(rung)):
                break
            rungs.append(last)
        else:
            if rungs and last < MAX_MAGNITUDE:
                return rungs
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"threshold must be a finite number, or a list of them that rises; got {given!r:.80}"
    )


def clipped_reading(value: Any, least: Any, greatest: Any) -> Reading:
    """Check a value that is exact between two limits. One beyond a limit counts as that limit."""
    try:
        if not (-MAX_MAGNITUDE < greatest > least < MAX_MAGNITUDE):
            raise ValueError(f"least = {least!r} must be below greatest = {greatest!r}")
        below, above = value <= least, value >= greatest
    except TypeError:
        got = f"{value!r:.40}, {least!r:.40} and {greatest!r:.40}"
        raise ValueError(f"value, least and greatest must be numbers, got {got}") from None
    edge = checks.number("value", least if below else greatest if above else value)
    return -inf if below else edge, inf if above else edge, [edge]


def checked_record(
    phis: ArrayLike, bits: ArrayLike, thresholds: ArrayLike, sigma: Any, size: int
) -> list[tuple[Array, Reading, float | None]]:
    """The regressor, the reading and the sigma of each row.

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
    if np.shape(sigma) not in ((), (count,)):
        raise ValueError(f"sigma has shape {np.shape(sigma)}: give a number, or {count} of them")
    sigmas = np.broadcast_to(np.array(sigma), count).tolist()

    record = []
    rows = zip(regressors, readings.tolist(), levels.tolist(), sigmas, strict=True)
    try:
        for phi, bit, threshold, own in rows:
            own = None if own is None else checks.positive("sigma", own)
            record.append((phi, checked_reading(bit, threshold), own))
    except ValueError as error:
        raise ValueError(f"sample {len(record)}: {error}") from None
    return record
