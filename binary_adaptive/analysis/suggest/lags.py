"""Choosing a regression's lags, sigma and bounds from a log."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.regressors import Term, parse_terms
from ...findings import warning
from ...logs.clipping import clip_limits
from ...logs.interface import Log, progress
from ..regression.fit import choose_bounds, fit_in_box, likelihood_of, scale_bounds
from ..regression.scale import fitted_sigma, residual_sigma, thresholds_vary, with_sigma
from ..rounding import rounded
from ..spool import Block, Spool, log_wiring
from .suggestion import FITTED, SIGMA_UNKNOWN, Suggestion

_LAST_LAGS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30, 39, 50, 64, 80, 100, 150, 200, 300)
_FOLDS = 5
# Each term must gain this much log-likelihood, since among many candidates one wins by chance.
_TERM_PENALTY = 1.0

Windows = dict[str, tuple[int, int] | None]  # Each signal's first and last lag, if it is used.

SIGNALS_LEFT_OUT = warning(
    "signals_left_out",
    "at lags from 0 to {lag}, these did not help to predict unseen bits, and were left out: "
    "{signals}",
    "to keep one, list all the terms in --regressors",
)
LAGS_CUT_SHORT = warning(
    "lags_cut_short",
    "the lags of {signals} reach --max-lag ({lag}), so the response may go on beyond them and the "
    "gain be too small",
    "raise --max-lag, set a longer sample_period, or use plant.*",
)
LAGS_LIMITED_BY_LOG = warning(
    "lags_limited_by_log",
    "the lags of {signals} reach {lag}, which is all that this log allows, so the response may go "
    "on beyond them and the gain be too small",
    "record more, set a longer sample_period, or use plant.*",
)


def free_terms(config: Config) -> list[str]:
    """The signals whose lags are left to be chosen."""
    if config.pairing == "step" or build.has_domain(config):
        return []
    return [text for text in config.regressors or () if text != "1" and "@" not in text]


def suggest_lags(
    found: Suggestion, block: Block, log: Log, max_lag: int, optional: Collection[str]
) -> None:
    """Complete `found`. `block` holds the samples that its parameters so far give.

    An `optional` signal is kept only if it helps to predict bits that the fit has not seen.
    """
    config = found.config
    if free_terms(config):
        _choose_terms(found, block, log, max_lag, optional)
        block = _read(log, found.config)
    _choose_sigma(found, config, block)
    if config.measured and "noise.sigma" in found.reasons and not _clip(config, block):
        _calibrate_scale(found, config, block)
    if not build.has_domain(config):
        bounds = choose_bounds(likelihood_of(found.config), block, log_wiring(config).clip)
        found.set(
            "domain.lower",
            [-bound for bound in bounds],
            "From the data's scales. To run the controller, keep the bounds of the present "
            "input's coefficient on one side of zero.",
        )
        found.set("domain.upper", bounds, "")


def _read(log: Log, config: Config) -> Block:
    return Spool(log, log_wiring(config)).excerpt()


def _choose_terms(
    found: Suggestion, unlagged: Block, log: Log, max_lag: int, optional: Collection[str]
) -> None:
    config = found.config
    free = free_terms(config)
    most = min(max_lag, len(unlagged.level) // (10 * len(free)), 300 // len(free))
    most, widest, block = _longest_lags(config, free, most, log)
    _choose_sigma(found, config, block)
    # Lagged terms lose the samples after each gap, so the signals are first tried with no lags.
    first = _LagSearch(found.config, config.regressors or (), unlagged, 0, optional)
    windows = first.best(dict.fromkeys(free, (0, 0)))
    search = _LagSearch(found.config, widest, block, most, [t for t in free if not windows[t]])
    windows = search.best(windows)
    found.loss = search.mean_loss(windows)
    used = {text: window for text, window in windows.items() if window}
    texts = [text for text in config.regressors or () if text in used or text not in free]
    if unused := [text for text in free if text not in used]:
        left_out = SIGNALS_LEFT_OUT.about(lag=most, signals=", ".join(unused)[:2000])
        if not used and config.pairing == "hold":  # That pairing needs a signal to sample at.
            raise ValueError(str(left_out))
        found.warnings.append(left_out)
        found.values["regressors"] = texts
        if used and most < max_lag:  # Fewer signals leave room for longer lags.
            _choose_terms(found, _read(log, found.config), log, max_lag, ())
            return
    found.set(
        "regressors",
        [_term_text(text, *used[text]) if text in used else text for text in texts],
        f"Lags from 0 to {most} were tried, and these best predicted bits that the fit had "
        "not seen. A term's first lag is its delay, in messages of that signal.",
    )
    # A window that ends just short of the limit counts too, since that can happen by chance.
    cut = [text for text, (_, last) in used.items() if last >= most - most // 15]
    if cut and max_lag:
        finding = LAGS_LIMITED_BY_LOG if most < max_lag else LAGS_CUT_SHORT
        found.warnings.append(finding.about(signals=", ".join(cut), lag=most))


def _longest_lags(
    config: Config, free: list[str], most: int, log: Log
) -> tuple[int, list[str], Block]:
    """The longest lag up to `most` that leaves enough samples, with its terms and those samples."""
    while True:
        terms = [f"{t}@0..{most}" if t in free else t for t in config.regressors or ()]
        if not most:
            return most, terms, _read(log, config.with_values({"regressors": terms}))
        with suppress(ValueError):  # Long lags may leave no sample at all.
            block = _read(log, config.with_values({"regressors": terms}))
            if len(block.level) >= 5 * len(free) * most:
                return most, terms, block
        most //= 2


def _clip(config: Config, block: Block) -> Sequence[float] | None:
    """The limits of the measured signal, which may clip even where only a switch is learnt from."""
    return config.clip or clip_limits(block.measured)


def _choose_sigma(found: Suggestion, config: Config, block: Block) -> None:
    if found.is_given("noise.sigma") or config.noise.kind == "mixture":
        return
    if config.measured:
        sigma = residual_sigma(config.with_values({"clip": _clip(config, block)}), block)
        reason = f"The residual of {FITTED}."
    elif fitted := fitted_sigma(config, block):
        sigma, reason = fitted, "Fitted with the parameters, which these thresholds make possible."
    else:
        sigma, reason = 1.0, SIGMA_UNKNOWN
    found.set("noise.sigma", rounded(sigma), reason)


def _calibrate_scale(found: Suggestion, config: Config, block: Block) -> None:
    """At a fixed threshold, adjust sigma until the estimate has the measured signal's scale."""
    residual = sigma = found.values["noise.sigma"]
    if thresholds_vary(config, block):
        return
    block = block.scored()
    threshold = block.rungs[:, 0]
    for _ in range(4):
        likelihood = likelihood_of(with_sigma(config, sigma))
        fit = fit_in_box(likelihood, block.samples(likelihood.noise), scale_bounds(block, sigma))
        distance = block.phi @ fit.theta + config.noise.mean - threshold
        scale = distance @ (block.measured - threshold) / (distance @ distance)
        if 0.9 < scale < 1.1:
            break
        sigma = float(np.clip(sigma * scale, residual / 4, residual * 4))
    if sigma != residual:
        found.set(
            "noise.sigma",
            rounded(sigma),
            f"{FITTED.capitalize()} leaves {residual:g}. With one fixed threshold, "
            "sigma sets the scale of the estimate, and this value makes it match that signal.",
        )


def _term_text(signal: str, first: int, last: int) -> str:
    return f"{signal}@{first}..{last}" if last > first else str(Term(signal, first))


class _LagSearch:
    """Scores each window of lags on stretches of the log that are held out in turn."""

    def __init__(
        self,
        config: Config,
        widest: Sequence[str],
        block: Block,
        most: int,
        optional: Collection[str],
    ) -> None:
        self._likelihood, self._terms = likelihood_of(config), parse_terms(widest)
        self._block, self._most, self._optional = block, most, optional
        self._clip = log_wiring(config).clip
        # The best of N useless terms gains about log N by chance, and seldom over log 10 N.
        self._signal_penalty = math.log1p(10 * len(optional) * (most + 1))
        self._fold = np.arange(len(block.level)) * _FOLDS // len(block.level)
        self._scores: dict[tuple[int, ...], float] = {}

    def best(self, start: Windows) -> Windows:
        """Each signal's first and last lag, improved one signal at a time.

        Starting from all signals keeps those that predict only together, as in a difference.
        """
        windows = dict(start)

        def improve(signal: str, candidates: list[tuple[int, int]]) -> tuple[int, int]:
            best = min(candidates, key=lambda each: self._loss({**windows, signal: each}))
            windows[signal] = best
            return best

        lasts = [*(lag for lag in _LAST_LAGS if lag < self._most), self._most]
        for signal in progress([*start] * min(len(start), 2), "choosing lags"):
            _, last = improve(signal, [windows[signal] or (0, 0), *((0, each) for each in lasts)])
            first, _ = improve(signal, [(each, last) for each in range(last + 1)])
            nearby = range(max(first, last - 8), min(last + 2, self._most) + 1)
            improve(signal, [(first, each) for each in nearby])
            if signal in self._optional:
                without = self._loss({**windows, signal: None})
                if without < self._loss(windows) + self._signal_penalty:
                    windows[signal] = None
        return windows

    def mean_loss(self, windows: Windows) -> float:
        """The held-out log loss per sample, including the penalty for the terms."""
        return self._loss(windows) / len(self._block.level)

    def _loss(self, windows: Windows) -> float:
        lags = {
            signal: range(each[0], each[1] + 1) if each else () for signal, each in windows.items()
        }
        columns = tuple(
            index
            for index, term in enumerate(self._terms)
            if term.signal not in lags or term.lag in lags[term.signal]
        )
        if columns not in self._scores:
            self._scores[columns] = self._held_out_loss(columns) + _TERM_PENALTY * len(columns)
        return self._scores[columns]

    def _held_out_loss(self, columns: tuple[int, ...]) -> float:
        block, noise = self._block._replace(phi=self._block.phi[:, columns]), self._likelihood.noise
        samples, bounds = block.samples(noise, clip=self._clip), scale_bounds(block, noise.at(0)[1])
        theta: Array | None = None
        loss = 0.0
        for fold in range(_FOLDS):
            seen = samples.take(np.flatnonzero(self._fold != fold))
            theta = fit_in_box(self._likelihood, seen, bounds, start=theta).theta
            unseen = samples.take(np.flatnonzero(self._fold == fold))
            scores = unseen.log_likelihoods(self._likelihood, theta)
            # This limits the effect of a single wrong reading.
            loss -= np.maximum(scores, -10.0).sum()
        return loss
