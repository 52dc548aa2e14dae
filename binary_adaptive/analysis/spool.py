"""A log's paired samples, kept in arrays."""

from __future__ import annotations

import sys
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..config import build
from ..config.settings import Config
from ..core.checks import Array, parameter_count
from ..core.noise import Noise
from ..core.regression.posterior import Samples
from ..findings import Finding, warning
from ..logs.failures import Refusal, check_length
from ..logs.interface import Log, progress
from ..loop.states import State
from ..signals.clock_faults import SECOND
from ..signals.readings import OUT_OF_RANGE
from ..signals.wiring import REJECTED, UNREAD, Clip, Sample, Tally, Wiring
from .rounding import rounded

ALL = sys.maxsize  # As a limit on the rows, this keeps them all.
MAX_NUMBERS = 200_000_000  # All rows together may hold this many numbers, which take 1.6 GB.
_BLOCK_NUMBERS = 50_000
_BLOCK_MATRIX_NUMBERS = 2_000_000  # The same, where a covariance may be kept for each row.
_CHECKED_EVERY = 1000  # rows
# A log that exceeds both limits shows that sample_period is far too short.
_MANY_STEPS, _STEPS_PER_READING = 100_000, 100

LOG_RESTARTS = warning(
    "log_restarts",
    "the time or the step index restarts {count} times in the log, so each run was paired "
    "separately",
    "if the plant changed between the runs, split the log",
)

RECORDED_TRIP = warning(
    "recorded_trip",
    "the controller first tripped {when} into the log (trips in all: {trips}), so {count} samples "
    "were left out, from the last switching before each trip to its end",
    "read the controller's log for the cause of the trip",
)


def log_wiring(config: Config) -> Wiring:
    """Return the node's wiring, with `measured` added to score a replay that has a real switch."""
    return replace(build.wiring(config), scored=config.measured if config.bit else None)


class Block(NamedTuple):
    """Consecutive samples, with one array for each field."""

    phi: Array
    level: Array
    rungs: Array  # These are the thresholds, with a column for each switch.
    measured: Array
    time: Array  # Seconds on the pairing's clock, whose intervals are the truest.
    log_time: Array  # Seconds on the log's own clock: a bag's recording times, or a time column.

    def scored(self) -> Block:
        """Return the samples that have a measured output."""
        return self.part(~np.isnan(self.measured))

    def part(self, rows: Array | slice) -> Block:
        """Return the samples in these rows."""
        return Block(*(column[rows] for column in self))

    def edges(self, clip: Clip | None) -> tuple[Array, Array]:
        """Return the two values between which each output lay. They are equal if it was read."""
        if clip:
            low = np.where(self.measured > clip[0], self.measured, -np.inf)
            return low, np.where(self.measured < clip[1], self.measured, np.inf)
        rungs = np.pad(self.rungs, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows = np.arange(len(rungs))
        return rungs[rows, self.level], rungs[rows, self.level + 1]

    def samples(self, noise: Noise, start: int = 0, clip: Clip | None = None) -> Samples:
        """Convert the block to the intervals that a posterior takes. It begins at step `start`."""
        count, switches = self.rungs.shape
        steps = range(start, start + count) if noise.varies else [start]
        mean, sigma = np.transpose([noise.at(k) for k in steps])
        (low, high), ones = self.edges(clip), np.ones(count)
        return Samples(self.phi, low - mean, high - mean, sigma * ones, switches * ones, ones)


class Heard(NamedTuple):
    """A block as the node received it, including the samples that a trip invalidated."""

    block: Block
    tripped: bool  # Whether the controller had tripped.
    kept: Array  # This marks the rows that count in the result.


class Spool:
    """The paired samples of a log, which is read once. At most `most` rows are kept.

    A row is one sample. Under `MeanSampling` it is one step, which may hold only the input. The
    samples that the node drops for a trip appear only in `as_heard`. `MeanSampling` keeps their
    rows, but without values, so that the steps stay evenly spaced.
    """

    def __init__(self, log: Log, wiring: Wiring, most: int = ALL) -> None:
        self._wiring, self._most, self._path, self.tally = wiring, most, log.path, Tally()
        # The fields of the rows so far. `_scalars` holds `measured`, `time` and `log_time` in turn.
        self._phi, self._rungs, self._scalars = array("d"), array("d"), array("d")
        self._levels, self._switches = array("q"), np.size(wiring.threshold or 0)
        self.size = self.rows = 0
        log.feed(wiring, self.tally, self._add)
        self.clip = wiring.clip
        self.clipped = any(each.code == OUT_OF_RANGE.code for each in self.tally.findings)
        self.timed = log.timed and not (wiring.pairing == "step" and not wiring.sample_period)
        self._report(log)
        self._dropped = np.zeros(self.rows, bool)
        if self.rows:
            self._check_size()
            self._heard = self._kept = self._as_block()
            self._trip_edges = self._find_trips(log.modes())
            if self._trip_edges:
                log.warn(self._leave_out_trips())
        if not self.tally.samples:
            reasons = [f"{n} skipped, as {reason}" for reason, n in self.tally.skipped.items()]
            causes = "; ".join([*reasons, *log.warnings]) or "it holds no data"
            raise ValueError(f"no sample could be made from {log.path}: {causes}")

    def __iter__(self) -> Iterator[tuple[int, Block]]:
        """Yield the rows in blocks, each with the number of its first row."""
        return ((rows.start, self._kept.part(rows)) for rows in self._slices(self.rows))

    def as_heard(self) -> Iterator[Heard]:
        """Yield all rows, in blocks of which either every row is kept or none is.

        An empty block follows each trip's start, since no sample may come.
        """
        edges, count = self._trip_edges, len(self._dropped)
        cuts = np.flatnonzero(np.diff(self._dropped)) + 1
        most_rows = max(_BLOCK_MATRIX_NUMBERS // self.size**2, 1)
        slices = self._slices(count, [*edges, *cuts.tolist(), *range(0, count, most_rows)])
        for rows in progress(slices, "learning"):
            block, kept = self._heard.part(rows), ~self._dropped[rows]
            yield Heard(block, bisect_right(edges, rows.start) % 2 == 1, kept)
            if rows.stop in edges[::2]:
                yield Heard(block.part(slice(0)), True, kept[:0])

    def excerpt(self, most: int = 20_000) -> Block:
        """Return all the samples, or an evenly spaced selection from a long log."""
        most = min(most, max(4_000_000 // self.size, 4 * self.size))
        return self.take(np.arange(0, self.rows, -(-self.rows // most)))

    def take(self, rows: Array) -> Block:
        """Return the rows with these numbers."""
        return self._kept.part(rows)

    def whole(self) -> Block:
        """Return all rows as one block."""
        return self.take(np.arange(self.rows))

    def column(self, name: str) -> Array:
        """Return one field of `Block` for all rows."""
        return getattr(self._kept, name).copy()

    def interval(self) -> float | None:
        """Return the median interval between rows in seconds, or None if the log has no times."""
        steps = np.diff(self.column("time"))
        steps = steps[steps > 1e-8]  # Rows that share a time do not count.
        return rounded(np.median(steps)) if self.timed and len(steps) else None

    def _slices(self, count: int, edges: Sequence[int] = ()) -> list[slice]:
        """Divide `count` rows into blocks, of which none spans an edge."""
        starts = range(0, count, _BLOCK_NUMBERS // (self.size + 10))
        return [slice(*ends) for ends in pairwise(sorted({*starts, *edges, count}))]

    def _report(self, log: Log) -> None:
        for each in self.tally.findings:
            if each.code == REJECTED.code and self.tally.rejected > 1:
                each = replace(each, text=f"{each.text} (the first of {self.tally.rejected})")
            log.warn(each)
        if self.tally.restarts:
            log.warn(LOG_RESTARTS.about(count=self.tally.restarts))

    def _find_trips(self, modes: Sequence[tuple[int, str]]) -> list[int]:
        """Return the rows at which trips alternately begin and end."""
        changes = np.diff([0, *(mode == State.TRIPPED.value for _, mode in modes)]) != 0
        times = np.array([time / SECOND for time, _ in modes])[changes]
        edges = np.maximum.accumulate(self._heard.log_time).searchsorted(times)
        return [edge for edge in np.sort(edges).tolist() if edge < self._most]

    def _leave_out_trips(self) -> Finding:
        """Drop the samples of each trip, from the last switching before it.

        That switching is dropped too, because it may have been a wire breaking.
        """
        levels, times = self._heard.level, self._heard.time
        read = np.flatnonzero(levels != UNREAD)
        flips = np.append(0, read[1:][np.diff(levels[read]) != 0])
        begins, ends = self._trip_edges[::2], [*self._trip_edges[1::2], self.rows]
        dropped = self._dropped
        for begin, end in zip(begins, ends, strict=False):
            dropped[flips[max(int(flips.searchsorted(begin)) - 1, 0)] : end] = True

        if self._wiring.sampling.periodic:
            phi = np.where(dropped[:, None], np.nan, self._heard.phi)
            self._kept = self._heard._replace(phi=phi, level=np.where(dropped, UNREAD, levels))
        else:
            self._kept = self._heard.part(~dropped)
        count = int(dropped[read].sum())
        self.tally.drop("the controller had tripped", count)
        first = min(begins[0], self.rows - 1)
        when = f"{times[first] - times[0]:.4g} s" if self.timed else f"{first} samples"
        self.rows = len(self._kept.level)
        return RECORDED_TRIP.about(when=when, trips=len(begins), count=count)

    def _add(self, sample: Sample) -> None:
        if self.rows >= self._most:
            return
        self._phi.fromlist([*sample.phi])
        self._levels.append(sample.level)
        self._scalars.fromlist([sample.measured, sample.time, sample.log_time])
        if isinstance(sample.threshold, list):
            self._rungs.fromlist(sample.threshold)
        elif self._switches == 1 or sample.level == UNREAD:
            self._rungs.fromlist([sample.threshold] * self._switches)
        else:
            raise ValueError("the log mixes a ladder with thresholds in its messages: keep one")
        self.rows += 1
        if self.rows % _CHECKED_EVERY == 1:
            self._check_size()

    def _check_size(self) -> None:
        self.size = parameter_count(len(self._phi) // self.rows)
        check_length(self._path, self.rows * (self.size + 5), MAX_NUMBERS, "numbers in its samples")
        if self.rows > max(_MANY_STEPS, _STEPS_PER_READING * self.tally.samples):
            raise Refusal(
                f"sample_period ({self._wiring.sample_period:g} s) is far too short for this log, "
                f"whose first {self.rows} steps hold only {self.tally.samples} readings: set it "
                "to the time from one reading to the next"
            )

    def _as_block(self) -> Block:
        """View the rows as arrays. They are read-only, since all callers share them."""
        phi, level, rungs, scalars = (
            np.asarray(memoryview(each).toreadonly()).reshape(self.rows, -1)
            for each in (self._phi, self._levels, self._rungs, self._scalars)
        )
        return Block(phi, level[:, 0], rungs, *scalars.T)
