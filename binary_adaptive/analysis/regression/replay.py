"""A regression's replay: its figures beside the batch fit's, and the verdict on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.regression.excitation import design_moments, thresholds_reveal_sigma
from ...core.regression.likelihood import Likelihood
from ...core.regression.pinning import Pinning
from ...core.regression.posterior import Samples
from ...findings import Finding, Severity, error, warning
from ...logs.clipping import clip_limits, piles_up
from ...logs.interface import Log
from ...loop.regression import clipping, health
from ...loop.regression.changes import parameters_changed
from .. import step_response
from ..outliers import RobustFits
from ..result import Result, graded
from ..spool import ALL, Block, Spool
from ..step_response import Z95
from ..trajectory import Trajectory
from .fit import Blocks, Fit, batch_fit, least_squares, likelihood_of, separable
from .online import RegressionPass

_HANDFUL = 12  # The scale is well founded once the noise has decided the bit this many times.
_SHORTFALL = 0.15  # The R² by which the estimate may fall short of least squares.
_REFITTED = 5000  # The search for outliers uses at most this many samples.

SEPARABLE = error(
    "separable",
    "the bit is perfectly separable, as the regressors explain it with no noise, so the size of "
    "the estimate comes from the bounds and sigma, not from the data",
    "record more near the threshold, and check that no regressor is the output itself",
)
SCALE_FROM_FEW = error(
    "scale_from_few",
    "the noise decided the bit only {count} times, so the size of θ depends on noise.sigma and on "
    "very few samples",
    "trust the ratios of the parameters but not their size, and record more samples near the "
    "threshold",
)
SCALE_FROM_FEW_CONFIRMED = warning(
    "scale_from_few_confirmed",
    SCALE_FROM_FEW.text,
    "the measured signal confirms this estimate, but record more samples near the threshold "
    "before you learn without it",
)
BELOW_LEAST_SQUARES = warning(
    "below_least_squares",
    "the estimate follows the measured signal worse than least squares does",
    "the size of θ is proportional to noise.sigma, so check that value, and that the plant is "
    "linear",
)
FAR_BELOW_LEAST_SQUARES = error(
    "far_below_least_squares",
    "the estimate follows the measured signal far worse than least squares does",
    BELOW_LEAST_SQUARES.remedy,
)


class RegressionReplay(Result):
    """The replay of a regression model. The constructor runs the estimator over the log."""

    def __init__(
        self,
        log: Log,
        config: Config,
        spool: Spool,
        trajectory: Trajectory | None,
        relative: bool = False,
    ) -> None:
        """A `relative` estimate is θ/σ, as neither a threshold nor sigma is known."""
        super().__init__(log, config, spool)
        self.relative = relative
        online = RegressionPass(config, spool, trajectory)
        self.learner, self.estimator, self._prior = online.learner, online.estimator, online.prior
        if trajectory:
            trajectory.begin(self)
        for heard in spool.as_heard():
            online.learn(*heard)
        self.likelihood = likelihood_of(config)
        self.learnt_std = self.estimator.std
        self.root = None if self.learnt_std is None else self.estimator.root
        self.probabilities = np.concatenate(online.probabilities)
        self._log_loss = online.total_loss / len(self.rows)
        self.changes, self._last_detection = self.estimator.changes, online.last_detection
        self._stretches = list(pairwise([0, *self.changes, len(self.rows)]))
        self._thetas = self.estimator.stretches()[:, 0]  # This is the last θ of each stretch.
        self.predictions = np.concatenate(online.predictions) if online.predictions else None
        self._predicted_stds = online.spreads if spool.clip else []
        self._pinning = Pinning(self.estimator.domain)
        # Under forgetting, the final θ says nothing of the earlier samples.
        forgets = config.forgetting < 1
        self.outputs = (
            np.concatenate(online.predictions) if forgets else self._outputs(self._thetas)
        )

    def samples(self, start: int = 0, end: int = ALL) -> Iterator[Samples]:
        """The samples in this range, in the form that a posterior takes."""
        noise, clip = self.likelihood.noise, self.spool.clip
        return (block.samples(noise, first, clip) for first, block in self._blocks(start, end))

    def _blocks(self, start: int, end: int) -> Iterator[tuple[int, Block]]:
        for first, block in self.spool:
            if start < first + len(block.level) and first < end:
                yield max(first, start), block.part(slice(max(start - first, 0), end - first))

    def _by_stretch(self, thetas: Iterable[Array]) -> Iterator[tuple[Samples, Array]]:
        """Each block of samples with its θ. `thetas` has one for each stretch, or one for all."""
        thetas = list(thetas)
        for ends, theta in zip(self._stretches if thetas[1:] else [()], thetas, strict=True):
            yield from ((samples, theta) for samples in self.samples(*ends))

    def _outputs(self, thetas: Iterable[Array]) -> Array:
        outputs = np.concatenate([x.phi @ theta for x, theta in self._by_stretch(thetas)])
        return outputs + self.likelihood.noise.at(0)[0]

    def _log_likelihoods(self, thetas: Iterable[Array], factor: float) -> Array:
        blocks = self._by_stretch(thetas)
        return np.concatenate([x.log_likelihoods(self.likelihood, y, factor) for x, y in blocks])

    @cached_property
    def sigma_shows(self) -> bool:
        """Whether the thresholds fix the scale. If not, the stated sigma alone does."""
        return thresholds_reveal_sigma(reduce(np.add, map(design_moments, self._free_samples())))

    def _free_samples(self) -> Iterator[Samples]:
        """The samples as the parameters that the domain does not pin see them."""
        return map(self._pinning.samples, self.samples())

    @cached_property
    def batch(self) -> Fit:
        """The fit to the whole log, with the same model and prior."""
        return self._fit(self.likelihood, self.samples, self.estimator.theta)

    @cached_property
    def stretch_fits(self) -> list[Fit]:
        """The batch fit of each stretch."""
        if not self.changes:
            return [self.batch]
        return [
            self._fit(self.likelihood, partial(self.samples, *ends), theta)
            for ends, theta in zip(self._stretches, self._thetas, strict=True)
        ]

    def _fit(self, likelihood: Likelihood, blocks: Blocks, start: Array) -> Fit:
        with_sigma = self.config.estimate_sigma and self.sigma_shows
        return batch_fit(likelihood, self.estimator.domain, self._prior, blocks, start, with_sigma)

    @property
    def inputs(self) -> dict[str, int]:
        found = {signal: min(lags.items())[1] for signal, lags in self._lags().items()}
        names = self.estimator.names
        return found or {names[index]: int(index) for index in np.flatnonzero(self._spreads)}

    @property
    def terms(self) -> Sequence[str]:
        return self.estimator.names

    def step_responses(self) -> list[step_response.StepResponse]:
        period, P = self.config.sample_period, self.estimator.P
        if not period and self.log.in_rows:
            period = self.spool.interval() or 0.0
        unit = "s" if period else "samples" if self.log.in_rows else "messages"
        found = []
        for signal, lags in self._lags().items():
            if max(lags):
                places = list(lags.values())
                part = None if self.estimator.std is None else P[np.ix_(places, places)]
                theta = self.estimator.theta[places]
                found += [step_response.of_lags(signal, [*lags], theta, part, period or 1, unit)]
        return found

    def _lags(self) -> dict[str, dict[int, int]]:
        """For each signal, each lag's place in θ."""
        found: dict[str, dict[int, int]] = defaultdict(dict)
        for place, term in enumerate(build.terms(self.config) or ()):
            if term.signal:
                found[term.signal][term.lag] = place
        return found

    @cached_property
    def _spreads(self) -> Array:
        phi = self.spool.excerpt().phi
        return phi.std(axis=0) * (np.ptp(phi, axis=0) > 0)

    @cached_property
    def _batch_scores(self) -> Array:
        return self._log_likelihoods([self.batch.theta], self.batch.sigma_factor)

    def _intervals(self) -> list[list[float | None]] | None:
        """The 95% intervals. An end that the data leave open is None."""
        estimator, std = self.estimator, self.estimator.std
        if std is None:
            return None
        intervals = (estimator.theta + np.outer([-Z95, Z95], std)).T.tolist()
        for name, side in estimator.unbounded_terms().items():
            intervals[estimator.names.index(name)][side > 0] = None
        return intervals

    def _figures(self) -> dict[str, Any]:
        estimator, std, excitation = self.estimator, self.estimator.std, self.estimator.excitation()
        factor = estimator.sigma / self.likelihood.noise.at(estimator.samples)[1]
        figures = {
            "estimate_of": "θ/σ" if self.relative else "θ",
            "theta": estimator.theta.tolist(),
            "std": None if std is None else std.tolist(),
            "intervals": self._intervals(),
            "changes": self.changes,
            "stretches": [
                {"start": start, "batch_theta": fit.theta.tolist(), "batch_std": fit.std.tolist()}
                for (start, _), fit in zip(self._stretches, self.stretch_fits, strict=True)
            ],
            "sigma": estimator.sigma,
            "log_loss": self._log_loss,
            "final_log_loss": -self._log_likelihoods(self._thetas, factor).mean(),
            "batch_theta": self.batch.theta.tolist(),
            "batch_log_loss": -self._batch_scores.mean(),
            "lambda_min": excitation.lambda_min,
            "excitation_ratio": excitation.ratio if math.isfinite(excitation.ratio) else None,
            "least_known": excitation.least_known,
        }
        if clip := self.spool.clip:
            figures["clipped_share"] = np.isin(self.measured, clip).mean()
            figures["constant_log_loss"] = None  # It is that of a bit, which was not used.
        if not np.isnan(self.measured).all():
            best = starmap(self._least_squares, self._stretches)
            figures["least_squares_r2"] = self.r2(self._outputs(best))
        return figures

    def _least_squares(self, start: int, end: int) -> Array:
        mean, blocks = self.likelihood.noise.at(0)[0], self._blocks(start, end)
        return least_squares((x.phi, x.measured - mean) for x in (b.scored() for _, b in blocks))

    def _check_readings(self) -> list[Finding]:
        if not self.spool.clip:
            return super()._check_readings()
        if not self._readings_vary:
            return [clipping.STUCK.about(value=f"{self.measured[0]:g}", count=len(self.measured))]
        (least, greatest), piles = self.spool.clip, clip_limits(self.measured)
        if piles and (piles[0] > least or piles[1] < greatest):  # They would pass for exact.
            limits = max(piles[0], least), min(piles[1], greatest)
            return graded([piles_up(str(self.config.measured), limits)], Severity.ERROR)
        return self._check_model()

    def _check_health(self) -> tuple[list[Finding], list[Finding]]:
        """The errors and the warnings of the checks that the node makes too."""
        estimator, since = self.estimator, (self._spreads, self._last_detection)
        if not (clip := self.spool.clip):
            return health.check_model(estimator, self.levels, self.probabilities, self.rung, *since)
        assert self.predictions is not None
        stds = np.concatenate(self._predicted_stds)
        return clipping.check_model(estimator, self.measured, self.predictions, stds, clip, *since)

    def _check_model(self) -> list[Finding]:
        faults, warnings = self._check_health()
        fits = self._outliers(bool(faults or self.changes))
        found = graded([*faults, fits, self._loose_scale()], Severity.ERROR)
        found += graded([self._changes(), *warnings], Severity.WARNING)
        if (shortfall := self._shortfall()) > _SHORTFALL:
            grave = shortfall > 2 * _SHORTFALL
            found.append(FAR_BELOW_LEAST_SQUARES if grave else BELOW_LEAST_SQUARES)
        return found

    def _changes(self) -> Finding | None:
        if not self.changes:
            return None
        seconds = self.elapsed()[self.changes]
        times = [f"{each:.4g} s into the log" if self.spool.timed else "" for each in seconds]
        return parameters_changed(self.estimator, times)

    def _outliers(self, misfit: bool) -> Finding | None:
        """Look for outliers. Given a `misfit`, name even those that were taken for misreadings."""
        if self.config.forgetting < 1:  # The user expects drift, so no single θ fits the whole log.
            return None
        excerpt, noise = self.spool.excerpt(_REFITTED), self.likelihood.noise
        whole = excerpt.samples(noise, clip=self.spool.clip)
        strict = Likelihood(noise) if misfit else self.likelihood
        fits = RobustFits(strict, whole, self._fit, self.batch.theta)
        if far := fits.far_values(self.estimator.names):
            return far
        if misfit:
            first = math.ceil(max(self.changes, default=0) * len(whole.phi) / len(self.rows))
            since = whole.take(np.arange(min(first, len(whole.phi) - 1), len(whole.phi)))
            fits = RobustFits(self.likelihood, since, self._fit, self.estimator.theta)
        return fits.readings()

    def _loose_scale(self) -> Finding | None:
        """Check the scale. At one threshold, only readings that the noise decided can show it."""
        if self.spool.clip:  # An exact reading shows the scale.
            return None
        if separable(self._free_samples, self.batch.theta[self._pinning.free]):
            return SEPARABLE
        wrong = self._batch_scores < math.log(0.5)
        times = int(np.count_nonzero(np.diff(wrong * 1, prepend=0) > 0))  # a run counts once
        # If such readings are very rare, a small model error may cause them, so more are required.
        few = times < _HANDFUL * (3 if wrong.mean() < 0.005 else 1) and wrong.mean() < 0.1
        if not few or not self._spreads.any() or self.sigma_shows:
            return None
        return (SCALE_FROM_FEW_CONFIRMED if self.confirmed else SCALE_FROM_FEW).about(count=times)

    def _shortfall(self) -> float:
        """How far R² falls below that of least squares, which clipped readings would mislead."""
        r2 = self.best_r2
        if r2 is None or self.spool.clipped or self.spool.clip:
            return 0.0
        return self.figures["least_squares_r2"] - r2
