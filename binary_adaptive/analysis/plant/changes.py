"""Finding one change of load or speed that explains a model's misses at the flips.

The misses are regressed on the flaws that an unchanged plant may show, and then also on a term
that is present only before some flip. An integrator keeps every error, so for it the regression
is of the differences from one flip to the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.plant.ranges import PlantRanges
from .model import Record

_MIN_FLIPS = 4  # On each side of the change.
_MAX_TRIED = 200  # Moments at which the change may have come.
_LEFT = 1 / 3  # A change explains the misses if it leaves at most this share of their deviation.
_CLEARLY = 0.7  # A change of speed must leave at most this share of what a change of load leaves.


class Change(NamedTuple):
    """What became of the plant."""

    reading: int  # The first flip after the change.
    speed: float | None  # The input's effect, over what it was before. None for a load.
    load: float  # What was added to the output, or for an integrator to its slope.
    miss: float  # The deviation of the misses that remain.
    unchanged_miss: float  # The same with no change.


def find_change(
    record: Record, ranges: PlantRanges, response: Array, forced: Array
) -> Change | None:
    """`response` is the model's output at each reading, and `forced` the input's part in it."""
    flips = record.flips()
    if len(flips) < 2 * _MIN_FLIPS + 2:
        return None
    misses, effect = record.misses(response), record.at_flips(forced)
    intervals = record.times[flips] - record.times[flips - 1]
    slopes = (response[flips] - response[flips - 1]) / intervals  # An error of timing scales these.
    if ranges.integrates:
        same_run = np.diff(record.runs[flips]) == 0
        columns = misses, effect, slopes, record.at_flips(_exposure(record, ranges))
        misses, effect, slopes, load = (np.diff(each)[same_run] for each in columns)
        # At one switch, an output that never moves would explain every flip.
        scale_shows = np.ptp(record.crossed(flips)) > 0.1 * np.ptp(response)
        flips, flaws = flips[1:][same_run], [slopes, load, *[effect] * bool(scale_shows)]
    else:
        load = np.ones(len(flips))
        flaws = [slopes, load]
    by_load, by_speed = (_best_split(misses, flaws, term) for term in (load, effect))
    of_speed = by_speed.miss < _CLEARLY * by_load.miss
    best = by_speed if of_speed else by_load
    if not best.miss < _LEFT * best.unchanged_miss:
        return None
    if not of_speed:
        return Change(
            int(flips[best.place]), None, -best.coefficients[-1], best.miss, best.unchanged_miss
        )
    after = 1 + (best.coefficients[2] if len(flaws) > 2 else 0.0)
    before = after + best.coefficients[-1]
    if min(before, after) <= 0:
        return None
    return Change(int(flips[best.place]), after / before, 0.0, best.miss, best.unchanged_miss)


def _exposure(record: Record, ranges: PlantRanges) -> Array:
    """The seconds for which a load has acted. An axis feels one only while it is driven."""
    if not ranges.is_axis:
        return record.times
    driven = record.step * np.cumsum(np.abs(record.inputs[0]) > ranges.dead_band[0])
    return np.interp(record.times / record.step - 1, np.arange(len(driven)), driven)


class _Split(NamedTuple):
    miss: float
    unchanged_miss: float
    place: int
    coefficients: Array  # Of the flaws, and last of the term before the change.


def _best_split(misses: Array, flaws: list[Array], term: Array) -> _Split:
    """The flip next to the change is left out, as it may show a part of each plant."""
    count, best = len(misses), _Split(np.inf, 0.0, 0, np.zeros(0))
    for place in range(_MIN_FLIPS, count - _MIN_FLIPS, count // _MAX_TRIED + 1):
        kept = np.arange(count) != place
        terms = np.column_stack([*flaws, term * (np.arange(count) < place)])[kept]
        (_, unchanged), (coefficients, miss) = (
            _fit(each, misses[kept]) for each in (terms[:, :-1], terms)
        )
        if miss < best.miss:
            best = _Split(miss, unchanged, place, coefficients)
    return best


def _fit(terms: Array, misses: Array) -> tuple[Array, float]:
    coefficients = np.linalg.lstsq(terms, misses, rcond=None)[0]
    errors = misses - terms @ coefficients
    return coefficients, float(np.sqrt(errors @ errors / (len(errors) - terms.shape[1])))
