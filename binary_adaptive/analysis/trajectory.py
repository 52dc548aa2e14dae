"""The record of each step of a replay: all of it in files, and what the plots need in memory."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

import numpy as np

from ..config import files, schema
from ..core.checks import Array
from ..signals.wiring import UNREAD
from .result import Result
from .spool import Block
from .steps import Steps

if TYPE_CHECKING:
    from .estimate_bag import EstimateBag

BAG_WRITER = "binary-adaptive replay"  # The header of estimates.mcap has this name.
_PLOTTED = 400


class Trajectory:
    """Call `begin`, then `record` for each block of rows, and then `finish`."""

    def __init__(self, table: TextIO, bag: EstimateBag | None) -> None:
        self._table, self._bag, self._count = table, bag, 0
        self._parts: list[dict[str, Array]] = []
        # These are a selection of the samples that count, and the estimate after each.
        self.samples: list[int] = []
        self.theta: list[Array] = []
        self.std: list[Array] = []  # It stays empty unless the estimate has a covariance.
        self.excitation: list[tuple[int, float, float]] = []  # The step, λmin and the ratio.

    def begin(self, result: Result) -> None:
        """Take a result whose estimator is about to learn from the log."""
        self._result, count = result, len(result.rows)
        spaced = np.concatenate([np.geomspace(1, count, _PLOTTED), np.linspace(1, count, _PLOTTED)])
        self._plotted = np.round(spaced).astype(int) - 1
        if self._bag:
            settings = files.render({"/**": schema.settings(result.config, "estimator")})
            earliest = result.spool.column("log_time")[result.rows].min()
            self._bag.begin(result.estimator.names, settings, earliest)

    def record(self, block: Block, kept: Array, steps: Steps) -> None:
        """Take a block's rows. The table gets only those that are `kept` and have a reading."""
        if not len(read := np.flatnonzero(block.level != UNREAD)):
            return
        if self._bag:
            self._bag.add(block.log_time, steps, read)
        # The spool holds the block in any case, so only the outputs take new memory.
        self._parts.append({**block._asdict(), "kept": kept, "output": steps.output.copy()})
        if not len(rows := read[kept[read]]):
            return
        numbers = self._count + np.arange(len(rows))
        names, columns = zip(*self._columns(block, steps), strict=True)
        if not self._count:
            csv.writer(self._table).writerow(["sample", *names])
        self._count += len(rows)
        # The cells are made column by column, as the csv module would take twice as long.
        cells = [map(repr, each.tolist()) for each in (numbers, *(x[rows] for x in columns))]
        self._table.write("\r\n".join(map(",".join, zip(*cells, strict=True))) + "\r\n")
        plotted = np.isin(numbers, self._plotted)
        self.samples += numbers[plotted].tolist()
        self.theta += list(steps.theta[rows[plotted]])
        self.std += [] if steps.std is None else list(steps.std[rows[plotted]])

    def finish(self) -> None:
        """Complete the files."""
        if self._bag:
            self._bag.finish(self._result.learner.theta, self._result.learner.covariance)

    def readings(self, name: str, place: int | None = None) -> Array:
        """A field of `Block`, `kept` or `output` for each reading, including those of a trip.

        `place` selects one of the field's columns.
        """
        columns = (x[name] if place is None else x[name][:, place] for x in self._parts)
        read = (each["level"] != UNREAD for each in self._parts)
        return np.concatenate([x[rows] for x, rows in zip(columns, read, strict=True)])

    @cached_property
    def times(self) -> Array:
        """The time of each of the `readings`, since the first."""
        return self._result.elapsed(self.readings("time"))

    def _columns(self, block: Block, steps: Steps) -> list[tuple[str, Array]]:
        """The table's columns. New ones go last, since scripts may read the others by place."""
        result, names = self._result, self._result.estimator.names
        found = [("bit", block.level), ("prediction", steps.prediction)]
        switches = steps.probability.shape[1]
        for rung in range(switches):
            which = f":{rung}" if switches > 1 else ""
            found += [(f"threshold{which}", block.rungs[:, rung])]
            found += [(f"probability{which}", steps.probability[:, rung])]
        found += [("measured", block.measured)] * bool(result.config.measured)
        if steps.next_threshold is not None:
            found += [("next_threshold", steps.next_threshold)]
        found += _named("theta", names, steps.theta)
        found += [] if steps.std is None else _named("std", names, steps.std)
        found += [("time", block.log_time), *_named("phi", result.terms, block.phi)]
        for name, series in (("input", result.loop.input), ("reference", result.loop.reference)):
            found += [(name, series.at(block.log_time))] if series else []
        return found


def _named(kind: str, names: Sequence[str], values: Array) -> list[tuple[str, Array]]:
    """A heading for each column of `values`, which no spreadsheet takes for a formula.

    The prefix protects a name such as =A1. Characters that may start a new cell are replaced.
    """
    plain = str.maketrans(";\t\r\n", "____")
    return [(f"{kind}:{x.translate(plain)}", y) for x, y in zip(names, values.T, strict=True)]
