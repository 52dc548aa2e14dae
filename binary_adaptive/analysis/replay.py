"""Running the estimator over a log's samples, and judging the result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..config import build
from ..config.schema import Config
from ..core.checks import Array, covariance_root
from ..core.excitation import design_moments, thresholds_reveal_sigma
from ..core.likelihood import Likelihood
from ..core.posterior import Quadratic, Samples
from ..logs.interface import Log, progress
from ..loop import health
from ..signals.wiring import Wiring
from .batch_fit import Fit, batch_fit, least_squares, log_likelihoods, separable
from .bounds import choose_bounds
from .online_pass import Learner, Observer
from .spool import Spool


class Replay:
    """A finished run. `levels` and `probabilities` have an entry for each sample."""

    def __init__(self, log: Log, config: Config, spool: Spool, learner: Learner) -> None:
        self.log, self.config, self.spool = log, config, spool
        self.likelihood = likelihood_of(config)
        self.estimator, self.prior, self.rung = learner.estimator, learner.prior, learner.rung
        self.levels = np.concatenate([block.level.astype(np.int32) for _, block in spool])
        self.probabilities = np.concatenate(learner.probabilities)
        self.log_loss = learner.total_loss / spool.count

    def samples(self) -> Iterator[Samples]:
        """The spool in the form that a posterior takes."""
        return (block.samples(self.likelihood.noise, start) for start, block in self.spool)

    @cached_property
    def batch(self) -> Fit:
        """The fit to the whole log, with the same model and prior."""
        domain, (mean, P0) = self.estimator.domain, self.prior
        with_sigma = self.config["estimate_sigma"] and thresholds_reveal_sigma(
            reduce(np.add, map(design_moments, self.samples()))
        )
        prior = Quadratic.prior(mean, covariance_root("P0", P0, domain.size), with_sigma)
        return batch_fit(self.likelihood, domain, prior, self.samples, self.estimator.theta)

    @cached_property
    def least_squares(self) -> Array:
        """The fit to the measured signal itself."""
        mean = self.likelihood.noise.at(0)[0]
        return least_squares((block.phi, block.measured - mean) for _, block in self.spool)

    def whole_log_loss(self, theta: Array, sigma_factor: float) -> float:
        """The mean log loss of one θ over all samples."""
        parts = (log_likelihoods(self.likelihood, s, theta, sigma_factor) for s in self.samples())
        return -float(sum(part.sum() for part in parts)) / self.spool.count

    def r2(self, theta: Array) -> float | None:
        """The share of the measured signal's variance that θ explains."""
        measured = np.concatenate([block.measured for _, block in self.spool])
        fitted = np.concatenate([block.phi @ theta for _, block in self.spool])
        error = np.mean((measured - fitted - self.likelihood.noise.at(0)[0]) ** 2)
        return float(1 - error / measured.var()) if measured.var() else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        estimator, tally, std = self.estimator, self.spool.tally, self.estimator.std
        shares = np.unique(self.levels, return_counts=True)[1] / len(self.levels)
        factor = estimator.sigma / self.likelihood.noise.at(estimator.samples)[1]
        excitation = estimator.excitation()
        summary = {
            "names": list(estimator.names),
            "theta": estimator.theta.tolist(),
            "std": None if std is None else std.tolist(),
            "sigma": estimator.sigma,
            "samples": estimator.samples,
            "skipped": tally.skipped.total(),
            "skipped_by_reason": dict(tally.skipped),
            "rejected": tally.rejected,
            "log_loss": self.log_loss,
            "constant_log_loss": abs(float(shares @ np.log(shares))),
            "final_log_loss": self.whole_log_loss(estimator.theta, factor),
            "batch_theta": self.batch.theta.tolist(),
            "batch_log_loss": self.whole_log_loss(self.batch.theta, self.batch.sigma_factor),
            "lambda_min": excitation.lambda_min,
            "excitation_ratio": excitation.ratio if math.isfinite(excitation.ratio) else None,
            "least_known": excitation.least_known,
        }
        if self.config["measured"]:
            summary["r2"] = self.r2(estimator.theta)
            summary["least_squares_r2"] = self.r2(self.least_squares)
        summary["warnings"] = [*self.log.warnings, *self._findings()]
        if summary.get("r2") is not None and summary["r2"] < summary["least_squares_r2"] - 0.3:
            summary["warnings"].append(
                "the estimate follows the measured signal far worse than least squares does: its "
                "scale rests on sigma and on the plant being linear, so check both"
            )
        return summary

    def _findings(self) -> list[str]:
        found = health.findings(self.estimator, self.levels, self.probabilities, self.rung)
        if np.ptp(self.levels) == 0:
            stuck = health.stuck_bit(self.levels, enough=1)
            return [*filter(None, [stuck]), *(text for text in found if text != stuck)]
        if self.config["pairing"] == "time" and alternates(self.levels):
            found.append(
                "the bit changes at every sample, as one that is sent only on change does: "
                "learning from its edges biases the estimate, so use pairing hold"
            )
        if separable(self.samples, self.batch.theta):
            found.append(
                "the bit is perfectly separable: the regressors explain it with no noise, so the "
                "size of the estimate comes from the bounds and sigma, not from the data; record "
                "more near the threshold, and check that no regressor is the output itself"
            )
        correlation = self._residual_correlation()
        if correlation > max(0.1, 4 / math.sqrt(len(self.levels))):
            found.append(
                f"the residuals are correlated ({correlation:.2f} from one sample to the next), so "
                "the intervals are too narrow: add lags or a missing term, or thin the samples"
            )
        return found

    def _residual_correlation(self) -> float:
        residuals = []
        for start, block in self.spool:
            one_switch = block._replace(
                level=(block.level > self.rung).astype(int), rungs=block.rungs[:, [self.rung]]
            )
            samples = one_switch.samples(self.likelihood.noise, start)
            right = log_likelihoods(
                self.likelihood, samples, self.batch.theta, self.batch.sigma_factor
            )
            residuals.append((2 * one_switch.level - 1) * -np.expm1(right))
        residual = np.concatenate(residuals)
        residual -= residual.mean()
        return float(residual[1:] @ residual[:-1] / max(residual @ residual, 1e-9))


def alternates(levels: Array) -> bool:
    """Whether the readings look like those of a driver that sends only changes."""
    return len(levels) > 10 and bool(np.diff(levels).all())


def likelihood_of(config: Config) -> Likelihood:
    """The configured model of a reading."""
    return Likelihood(build.noise(config), config["flip_probability"])


def with_box(config: Config, bounds: list[float]) -> Config:
    """The configuration with the box ±bounds as its domain."""
    return {**config, "domain.lower": [-each for each in bounds], "domain.upper": bounds}


def replay(
    log: Log,
    config: Config,
    wiring: Wiring,
    bound: float | None,
    stack: ExitStack,
    observe: Callable[[int], Observer] | None = None,
) -> Replay:
    """Learn from each sample in turn. `observe` makes an observer for that many samples.

    The domain is the box ±bound, else the configuration's, else one chosen from the data.
    """
    spool = Spool(log, wiring, stack)
    if bound:
        config = with_box(config, [bound] * spool.size)
    elif not build.has_domain(config):
        bounds = choose_bounds(likelihood_of(config), spool.excerpt())
        shown = ", ".join(f"±{each:g}" for each in bounds[:8]) + ", ..." * (len(bounds) > 8)
        log.warn(f"no --bound was given, so bounds were chosen from the data's scales: {shown}")
        config = with_box(config, bounds)
    learner = Learner(config, observe(spool.count) if observe else None)
    for _, block in progress(spool, "learning", len(spool)):
        learner.learn(block)
    return Replay(log, config, spool, learner)
