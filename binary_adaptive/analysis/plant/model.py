"""The plant that the batch fits assume, and a log in the form that they need.

    output = offset + gain · G(input) + Σ coefficient · G(column) + free response + load

G is a dead time and two poles: two lags, a resonance, or a lag and an integrator. For an integrator
the offset too passes through G. The columns are measured signals, and functions of the input.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ...core.checks import Array
from ...core.plant.dynamics import Dynamics
from ...core.plant.ranges import NO_DEAD_BAND, SYMMETRIC, PlantRanges, Range
from ...signals.wiring import UNREAD
from ..spool import Block

_ERROR_SIZES = 40  # This many sizes of the error are tried.
# This share of the gain may take a quarter of the log to act, as it does through a wall.
_SLOW_PART = 0.15
_LEAST_BLOCK = 16  # The least number of steps in a block of `forced_response`.
_LONGEST_STEP = 100  # After a gap of this many usual steps, the plant's state is unknown.


def _filtered(above: Any, below: Any, values: Array, state: Any) -> Array:
    from scipy.signal import lfilter  # It loads slowly, and a regression never needs it.

    return lfilter(above, below, values, zi=state)[0]


def lagged(values: Array, lag: float) -> Array:
    """Filter the values through a first-order lag, in steps, that starts at rest."""
    kept, added = (each.item() for each in Dynamics.of_lags([[lag]]).transition(1.0))
    return _filtered([added], [1, -kept], values, [0.0])


def forced_response(
    dynamics: Dynamics, dead_times: Array, columns: Array, step: float, times: Array
) -> Array:
    """The responses of two poles from rest, by model, column and time. A value lasts one step.

    The steps are cut into blocks, and only those that hold one of the times are filtered.
    """
    kept, added = dynamics.transition(step)
    modes = dynamics.shares * added
    above = np.column_stack([modes.sum(axis=0), -(modes * kept[::-1]).sum(axis=0)]).real
    below = np.column_stack([np.ones(len(dead_times)), -kept.sum(axis=0), kept.prod(axis=0)]).real
    places = ((times - dead_times[:, None]) / step).clip(0, columns.shape[1])
    before = np.minimum(places.astype(int), columns.shape[1] - 1)
    length = math.isqrt(columns.shape[1]) // 4 + _LEAST_BLOCK
    # After a leading zero, index k is the time k · step.
    padded = np.pad(columns, ((0, 0), (1, length - 1 - columns.shape[1] % length)))
    blocks = padded.reshape(len(columns), -1, length)
    needed = np.zeros(blocks.shape[1], bool)
    needed[before // length] = needed[(before + 1) // length] = True
    starts = np.array([*compress(_modes_by_block(kept, modes, blocks), needed)])
    # This is the state of SciPy's filter that goes on from those modes.
    states = [np.einsum("bcim,im->mcb", starts, x).real for x in (kept, 0 * kept - below[:, 2])]
    blocks, indices = blocks[:, needed], (needed.repeat(length).cumsum() - 1)[before]
    responses = [
        _filtered(b, a, blocks, state).reshape(len(columns), -1).take([index, index + 1], axis=1)
        for b, a, state, index in zip(above, below, np.stack(states, -1), indices, strict=True)
    ]
    early, late = np.transpose(responses, (2, 0, 1, 3))
    return early + (late - early) * (places - before)[:, None]


def _modes_by_block(kept: Array, added: Array, blocks: Array) -> Iterator[Array]:
    """Yield the modes at the start of each block, by column, mode and model."""
    ages = np.arange(blocks.shape[2])[::-1, None]
    # NumPy multiplies a real matrix by a complex one much faster if the latter is viewed as real.
    weights = (added.ravel() * kept.ravel() ** ages).view(float)
    modes, decay = np.zeros((len(blocks), *kept.shape), added.dtype), kept ** blocks.shape[2]
    for block in blocks.swapaxes(0, 1):
        yield modes
        modes = modes * decay + (block @ weights).view(added.dtype).reshape(modes.shape)


def free_response(dynamics: Dynamics, times: Array) -> Array:
    """For each model, the response to a unit initial output, and to a unit in the faster state."""
    slow, fast = dynamics.poles[:, :, None]
    first, second = np.exp(slow * times), np.exp(fast * times)
    pushed = (first - second) / (slow - fast)
    return np.stack([first - slow * pushed, np.abs(slow) * pushed], axis=1).real


@dataclass
class Record:
    """A paced log's readings, and its inputs on an even grid. Times are seconds from the start.

    A run is a stretch through which the inputs are known. Gaps between runs are closed up.
    """

    step: float
    inputs: Array  # Each input has a row, which holds its mean over each step.
    times: Array  # This and the rest have an entry for each reading.
    runs: Array
    run_starts: Array
    levels: Array
    low: Array  # The reading stays as it is between these two outputs.
    high: Array

    @classmethod
    def of(cls, rows: Block, band: float, coarsest: float = 0.0) -> Record:
        """Make a record from samples. A long log gets longer steps, up to `coarsest` s."""
        phi, level, rungs, time = rows.phi, rows.level, rows.rungs, rows.time
        steps, unknown = np.diff(time, prepend=np.nan), np.isnan(phi).any(axis=1)
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
        begins = unknown | ~((steps > 0) & (steps < _LONGEST_STEP * usual))
        steps[begins] = 0.0
        times, runs = np.cumsum(steps), np.cumsum(begins) - 1
        step = usual * max(int(min(coarsest, times[-1] / 1000) / usual), 1)
        grid = step * np.arange(int(times[-1] / step) + 2)
        totals = np.cumsum(np.nan_to_num(phi.T) * steps, axis=1)
        inputs = np.diff([np.interp(grid, times, total) for total in totals]) / step

        read: Any = level != UNREAD
        edges = np.pad(rungs[read], ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        low, high = (edges[np.arange(len(edges)), level[read] + side] for side in (0, 1))
        starts = times[begins][runs[read]]
        quiet = low - band / 2, high + band / 2
        return cls(step, inputs, times[read], runs[read], starts, level[read], *quiet)

    @property
    def duration(self) -> float:
        """The seconds through which the inputs are known."""
        return self.step * self.inputs.shape[1]

    @cached_property
    def is_one_step(self) -> bool:
        """Whether the input never changes. The last step is only partly within the log."""
        return bool(np.ptp(self.inputs[0, :-1]) <= 1e-6 * np.abs(self.inputs[0]).max())

    def usual_spell(self) -> float:
        """The median time between flips, weighted by its length so that chatter does not count."""
        intervals = np.sort(np.diff(self.times[self.flips()]))
        if not intervals.any():
            return self.duration / 2
        return float(intervals[intervals.cumsum().searchsorted(intervals.sum() / 2)])

    def thermostat_sign(self) -> int:
        """The gain's sign if the first input reacts to each flip like a thermostat, or else 0."""
        flips, values = self.flips(), self.inputs[0]
        if len(flips) < 4 or not np.ptp(values):
            return 0
        interval = float(np.median(np.diff(self.times[flips])))
        if interval < 5 * self.step:  # Cause and effect cannot be told apart.
            return 0
        moments = self.times[flips] + [[-self.step / 2], [max(interval / 10, 1.5 * self.step)]]
        before, after = values[(moments / self.step).astype(int).clip(0, len(values) - 1)]
        reactions = (after - before) * np.sign(self.levels[flips] - self.levels[flips - 1])
        shares = (np.mean(sign * reactions < -np.ptp(values) / 2) for sign in (1, -1))
        return int(np.dot([1, -1], [share > 0.75 for share in shares]))

    def without_idle_start(self) -> Record:
        """Drop a thermostat's initial time at rest, in which it may not have been running."""
        first = self.flips()[0] if self.thermostat_sign() else 0
        if not first or self.inputs[0, : int(self.times[first - 1] / self.step)].any():
            return self
        levels, low, high = self.levels.copy(), self.low.copy(), self.high.copy()
        levels[:first], low[:first], high[:first] = levels[first], -np.inf, np.inf
        return replace(self, levels=levels, low=low, high=high)

    def crossed(self, flips: Array) -> Array:
        """The edge that the output passed at each flip."""
        return np.where(self.is_rising(flips), self.high[flips - 1], self.low[flips - 1])

    def is_rising(self, flips: Array) -> Array:
        """Whether the output rose at each flip."""
        return self.levels[flips] > self.levels[flips - 1]

    def at_flips(self, values: Array) -> Array:
        """Interpolate values at the readings to the moment of each flip."""
        flips = self.flips()
        return (values[flips] + values[flips - 1]) / 2

    def misses(self, outputs: Array) -> Array:
        """How far the outputs, given at each reading, are below the edge at each flip."""
        return self.crossed(self.flips()) - self.at_flips(outputs)

    def flips_around(self, readings: Array) -> tuple[Array, Array, Array]:
        """The numbers of the flips before and after each reading, and the second flip's weight.

        A flip in another run has no weight, unless the reading's own run has none.
        """
        flips = self.flips()
        following = flips.searchsorted(readings, "right")
        before, after = (following - 1).clip(0), following.clip(0, len(flips) - 1)
        early, late = self.times[flips[before]], self.times[flips[after]]
        share = (self.times[readings] - early) / np.where(late > early, late - early, 1)
        runs = self.runs[readings]
        share = np.where(self.runs[flips[before]] == runs, share.clip(0, 1), 1.0)
        return before, after, np.where(self.runs[flips[after]] == runs, share, 0.0)

    def room(self, outputs: Array, readings: Any = slice(None)) -> Array:
        """How far outputs lie within the range that their readings allow; negative if outside."""
        return np.minimum(outputs - self.low[readings], self.high[readings] - outputs)

    def log_loss(self, outputs: Array, least_error: float, readings: Any = slice(None)) -> float:
        """The readings' log loss, if the outputs have Gaussian errors of the likeliest size."""
        room = self.room(outputs, readings) / least_error
        # With errors this large, each reading has a probability of one half.
        largest = 10 * np.abs(room[np.isfinite(room)]).max(initial=1.0)
        sizes = np.geomspace(1, largest, _ERROR_SIZES)
        return min(-float(log_ndtr(room / size).mean()) for size in sizes)

    def flips(self) -> Array:
        """The readings that differ from the one before, in the same run."""
        return np.flatnonzero((np.diff(self.levels) != 0) & (np.diff(self.runs) == 0)) + 1


def coarsest_step(ranges: PlantRanges) -> float:
    """The longest time in seconds over which the input may be averaged without loss of accuracy."""
    linear = ranges.dead_band == NO_DEAD_BAND and ranges.reverse_ratio == SYMMETRIC
    return linear * ranges.time_constant[0] / 8


class Column(NamedTuple):
    """A further input on the record's grid, and the range of its coefficient."""

    name: str  # It is empty if the user has no name for it.
    values: Array  # The values, less `first`.
    coefficient: Range
    times_gain: bool = True
    first: float = 0.0  # It had this value long before the log.
    neutral: float = 0.0  # At this coefficient it adds nothing.


def further_inputs(record: Record, ranges: PlantRanges) -> list[Column]:
    """The terms of the output that are linear in one unknown each."""
    values = record.inputs[0]
    ratio, dead_band = map(np.mean, (ranges.reverse_ratio, ranges.dead_band))
    columns = [
        Column(name, signal - signal[0], gains, False, signal[0])
        for (name, gains), signal in zip(ranges.signals.items(), record.inputs[1:], strict=True)
    ]
    forward, reverse = (1.0 * (sign * values > ranges.dead_band[0]) for sign in (1, -1))
    if dead_band:
        # The dead band absorbs all of a small input.
        taken = np.where(forward + reverse, 0.0, values)
        columns.append(Column("dead_band", ratio * reverse - forward, ranges.dead_band))
        columns.append(Column("", -taken, (1.0, 1.0)))
    if ranges.reverse_ratio != SYMMETRIC:
        backwards = reverse * (values + dead_band)
        columns.append(Column("reverse_ratio", backwards, ranges.reverse_ratio, neutral=1.0))
        # The product of the two unknowns' errors is taken as a further unknown.
        product = np.ptp(ranges.reverse_ratio) * np.ptp(ranges.dead_band) / 4
        columns.append(Column("", reverse, (-product, product)))
    if ranges.wall_lags:
        varying = values - values.mean()
        late = lagged(varying, len(values) / 4) - varying
        columns.append(Column("", late, (-_SLOW_PART, _SLOW_PART)))
    return columns
