"""Checks on numbers from outside, with errors that name the argument."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Array = np.ndarray

MAX_PARAMETERS = 1000
# Squares and products of anything smaller stay far from overflow.
MAX_MAGNITUDE = 1e50
TIME_ROUNDING = 1e-9  # The rounding error, in seconds, that a sum of periods may have.


class EstimatorWarning(UserWarning):
    """Issued when the estimator's settings do not suit the data. The estimator keeps running.

    Example:
        >>> import warnings
        >>> from binary_adaptive import Box, Estimator, EstimatorWarning, Gaussian
        >>> estimator = Estimator(Box([-5], [5]), Gaussian(0.1), gain="paper")
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", EstimatorWarning)
        ...     estimator.update([1.0], 1)
        >>> [finding.code for finding in estimator.findings]
        ['beta_too_small']
    """


@contextmanager
def errors_about(*names: str) -> Iterator[None]:
    """Prefix the message of a ValueError with the names of the settings that caused it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{', '.join(names)}: {error}") from None


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    try:
        result = math.nan if isinstance(value, (str, bytes)) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not abs(result) < MAX_MAGNITUDE:
        raise ValueError(f"{name} must be a finite number (below 1e50), got {value!r}")
    return result


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = number(name, value)
    if result < 1 / MAX_MAGNITUDE:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return result


def finite_array(name: str, value: Any) -> Array:
    """Return a float copy of `value`, every entry finite."""
    try:
        result = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of numbers, got {value!r:.80}") from None
    if np.vdot(result, result) < MAX_MAGNITUDE**2:  # This quick test passes nearly every array.
        return result
    if (bad := ~(np.abs(result) < MAX_MAGNITUDE)).any():
        where = np.argwhere(bad)[0].tolist() or ""
        raise ValueError(f"{name}{where} must be finite (below 1e50), got {result[bad][0]}")
    return result


def vector(name: str, value: Any, size: int | None = None) -> Array:
    """Return `value` as a finite vector, of `size` entries if that is given."""
    result = finite_array(name, value)
    if result.ndim != 1 or not result.size:
        raise ValueError(f"{name} must be a flat list of numbers, got shape {result.shape}")
    if size is not None and len(result) != size:
        raise ValueError(f"{name} has size {len(result)}, expected {size}")
    return result


def parameter_count(size: int) -> int:
    """Refuse a model too large to run."""
    if size > MAX_PARAMETERS:
        raise ValueError(f"{size} parameters exceed the limit of {MAX_PARAMETERS}: use fewer terms")
    return size


def covariance_root(name: str, value: Any, size: int, free: Any = slice(None)) -> Array:
    """Return S with S Sᵀ = `value`: a matrix, its diagonal, or one variance for all.

    Only the rows and columns at `free` are used.
    """
    matrix = finite_array(name, value)
    if matrix.shape in ((), (size,)):
        matrix = np.eye(size) * matrix
    if matrix.shape != (size, size):
        raise ValueError(f"{name} has shape {matrix.shape}, expected ({size}, {size})")
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ValueError(f"{name} must be symmetric")
    try:
        return np.linalg.cholesky(matrix[free][:, free])
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None
