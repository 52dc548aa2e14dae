"""A log's paired samples, kept on disk so that they can be read again in bounded memory."""

from __future__ import annotations

import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..config import build
from ..config.settings import Config
from ..core.checks import Array, parameter_count
from ..core.noise import Noise
from ..core.regression.posterior import Samples
from ..findings import warning
from ..logs.interface import Log
from ..signals.wiring import Sample, Tally, Wiring
from .rounding import rounded

ALL = sys.maxsize  # rows
_BLOCK_NUMBERS = 50_000

LOG_RESTARTS = warning(
    "log_restarts",
    "time or the index starts over {count} times in the log",
    "each run is paired apart; if the plant changed between them, split the log",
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
        return Block(*(column[~np.isnan(self.measured)] for column in self))

    def samples(self, noise: Noise, start: int = 0) -> Samples:
        """The form that a posterior takes, for samples numbered from `start`."""
        count, switches = self.rungs.shape
        steps = range(start, start + count) if noise.varies else [start]
        mean, sigma = np.transpose([noise.at(k) for k in steps])
        edges = np.pad(self.rungs, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows, ones = np.arange(count), np.ones(count)
        low, high = edges[rows, self.level] - mean, edges[rows, self.level + 1] - mean
        return Samples(self.phi, low, high, sigma * ones, switches * ones, ones)


class Spool:
    """Reads the log once, and keeps at `most` so many rows. `stack` removes the file.

    A row is a sample, or under a paced wiring perhaps only the input.
    """

    def __init__(self, log: Log, wiring: Wiring, stack: ExitStack, most: int = ALL) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile())
        self._pending: list[Sample] = []
        self._offsets: list[int] = []
        self._block_rows = self.size = self.rows = 0
        self._most = most
        self._problems: dict[str, str] = {}
        self.tally = Tally(self._note)
        log.feed(wiring, self.tally, self._add)
        self._write()
        self.clipped = "out of range" in self._problems  # some measured values are stand-ins
        self.timed = log.timed and not (wiring.pairing == "step" and not wiring.sample_period)
        if "rejected" in self._problems:
            count, first = self.tally.rejected, self._problems["rejected"]
            self._problems["rejected"] = f"{count} values were rejected; the first: {first}"
        for problem in self._problems.values():
            log.warn(problem)
        if self.tally.restarts:
            log.warn(LOG_RESTARTS.about(count=self.tally.restarts))
        if not self.tally.samples:
            reasons = [f"{n} skipped, as {reason}" for reason, n in self.tally.skipped.items()]
            causes = "; ".join([*reasons, *log.warnings]) or "it holds no data"
            raise ValueError(f"no sample could be made from {log.path}: {causes}")

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[tuple[int, Block]]:
        """Each block, with the number of its first sample."""
        start = 0
        for offset in self._offsets:
            self._file.seek(offset)
            block = pickle.load(self._file)
            yield start, block
            start += len(block.level)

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

    def _note(self, kind: str, detail: str) -> None:
        self._problems.setdefault(kind, detail)

    def _add(self, sample: Sample) -> None:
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
        self._offsets.append(self._file.tell())
        flat = np.fromiter(chain.from_iterable(phi), float, len(phi) * self.size)
        phis, ladder = flat.reshape(len(phi), -1), np.reshape(rungs, (len(phi), -1))
        block = Block(phis, np.asarray(level), ladder, np.asarray(measured), np.asarray(time))
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)  # the file is ours alone
        self._pending.clear()
