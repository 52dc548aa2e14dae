"""Choosing a regression model's lags, sigma and bounds from a log."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.excitation import design_moments, thresholds_reveal_sigma
from ..core.regressors import Term
from .bounds import choose_bounds, fit_in_box, likelihood_of, scale_bounds
from .lag_search import LagSearch
from .rounding import rounded
from .spool import Block
from .suggestion import FITTED, SIGMA_UNKNOWN, Suggestion


def free_terms(config: Config) -> list[str]:
    """The signals whose lags are left to be chosen."""
    if config["pairing"] == "step" or build.has_domain(config):
        return []
    return [text for text in config["regressors"] or () if text != "1" and "@" not in text]


def suggest_lags(
    found: Suggestion, block: Block, read: Callable[[Config], Block], max_lag: int
) -> None:
    """Complete `found`. `block` holds its samples, and `read` gives those of other parameters."""
    config = found.config
    if free := free_terms(config):
        texts = config["regressors"]
        most = min(max_lag, len(block.level) // (10 * len(free)), 300 // len(free))
        most, widest, block = _widest(config, free, most, read)
        _choose_sigma(found, config, block)
        search = LagSearch(found.config, widest, block, most)
        windows = search.best(free)
        found.loss = search.mean_loss(windows)
        found.set(
            "regressors",
            [_spell(text, *windows[text]) if text in free else text for text in texts],
            f"Lags from 0 to {most} were tried, and these best predicted bits that the fit had "
            "not seen. A term's first lag is its delay, in messages of that signal.",
        )
        # The last lag or two may be dropped by chance.
        cut = [text for text in free if windows[text][1] >= most - most // 15]
        if cut and max_lag:
            found.warnings.append(_cut_short(cut, most, max_lag))
        block = read(found.config)
    _choose_sigma(found, config, block)
    if config["measured"] and "noise.sigma" in found.reasons:
        _calibrate_scale(found, config, block)
    if not build.has_domain(config):
        bounds = choose_bounds(likelihood_of(found.config), block)
        found.set(
            "domain.lower",
            [-bound for bound in bounds],
            "From the data's scales. To run the controller, keep the bounds of the present "
            "input's coefficient on one side of zero.",
        )
        found.set("domain.upper", bounds, "")


def _widest(
    config: Config, free: list[str], most: int, read: Callable[[Config], Block]
) -> tuple[int, list[str], Block]:
    """The last lag up to `most` that the log's gaps leave enough samples for, with those."""
    while True:
        terms = [f"{text}@0..{most}" if text in free else text for text in config["regressors"]]
        if not most:
            return most, terms, read({**config, "regressors": terms})
        with suppress(ValueError):  # there may be no sample at all
            block = read({**config, "regressors": terms})
            if len(block.level) >= 5 * len(free) * most:
                return most, terms, block
        most //= 2


def _cut_short(signals: list[str], most: int, max_lag: int) -> str:
    limit, remedy = f"--max-lag ({most})", "raise --max-lag"
    if most < max_lag:
        limit, remedy = f"{most}, short of --max-lag but all that this log allows", "record more"
    return (
        f"the lags of {', '.join(signals)} reach {limit}, so the response may go on beyond them "
        f"and the gain be too small: {remedy}, set a longer sample_period, or use plant.*"
    )


def _choose_sigma(found: Suggestion, config: Config, block: Block) -> None:
    if found.is_given("noise.sigma") or config["noise.kind"] == "mixture":
        return
    if config["measured"]:
        block = block.scored()
        theta, _, rank, _ = np.linalg.lstsq(block.phi, block.measured - config["noise.mean"], None)
        residual = block.measured - config["noise.mean"] - block.phi @ theta
        sigma = math.sqrt(residual @ residual / max(len(residual) - rank, 1))
        sigma = max(sigma, 1e-6 * block.measured.std())
        reason = f"The residual of {FITTED}."
    elif thresholds_reveal_sigma(design_moments(block.samples(build.noise(config)))):
        sigma = 0.3 * block.rungs.std() or abs(block.rungs.mean())
        for _ in range(3):  # each round centres sigma's prior on the last answer
            likelihood = likelihood_of({**config, "noise.sigma": sigma})
            samples = block.samples(likelihood.noise)
            sigma *= fit_in_box(likelihood, samples, scale_bounds(block, sigma), True).sigma_factor
        reason = "Fitted with the parameters, which these thresholds make possible."
    else:
        sigma = 1.0
        reason = SIGMA_UNKNOWN
    found.set("noise.sigma", rounded(sigma), reason)


def _calibrate_scale(found: Suggestion, config: Config, block: Block) -> None:
    """With a fixed threshold, sigma alone sets the scale of the estimate: get that right."""
    residual = sigma = found.values["noise.sigma"]
    if thresholds_reveal_sigma(design_moments(block.samples(build.noise(config)))):
        return
    block = block.scored()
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
            rounded(sigma),
            f"{FITTED.capitalize()} leaves {residual:g}. With one fixed threshold, "
            "sigma sets the scale of the estimate, and this value makes it match that signal.",
        )


def _spell(signal: str, first: int, last: int) -> str:
    return f"{signal}@{first}..{last}" if last > first else str(Term(signal, first))
