"""The record of each step of a replay: all of it as CSV, and a thinned copy for plots."""

from __future__ import annotations

import csv
import math
from typing import Any, TextIO

import numpy as np

from ..core.checks import Array
from ..core.estimator import Estimator

_PLOTTED = 400


class Trajectory:
    """An observer for `replay`."""

    def __init__(self, file: TextIO, adaptive: bool) -> None:
        self._writer, self._adaptive = csv.writer(file), adaptive
        self._plotted: set[int] = set()
        self.steps: list[int] = []
        self.theta: list[Array] = []
        self.std: list[Array | None] = []
        self.excitation: list[tuple[int, float, float]] = []  # step, λmin, the paper's ratio

    def expecting(self, count: int) -> Trajectory:
        """Choose which of `count` steps to keep for the plots."""
        spaced = np.concatenate([np.geomspace(1, count, _PLOTTED), np.linspace(1, count, _PLOTTED)])
        self._plotted = set(np.round(spaced).astype(int).tolist())
        return self

    def __call__(
        self, estimator: Estimator, phi: Array, level: int, threshold: Any, measured: float
    ) -> None:
        expected = estimator.predict(phi, threshold)
        before = {"sample": estimator.samples, "bit": level, "prediction": expected.output}
        if isinstance(threshold, list):
            for rung, odds in enumerate(expected.probability.tolist()):
                before[f"threshold:{rung}"], before[f"probability:{rung}"] = threshold[rung], odds
        else:
            before.update(threshold=threshold, probability=expected.probability)
        if not math.isnan(measured):
            before["measured"] = measured
        if self._adaptive:
            before["next_threshold"] = estimator.best_threshold(phi)

        estimator.update(phi, level, threshold)
        step, theta, std = estimator.samples, estimator.theta, estimator.std
        if step == 1:
            # The prefixes also keep a name such as =A1 from being a spreadsheet's formula.
            kinds = ("theta",) if std is None else ("theta", "std")
            names = [f"{kind}:{_plain(name)}" for kind in kinds for name in estimator.names]
            self._writer.writerow([*before, *names])
        self._writer.writerow(
            [*before.values(), *theta.tolist(), *(() if std is None else std.tolist())]
        )
        if step in self._plotted:
            self.steps.append(step)
            self.theta.append(theta)
            self.std.append(std)
            if not self.excitation or step > 1.2 * self.excitation[-1][0]:
                excitation = estimator.excitation()
                self.excitation.append((step, excitation.lambda_min, excitation.ratio))


def _plain(name: str) -> str:
    """Without what would start a new cell in a spreadsheet that splits on semicolons or tabs."""
    return name.translate(str.maketrans(";\t\r\n", "____"))
