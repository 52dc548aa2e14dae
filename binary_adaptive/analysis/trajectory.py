"""The record of each step of a replay: all of it as CSV, and a thinned copy for plots."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ..core.checks import Array

_PLOTTED = 400


class Trajectory:
    """Writes the trajectory. Call `begin`, and then `add` for each block of samples."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._count = file, 0
        self.steps: list[int] = []
        self.theta: list[Array] = []
        self.std: list[Array] = []  # empty unless the estimate has a covariance
        self.excitation: list[tuple[int, float, float]] = []  # step, λmin, the paper's ratio

    def begin(self, names: Sequence[str], count: int) -> None:
        """Choose which of `count` steps to keep for the plots."""
        spaced = np.concatenate([np.geomspace(1, count, _PLOTTED), np.linspace(1, count, _PLOTTED)])
        self._names, self._plotted = names, np.round(spaced).astype(int)

    def add(self, before: dict[str, Array], theta: Array, std: Array | None) -> None:
        """Record what was known before each sample, and the estimate after it."""
        numbers = np.arange(self._count, self._count + len(theta))
        columns = {"sample": numbers, **before}
        after = {"theta": theta} if std is None else {"theta": theta, "std": std}
        if not self._count:
            # The prefixes also keep a name such as =A1 from being a spreadsheet's formula.
            names = [f"{kind}:{_plain(name)}" for kind in after for name in self._names]
            csv.writer(self._file).writerow([*columns, *names])
        self._count += len(theta)
        # Column by column, as the csv module would take twice as long.
        cells = [
            map(repr, column.tolist())
            for column in (*columns.values(), *np.hstack(list(after.values())).T)
        ]
        self._file.write("\r\n".join(map(",".join, zip(*cells, strict=True))) + "\r\n")

        kept = np.isin(numbers + 1, self._plotted)
        self.steps += (numbers[kept] + 1).tolist()
        self.theta += list(theta[kept])
        self.std += [] if std is None else list(std[kept])


def _plain(name: str) -> str:
    """A name without the characters at which a spreadsheet may start a new cell."""
    return name.translate(str.maketrans(";\t\r\n", "____"))
