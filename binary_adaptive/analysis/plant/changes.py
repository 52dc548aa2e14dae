"""Finding one change of load or speed that explains a model's errors at the flips.

The errors are regressed on the modelling errors that an unchanged plant may show, and then also on
a term that is present only before some flip. An integrator accumulates its errors, so its
regression uses the differences from one flip to the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.plant.ranges import PlantRanges
from .model import Record

_MIN_FLIPS = 10  # A log with fewer flips is not searched.
# A change needs this many flips before and after it. It needs more before, since the first
# flips still depend on the unknown initial state.
_MIN_BEFORE, _MIN_AFTER = 4, 2
_MAX_TRIED = 200  # At most this many flips are tried as the time of the change.
_LEFT = 1 / 3  # A change explains the errors if it leaves at most this share of their deviation.
_CLEARLY = 0.7  # A change of speed must leave at most this share of what a change of load leaves.


class Change(NamedTuple):
    """A change of the plant."""

    reading: int  # The first flip after the change.
    # The ratio of the input's new effect to its old one, or None for a change of load.
    speed: float | None
    load: float  # What was added to the output, or for an integrator to its slope.
    miss: float  # The deviation of the errors that remain.
    unchanged_miss: float  # The same with no change.


def find_change(
    record: Record, ranges: PlantRanges, response: Array, forced: Array
) -> Change | None:
    """Find the change, given the model's `response` at each reading and its `forced` part."""
    flips = record.flips()
    if len(flips) < _MIN_FLIPS:
        return None
    misses, effect = record.misses(response), record.at_flips(forced)
    intervals = record.times[flips] - record.times[flips - 1]
    # An error in time causes an error in the output in proportion to these slopes.
    slopes = (response[flips] - response[flips - 1]) / intervals
    if ranges.integrates:
        same_run = np.diff(record.runs[flips]) == 0
        columns = misses, effect, slopes, record.at_flips(_exposure(record, ranges))
        misses, effect, slopes, load = (np.diff(each)[same_run] for each in columns)
        # At one switch, an output that never moves would explain every flip.
        scale_shows = np.ptp(record.crossed(flips)) > 0.1 * np.ptp(response)
        flips, nuisance = flips[1:][same_run], [slopes, load, *[effect] * bool(scale_shows)]
    else:
        load = np.ones(len(flips))
        nuisance = [slopes, load]
    by_load, by_speed = (_best_split(misses, nuisance, term) for term in (load, effect))
    of_speed = by_speed.miss < _CLEARLY * by_load.miss
    best = by_speed if of_speed else by_load
    if not best.miss < _LEFT * best.unchanged_miss:
        return None
    change = Change(int(flips[best.place]), None, 0.0, best.miss, best.unchanged_miss)
    if not of_speed:
        return change._replace(load=-best.coefficients[-1])
    after = 1 + (best.coefficients[2] if len(nuisance) > 2 else 0.0)
    before = after + best.coefficients[-1]
    return change._replace(speed=after / before) if min(before, after) > 0 else None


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
    # Those of the modelling errors, and then that of the term before the change.
    coefficients: Array


def _best_split(misses: Array, nuisance: list[Array], term: Array) -> _Split:
    """Find the time of the change. The nearest flip is left out, as it may show both plants."""
    count, best = len(misses), _Split(np.inf, 0.0, 0, np.zeros(0))
    for place in range(_MIN_BEFORE, count - _MIN_AFTER, count // _MAX_TRIED + 1):
        kept = np.arange(count) != place
        terms = np.column_stack([*nuisance, term * (np.arange(count) < place)])[kept]
        coefficients, miss = _fit(terms, misses[kept])
        if miss < best.miss:
            best = _Split(miss, _fit(terms[:, :-1], misses[kept])[1], place, coefficients)
    return best


def _fit(terms: Array, misses: Array) -> tuple[Array, float]:
    coefficients = np.linalg.lstsq(terms, misses, rcond=None)[0]
    errors = misses - terms @ coefficients
    return coefficients, float(np.sqrt(errors @ errors / (len(errors) - terms.shape[1])))
