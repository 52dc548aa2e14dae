"""Choosing lags, sigma and bounds from a log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.checks import Array
from ..core.excitation import design_moments, thresholds_reveal_sigma
from ..core.regressors import Term, parse_terms
from ..logs.interface import Log, progress
from ..loop.health import stuck_bit
from .batch_fit import log_likelihoods
from .bounds import choose_bounds, fit_in_box, scale_bounds
from .replay import alternates, likelihood_of
from .spool import Block, Spool

_LAST_LAGS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30, 39, 50, 64, 80, 100, 150, 200, 300)
_FOLDS = 5
_PRICE_OF_A_TERM = 1.0  # in log-likelihood: among many candidates, one always wins by chance


@dataclass
class Suggestion:
    """Parameters, each with the reason for its value."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def set(self, name: str, value: Any, reason: str) -> None:
        """Decide a parameter."""
        self.values[name], self.reasons[name] = value, reason


def suggest(log: Log, given: dict[str, Any], config: Config, max_lag: int) -> Suggestion:
    """Complete the `given` parameters. Terms that have no lags of their own are given some."""
    found = Suggestion(dict(given))
    with ExitStack() as stack:

        def read(**changes: Any) -> Block:
            wiring = build.wiring({**config, **found.values, **changes})
            return Spool(log, wiring, stack).excerpt()

        block = read()
        if config["measured"] and "threshold" not in given:
            median = float(f"{np.median(block.measured):.6g}")
            found.set("threshold", median, "The measured signal's median. Put your switch's here.")
            block = read()
        if "pairing" not in given and alternates(block.level):
            found.set("pairing", "hold", "The bit is sent only when it changes.")
            block = read()
        if not np.ptp(block.level):
            raise ValueError(stuck_bit(block.level, enough=1))

        texts = config["regressors"] or []
        free = [text for text in texts if text != "1" and "@" not in text]
        if free and config["pairing"] != "step" and not build.has_domain(config):
            most = min(max_lag, len(block.level) // (10 * len(free)), 300 // len(free))
            widest = [f"{text}@0..{most}" if text in free else text for text in texts]
            block = read(regressors=widest)
            _choose_sigma(found, given, config, block)
            windows = _LagSearch({**config, **found.values}, widest, block, most).best(free)
            found.set(
                "regressors",
                [_spell(text, *windows[text]) if text in free else text for text in texts],
                f"Lags from 0 to {most} were tried, and these best predicted bits that the fit had "
                "not seen. A term's first lag is its delay, in messages of that signal.",
            )
            block = read()
    _choose_sigma(found, given, config, block)
    if config["measured"] and "noise.sigma" in found.reasons:
        _calibrate_scale(found, config, block)
    if not build.has_domain(config):
        bounds = choose_bounds(likelihood_of({**config, **found.values}), block)
        found.set(
            "domain.lower",
            [-bound for bound in bounds],
            "From the data's scales. To run the controller, keep the bounds of the present "
            "input's coefficient on one side of zero.",
        )
        found.set("domain.upper", bounds, "")
    return found


def _choose_sigma(found: Suggestion, given: dict[str, Any], config: Config, block: Block) -> None:
    if "noise.sigma" in given or config["noise.kind"] == "mixture":
        return
    if config["measured"]:
        theta, _, rank, _ = np.linalg.lstsq(block.phi, block.measured - config["noise.mean"], None)
        residual = block.measured - config["noise.mean"] - block.phi @ theta
        sigma = math.sqrt(residual @ residual / max(len(residual) - rank, 1))
        sigma = max(sigma, 1e-6 * block.measured.std())
        reason = "The residual of least squares on the measured signal."
    elif thresholds_reveal_sigma(design_moments(block.samples(build.noise(config)))):
        sigma = 0.3 * block.rungs.std() or abs(block.rungs.mean())
        for _ in range(3):  # each round centres sigma's prior on the last answer
            likelihood = likelihood_of({**config, "noise.sigma": sigma})
            samples = block.samples(likelihood.noise)
            sigma *= fit_in_box(likelihood, samples, scale_bounds(block, sigma), True).sigma_factor
        reason = "Fitted with the parameters, which these thresholds make possible."
    else:
        sigma = 1.0
        reason = (
            "Sigma cannot be known from one fixed threshold, so the parameters are in units of the "
            "noise. For real units, give --sigma or a --measured calibration signal."
        )
    found.set("noise.sigma", float(f"{sigma:.3g}"), reason)


def _calibrate_scale(found: Suggestion, config: Config, block: Block) -> None:
    """With a fixed threshold, sigma alone sets the scale of the estimate: get that right."""
    residual = sigma = found.values["noise.sigma"]
    if thresholds_reveal_sigma(design_moments(block.samples(build.noise(config)))):
        return
    threshold = block.rungs[:, 0]
    for _ in range(4):
        likelihood = likelihood_of({**config, "noise.sigma": sigma})
        fit = fit_in_box(likelihood, block.samples(likelihood.noise), scale_bounds(block, sigma))
        distance = block.phi @ fit.theta + config["noise.mean"] - threshold
        scale = distance @ (block.measured - threshold) / (distance @ distance)
        if 0.9 < scale < 1.1:
            break
        sigma = float(np.clip(sigma * scale, residual / 4, residual * 4))
    if sigma != residual:
        found.set(
            "noise.sigma",
            float(f"{sigma:.3g}"),
            f"Least squares on the measured signal leaves {residual:g}. With one fixed threshold, "
            "sigma sets the scale of the estimate, and this value makes it match that signal.",
        )


def _spell(signal: str, first: int, last: int) -> str:
    return f"{signal}@{first}..{last}" if last > first else str(Term(signal, first))


class _LagSearch:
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

    def _loss(self, windows: dict[str, tuple[int, int]]) -> float:
        columns = tuple(
            index
            for index, (signal, lag) in enumerate(self._terms)
            if signal not in windows or windows[signal][0] <= lag <= windows[signal][1]
        )
        if columns not in self._scores:
            self._scores[columns] = self._held_out_loss(columns) + _PRICE_OF_A_TERM * len(columns)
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
