"""A log's paired samples, kept in blocks of arrays."""

from __future__ import annotations

import sys
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate, chain
from operator import attrgetter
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
from ..signals.readings import OUT_OF_RANGE
from ..signals.screening import HAS_OUTLIER
from ..signals.wiring import REJECTED, UNREAD, Sample, Tally, Wiring
from .rounding import rounded

ALL = sys.maxsize  # rows
MAX_NUMBERS = 200_000_000  # in all rows together, which then take 1.6 GB
_BLOCK_NUMBERS = 50_000
_MANY_STEPS, _STEPS_PER_READING = 100_000, 100  # Past both, a plant's steps only waste time.

LOG_RESTARTS = warning(
    "log_restarts",
    "time or the index starts over {count} times in the log",
    "each run is paired apart; if the plant changed between them, split the log",
)

RECORDED_TRIP = warning(
    "recorded_trip",
    "the controller tripped {when} into the log (trips in all: {trips}), so {count} samples were "
    "left out as the node left them out, from the last flip before a trip to its end",
    "the controller's log says why it tripped; check the switch and the actuator",
)


def log_wiring(config: Config) -> Wiring:
    """The node's wiring, and beside a real switch the signal that scores the replay."""
    return replace(build.wiring(config), scored=config.measured if config.bit else None)


class Block(NamedTuple):
    """Samples as columns."""

    phi: Array
    level: Array
    rungs: Array  # the thresholds, with a column for each switch
    measured: Array
    time: Array

    def scored(self) -> Block:
        """The samples that have a measured output."""
        return self.part(~np.isnan(self.measured))

    def part(self, rows: Array | slice) -> Block:
        """Some of the samples."""
        return Block(*(column[rows] for column in self))

    def samples(self, noise: Noise, start: int = 0) -> Samples:
        """The form that a posterior takes, for samples numbered from `start`."""
        count, switches = self.rungs.shape
        steps = range(start, start + count) if noise.varies else [start]
        mean, sigma = np.transpose([noise.at(k) for k in steps])
        edges = np.pad(self.rungs, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows, ones = np.arange(count), np.ones(count)
        low, high = edges[rows, self.level] - mean, edges[rows, self.level + 1] - mean
        return Samples(self.phi, low, high, sigma * ones, switches * ones, ones)


class Heard(NamedTuple):
    """A block as the node heard it."""

    block: Block
    tripped: bool  # Whether the controller had tripped.
    kept: Array  # For each row, whether it counts in the result.


class Spool:
    """Reads the log once, and keeps at `most` so many rows.

    A row is a sample, or under a paced wiring perhaps only the input. What the node drops for a
    trip is left out of all but `as_heard`. A paced wiring keeps those rows, with nothing in them.
    """

    def __init__(self, log: Log, wiring: Wiring, stack: ExitStack, most: int = ALL) -> None:
        self._pending: list[Sample] = []
        self._blocks: list[Block] = []
        self._trip_edges: list[int] = []  # The rows at which trips begin and end, in turn.
        self._edges_due: deque[int] = deque()  # The samples that were made before each.
        self._block_rows = self.size = self.rows = 0
        self._wiring, self._most, self._path = wiring, most, log.path
        self.tally = Tally()
        log.feed(wiring, self.tally, self._add, self._note_trip)
        self._mark_edges(np.inf)
        self._write()
        self.clipped = any(each.code == OUT_OF_RANGE.code for each in self.tally.findings)
        self.timed = log.timed and not (wiring.pairing == "step" and not wiring.sample_period)
        self._report(log)
        self._heard = self._blocks
        self._dropped = np.zeros(self.rows, bool)
        if self._trip_edges and self.rows:
            log.warn(self._leave_out_trips())
        if not self.tally.samples:
            reasons = [f"{n} skipped, as {reason}" for reason, n in self.tally.skipped.items()]
            causes = "; ".join([*reasons, *log.warnings]) or "it holds no data"
            raise ValueError(f"no sample could be made from {log.path}: {causes}")

    def __len__(self) -> int:
        return len(self._blocks)

    def __iter__(self) -> Iterator[tuple[int, Block]]:
        """Each block, with the number of its first sample."""
        return _numbered(self._blocks)

    def as_heard(self) -> Iterator[Heard]:
        """All rows. An empty block tells of a trip that no sample need follow."""
        edges = self._trip_edges
        for start, block in progress(_numbered(self._heard), "learning", len(self._heard)):
            end = start + len(block.level)
            kept = ~self._dropped[start:end]
            yield Heard(block, bisect_right(edges, start) % 2 == 1, kept)
            if end in edges[::2]:
                yield Heard(block.part(slice(0)), True, kept[:0])

    def excerpt(self, most: int = 20_000) -> Block:
        """All the samples, or an even selection from a long log."""
        most = min(most, max(4_000_000 // self.size, 4 * self.size))
        return self.take(np.arange(0, self.rows, -(-self.rows // most)))

    def take(self, rows: Array) -> Block:
        """The rows with these numbers, which rise."""
        parts = []
        for start, block in self:
            first, end = np.searchsorted(rows, [start, start + len(block.level)])
            parts.append([column[rows[first:end] - start] for column in block])
        return Block(*map(np.concatenate, zip(*parts, strict=True)))

    def whole(self) -> Block:
        """All rows."""
        return self.take(np.arange(self.rows))

    def column(self, name: str) -> Array:
        """One of a block's fields, for all rows."""
        return np.concatenate([getattr(block, name) for _, block in self])

    def interval(self) -> float | None:
        """The usual number of seconds from one row to the next, if the log has times."""
        steps = np.diff(self.column("time"))
        steps = steps[steps > 1e-8]  # not the repeats
        return rounded(np.median(steps)) if self.timed and len(steps) else None

    def _report(self, log: Log) -> None:
        for each in self.tally.findings:
            if each.code == REJECTED.code and self.tally.rejected > 1:
                each = replace(each, text=f"{each.text} (the first of {self.tally.rejected})")
            log.warn(each)
        if self.tally.restarts:
            log.warn(LOG_RESTARTS.about(count=self.tally.restarts))

    def _note_trip(self, _: bool) -> None:
        """The outlier filter holds samples back, so the edge must wait for them."""
        self._edges_due.append(0 if self._wiring.paced else self.tally.samples + self._screened)

    @property
    def _screened(self) -> int:
        return self.tally.skipped[HAS_OUTLIER]

    def _mark_edges(self, passed: float) -> None:
        while self._edges_due and self._edges_due[0] <= passed:
            self._edges_due.popleft()
            self._write()  # No block may span an edge.
            if self.rows < self._most:
                self._trip_edges.append(self.rows)

    def _leave_out_trips(self) -> Finding:
        """The last flip before a trip goes too, since it may have been the wire breaking."""
        levels, times = self.column("level"), self.column("time")
        read = np.flatnonzero(levels != UNREAD)
        flips = np.append(0, read[1:][np.diff(levels[read]) != 0])
        begins, ends = self._trip_edges[::2], [*self._trip_edges[1::2], self.rows]
        dropped = self._dropped
        for begin, end in zip(begins, ends, strict=False):
            dropped[flips[max(int(flips.searchsorted(begin)) - 1, 0)] : end] = True

        self._blocks = []
        for start, block in _numbered(self._heard):
            out = dropped[start : start + len(block.level)]
            if self._wiring.paced:
                phi, level = np.where(out[:, None], np.nan, block.phi), block.level.copy()
                level[out] = UNREAD
                self._blocks.append(block._replace(phi=phi, level=level))
            elif not out.all():
                self._blocks.append(block.part(~out))
        count = int(dropped[read].sum())
        self.tally.samples -= count
        self.tally.skip("the controller had tripped", count)
        first = min(begins[0], self.rows - 1)
        when = f"{times[first] - times[0]:.4g} s" if self.timed else f"{first} samples"
        if not self._wiring.paced:
            self.rows -= count
        return RECORDED_TRIP.about(when=when, trips=len(begins), count=count)

    def _add(self, sample: Sample) -> None:
        if self._edges_due:
            self._mark_edges(self.rows + len(self._pending) + self._screened)
        self._pending.append(sample)
        if len(self._pending) >= self._block_rows:
            self._write()

    def _write(self) -> None:
        del self._pending[self._most - self.rows :]
        if not self._pending:
            return
        self.rows += len(self._pending)
        self.size = parameter_count(len(self._pending[0].phi))
        if not self._block_rows:
            self._block_rows = _BLOCK_NUMBERS // (self.size + 10)
        phi, level, rungs, measured, time = (
            list(map(attrgetter(name), self._pending))
            for name in ("phi", "level", "threshold", "measured", "time")
        )
        if set(map(type, rungs)) > {list}:
            raise ValueError("the log mixes a ladder with thresholds in its messages: keep one")
        flat = np.fromiter(chain.from_iterable(phi), float, len(phi) * self.size)
        phis, ladder = flat.reshape(len(phi), -1), np.reshape(rungs, (len(phi), -1))
        block = Block(phis, np.asarray(level), ladder, np.asarray(measured), np.asarray(time))
        for column in block:  # Every reader gets these very arrays.
            column.flags.writeable = False
        self._blocks.append(block)
        self._pending.clear()
        check_length(self._path, self.rows * (self.size + 4), MAX_NUMBERS, "numbers in its samples")
        if self.rows > max(_MANY_STEPS, _STEPS_PER_READING * self.tally.samples):
            raise Refusal(
                f"sample_period ({self._wiring.sample_period:g} s) is far too short for this log, "
                f"whose first {self.rows} steps hold only {self.tally.samples} readings: set it "
                "to the time from one reading to the next"
            )


def _numbered(blocks: list[Block]) -> Iterator[tuple[int, Block]]:
    """Each block, with the number of its first row."""
    starts = accumulate((len(block.level) for block in blocks), initial=0)
    return zip(starts, blocks, strict=False)
