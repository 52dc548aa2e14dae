"""Choosing each signal's window of lags."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..config.schema import Config
from ..core.checks import Array
from ..core.regressors import parse_terms
from ..logs.interface import progress
from .batch_fit import log_likelihoods
from .bounds import fit_in_box, likelihood_of, scale_bounds
from .spool import Block

_LAST_LAGS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30, 39, 50, 64, 80, 100, 150, 200, 300)
_FOLDS = 5
PRICE_OF_A_TERM = 1.0  # in log-likelihood: among many candidates, one always wins by chance


class LagSearch:
    """Scores each window of lags on stretches of the log that are held out in turn."""

    def __init__(self, config: Config, widest: Sequence[str], block: Block, most: int) -> None:
        self._likelihood, self._terms, self._block = (
            likelihood_of(config),
            parse_terms(widest),
            block,
        )
        self._most = most
        self._fold = np.arange(len(block.level)) * _FOLDS // len(block.level)
        self._scores: dict[tuple[int, ...], float] = {}

    def best(self, signals: Sequence[str]) -> dict[str, tuple[int, int]]:
        """Each signal's first and last lag, improved one signal at a time."""
        windows = dict.fromkeys(signals, (0, 0))

        def improve(signal: str, candidates: list[tuple[int, int]]) -> None:
            windows[signal] = min(
                candidates, key=lambda each: self._loss({**windows, signal: each})
            )

        for signal in progress([*signals] * min(len(signals), 2), "choosing lags"):
            lasts = [*(lag for lag in _LAST_LAGS if lag < self._most), self._most]
            improve(signal, [windows[signal], *((0, last) for last in lasts)])
            last = windows[signal][1]
            improve(signal, [(first, last) for first in range(last + 1)])
            first = windows[signal][0]
            nearby = range(max(first, last - 8), min(last + 2, self._most) + 1)
            improve(signal, [(first, each) for each in nearby])
        return windows

    def mean_loss(self, windows: dict[str, tuple[int, int]]) -> float:
        """For each sample, with the price of the terms."""
        return self._loss(windows) / len(self._block.level)

    def _loss(self, windows: dict[str, tuple[int, int]]) -> float:
        columns = tuple(
            index
            for index, (signal, lag) in enumerate(self._terms)
            if signal not in windows or windows[signal][0] <= lag <= windows[signal][1]
        )
        if columns not in self._scores:
            self._scores[columns] = self._held_out_loss(columns) + PRICE_OF_A_TERM * len(columns)
        return self._scores[columns]

    def _held_out_loss(self, columns: tuple[int, ...]) -> float:
        block, noise = self._block._replace(phi=self._block.phi[:, columns]), self._likelihood.noise
        samples, bounds = block.samples(noise), scale_bounds(block, noise.at(0)[1])
        theta: Array | None = None
        loss = 0.0
        for fold in range(_FOLDS):
            seen = samples.take(np.flatnonzero(self._fold != fold))
            theta = fit_in_box(self._likelihood, seen, bounds, start=theta).theta
            unseen = samples.take(np.flatnonzero(self._fold == fold))
            scores = log_likelihoods(self._likelihood, unseen, theta, 1.0)
            loss -= np.maximum(scores, -10.0).sum()  # no single glitch may decide
        return loss
