"""Solving for the posterior's mode over the stored samples, in a few Newton steps per sample.

When the store is full, the samples that a quadratic describes best are replaced by that quadratic,
the summary, and by a few merged samples. Samples in directions that are still uncertain are
described worst, so they stay exact the longest.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf

from ...checks import Array
from ..changes import Change
from ..domains import Domain
from ..excitation import thresholds_reveal_sigma
from ..likelihood import Likelihood
from ..posterior import Posterior, Quadratic, Samples, Step
from ..stateful import Stateful
from .merging import stand_ins
from .store import SampleStore

_STEPS_PER_SAMPLE = 3  # This bounds the time of one update.
_SAMPLES_PER_STAGE = 8
_FOLDED = 0.75  # the share of a full store that goes into the summary
HEADROOM = 64  # Room in the store for the samples that arrive during the longest solve.
# This is a tenth of a standard deviation, and the last Newton step squares that error.
_TOLERANCE = 0.01
_NEGLIGIBLE = 1e-6  # A sample is dropped once forgetting has left it less weight than this.


class Resolver(Stateful):
    """Holds the summary of the old samples, and the state of the solve in progress."""

    _SOLVE = ("_solve_point", "_solve_widenings", "_solve_stage_age")
    SAVED = ("_summary_time", "_prior_information", "mode", "sigma_held", "exact_readings", *_SOLVE)

    def __init__(
        self, likelihood: Likelihood, domain: Domain, store: SampleStore, prior: Quadratic
    ) -> None:
        self._likelihood, self._domain, self._store = likelihood, domain, store
        self._prior_information = prior.information
        self._summary = prior
        self._summary_time = 0
        self.mode = self._solve_point = prior.origin
        self.sigma_held = len(prior.origin) > domain.size
        self.exact_readings = 0  # The owner counts them.
        self._solve_widenings: list[float] = []
        self._solve_stage_age = 0

    def advance(self, theta: Array, now: int, forgetting: float) -> Step | None:
        """Start or continue a solve, and return its result once there is one."""
        self._fade_summary(now, forgetting)
        samples = self._store.samples(now, forgetting)
        if forgetting < 1 and (forgotten := samples.weight < _NEGLIGIBLE).sum() > 100:
            self._store.drop(forgotten)
            samples = self._store.samples(now, forgetting)
        posterior = self._posterior(samples)
        online = np.concatenate([theta, self.mode[len(theta) :]])
        if not self._solve_widenings:
            self._solve_point = online
            self._solve_widenings = posterior.widenings(online, samples)
            # A few exact readings can be fitted perfectly, which would take sigma to 0.
            if self.sigma_held and not 0 < self.exact_readings < 2 * len(theta) + 5:
                self.sigma_held = not thresholds_reveal_sigma(self._store.moments())

        widening = self._solve_widenings[0]
        tolerance = _TOLERANCE if widening == 1 else 1.0
        for _ in range(_STEPS_PER_SAMPLE):
            step = posterior.newton_step(
                self._solve_point, tolerance, widening, self.sigma_held or widening > 1
            )
            self._solve_point, self._summary = step.point, posterior.base
            if step.converged:
                break
        self._solve_stage_age += 1
        if not step.converged and self._solve_stage_age < _SAMPLES_PER_STAGE:
            return None

        self._solve_stage_age = 0
        self._solve_widenings.pop(0)
        if self._solve_widenings == [1.0]:
            self._solve_point = min(self._solve_point, online, key=posterior.cost)
        if self._solve_widenings:
            return None
        self.mode = step.point
        if self._store.count >= self._store.capacity - HEADROOM:
            self._make_room(posterior, samples, step)
        return step

    def restart(self, change: Change, theta: Array, samples: Samples, now: int) -> None:
        """After a change from `theta`, keep only the `samples` since then, and sigma's estimate."""
        size, store = self._domain.size, self._store
        prior = Quadratic.prior(theta, change.prior_root, len(self.mode) > size)
        if len(self.mode) > size:
            root = self._posterior(store.samples()).newton_step(self.mode, inf).root
            prior.origin[-1], prior.information[-1, -1] = self.mode[-1], 1 / (root[-1] @ root[-1])
        self.mode = self._solve_point = np.concatenate([change.theta, self.mode[size:]])
        self._solve_widenings, self._solve_stage_age = [], 0
        self._summary, self._summary_time = prior, now

        rows = np.arange(len(samples.phi))
        folded, kept = np.split(rows, [max(len(rows) - store.capacity // 2, 0)])
        if len(folded):
            posterior = self._posterior(samples.take(folded))
            posterior.newton_step(self.mode, inf)  # This chooses the basis.
            self._summary = posterior.summary(self.mode)
        store.drop(np.ones(store.count, dtype=bool))
        store.put_first(samples.take(kept), now)

    def posterior(self, now: int, forgetting: float) -> Posterior:
        """The posterior of all the samples so far."""
        return self._posterior(self._store.samples(now, forgetting))

    def drift_interval(self) -> int:
        """The samples between two checks of the drift. They are few if θ is on a bound.

        The recursion does not remember how hard the data pressed θ against the bound.
        """
        domain = self._domain
        pressed = domain.margin(self.mode[: domain.size]) < 1e-9 * domain.max_norm
        return max(16 if pressed else 256, domain.size)

    def squared_drift(self, theta: Array, root: Array) -> float:
        """How far θ is from the last mode, in standard deviations, squared."""
        offset = dgesv(root, theta - self.mode[: len(theta)])[2]
        return float(offset @ offset)

    def state(self) -> dict[str, Any]:
        return super().state() | {f"summary_{k}": v for k, v in self._summary._asdict().items()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._summary = Quadratic(*(state[f"summary_{name}"] for name in Quadratic._fields))

    def _posterior(self, *blocks: Samples) -> Posterior:
        return Posterior(self._likelihood, self._domain, self._summary, lambda: blocks)

    def _fade_summary(self, now: int, forgetting: float) -> None:
        """Apply forgetting. The prior's information replaces what is lost, so P cannot wind up."""
        kept = forgetting ** (now - self._summary_time)
        self._summary_time = now
        if kept < 1:
            summary, prior = self._summary.about(self.mode), self._prior_information
            if summary.basis is not None:
                prior = summary.basis.T @ prior @ summary.basis
            information = kept * summary.information + (1 - kept) * prior
            self._summary = summary._replace(pull=kept * summary.pull, information=information)

    def _make_room(self, posterior: Posterior, samples: Samples, step: Step) -> None:
        error, curvature = posterior.expansion_error(samples, step.point, step.root)
        dropped = np.zeros(len(error), dtype=bool)
        count = int(_FOLDED * len(error))
        dropped[np.argpartition(error, count)[:count]] = True
        folded = samples.take(np.flatnonzero(dropped))
        merged = stand_ins(folded, curvature[dropped], posterior, step.point)
        # The summary keeps only what the merged samples miss, so the posterior here is unchanged.
        rest = self._posterior(folded, merged._replace(weight=-merged.weight)).summary(step.point)
        self._store.drop(dropped)
        # With wrong readings or an unknown sigma, the remainder may not be convex. In that case all
        # the samples go into the summary.
        if dpotrf(rest.information - 0.5 * self._summary.information)[1]:
            self._summary = self._posterior(folded).summary(step.point)
        else:
            self._summary = rest
            self._store.put_first(merged, self._summary_time)
