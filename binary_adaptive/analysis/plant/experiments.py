"""Choosing the most informative flips of a log, and counting how many of them differ.

Flips that cross one edge in one direction after a similar input repeat one experiment. A repeat
adds little information, because the model's errors repeat with it.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from .model import Record

_ALIKE = 0.2  # Two inputs are alike if their recent means agree within so many deviations.
_WINDOWS = (0.5, 1.0, 2.0)  # The lengths of those means, in units of the usual time between flips.
_MIN_FLIPS = 12  # Repeats are added to reach this number, since they show the noise and the drift.
_MAX_FLIPS = 24  # No more flips than this are fitted.
# Experiments are counted among the chosen flips and this many others, evenly spread.
_MAX_COUNTED = 64


def choose_flips(record: Record) -> tuple[Array, int]:
    """Begin with the first flip, and add the one least like those chosen, until all are repeats.

    So a rare flip, such as the first after a start from rest, is never lost in a long log. The
    repeats are the earliest, so that a log which only goes on as before keeps its result.

    Returns the numbers of the chosen flips in order, and the count of distinct experiments.
    """
    pasts = _pasts(record)
    count = pasts.shape[1]
    chosen, distances = [0], np.full(count, np.inf)
    while len(chosen) < min(count, _MAX_FLIPS):
        distances = np.minimum(distances, np.abs(pasts - pasts[:, chosen[-1:]]).max(axis=0))
        distances[chosen[-1]] = -1.0
        if distances.max() >= _ALIKE:
            chosen.append(int(distances.argmax()))
        elif len(chosen) < _MIN_FLIPS:
            chosen.append(int(np.argmax(distances >= 0)))
        else:
            break
    even = np.linspace(0, count - 1, _MAX_COUNTED).astype(int)
    some = pasts[:, np.union1d(even, chosen)]
    alike = np.abs(some[:, None] - some[:, :, None]).max(axis=0) < _ALIKE
    return np.sort(chosen), round((1 / alike.sum(axis=1)).sum())


def _pasts(record: Record) -> Array:
    """A column for each flip: its edge and direction, whether it is first, and input means."""
    flips, values = record.flips(), record.inputs[0]
    times, windows = record.times[flips], record.usual_spell() * np.array(_WINDOWS)[:, None]
    grid, total = record.step * np.arange(len(values) + 1), np.append(0, np.cumsum(values))
    sums = np.interp(times, grid, total) - np.interp(times - windows, grid, total)
    edges = np.unique(record.crossed(flips), return_inverse=True)[1]
    # The first flip follows an unknown start, so no later flip repeats it.
    first = flips == flips[0]
    means = sums * record.step / windows / (values.std() or 1.0)
    return np.vstack([edges, record.is_rising(flips), first, means])
