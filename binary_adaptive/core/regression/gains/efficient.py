"""The default gain: moment matching, and an occasional Newton solve for the posterior's mode."""

from __future__ import annotations

from math import copysign, exp, inf, log, sqrt
from typing import Any

from ...checks import Array
from ...noise import MeanAndSigma
from ..changes import Change
from ..likelihood import Likelihood
from ..notices import SIGMA_UNKNOWABLE
from ..posterior import Quadratic, theta_root
from ..readings import Reading
from ..recent import pack
from .interface import Gain, Weights
from .monitor import Monitor
from .resolver import HEADROOM, Resolver
from .store import SampleStore

# Only a solve moves an estimated sigma, and where a sensor clips, θ depends strongly on sigma. A
# clipped reading therefore counts this many times toward the next solve.
_NEWS_FOR_SIGMA = 30.0
# Under forgetting, each sample adds about 2p(1 − λ) to the news for ever. The threshold allows for
# this many samples of that, since the recursion's errors are forgotten too.
_STEADY_SAMPLES = 40
_FEW_EXACT = 100  # Changes are tested for after so many exact readings, even if sigma is unknown.


class EfficientGain(Gain):
    """w and g are the curvature and slope of the log-likelihood under the predictive variance."""

    OPTIONS = ("estimate_sigma", "track_changes")
    SAVED, PARTS = (*Gain.SAVED, "_news"), ("_store", "_resolver", "monitor")
    P_IS_COVARIANCE = True
    FLIP_PROBABILITY = 1e-4
    monitor: Monitor

    def __init__(self, *parts: Any, estimate_sigma: bool = False, track_changes: bool = True):
        super().__init__(*parts)
        estimate, likelihood = self._estimate, self._likelihood
        if estimate_sigma and likelihood.noise.varies:
            raise ValueError("estimate_sigma needs gain 'efficient' and noise constant in time")
        self._estimate_sigma, size = bool(estimate_sigma), estimate.domain.size
        self._store = SampleStore(size)
        prior = Quadratic.prior(estimate.theta, estimate.root0, self._estimate_sigma)
        self._resolver = Resolver(likelihood, estimate.domain, self._store, prior)
        # `_news` measures how far the posterior has moved and shrunk since the last solve. The next
        # solve starts when it passes `_enough_news`. Its total grows as 2p log n, so solves become
        # ever rarer.
        self._news = self._enough_news = 0.0
        self._next_check = self._stored = 0
        self.monitor = Monitor(estimate, likelihood, track_changes)
        self._open_sides: tuple[Array | None, dict[int, int]] = (None, {})

    def set_forgetting(self, forgetting: float) -> None:
        super().set_forgetting(forgetting)
        steady = 2 * (1 - forgetting) * _STEADY_SAMPLES
        self._enough_news = 2.0 + (0.5 + steady) * self._estimate.domain.size

    def weigh(
        self, phi: Array, output: float, variance: float, reading: Reading, noise: MeanAndSigma
    ) -> Weights:
        low, high, rungs = reading
        mean, sigma = noise
        low, high, switches = low - mean, high - mean, len(rungs)
        actual_sigma = sigma * self.sigma_factor
        w, g, log_likelihood = match_moments(
            self._likelihood, low - output, high - output, switches, actual_sigma, variance
        )
        a = 1.0 / (1.0 + w * variance)
        news = a * variance * (w + a * g * g)
        monitor = self.monitor
        monitor.recent.add(phi, pack(low, high, sigma, switches, g, w, variance, log_likelihood))
        surprise = -log_likelihood
        side = 1.0 if high == inf else -1.0 if low == -inf else 0.0
        if low == high:
            spread = sqrt(actual_sigma * actual_sigma + variance)
            z = (low - output) / spread
            log_likelihood -= log(spread)  # The density is now in the output's units.
            surprise = self._likelihood.surprise(z, z, switches)
            side = copysign(1.0, z) if abs(z) > 2.0 else 0.0
            self._resolver.exact_readings += 1
        elif self._estimate_sigma and self._resolver.exact_readings:
            news *= _NEWS_FOR_SIGMA
        self._news += news
        if side and side == monitor.side:
            monitor.surprise += surprise
        else:
            monitor.start_run(side, surprise if side else 0.0)
        if self._news > self._enough_news or monitor.surprise > monitor.surprise_limit:
            self.due = 0
        return w, g, log_likelihood, surprise

    def gram(self) -> Array:
        self._fill_store()
        return self._store.moments()[:-1, :-1]

    def open_sides(self) -> dict[int, int]:
        resolver = self._resolver
        # The answer is costly, and changes little from one solve to the next.
        if self._open_sides[0] is not resolver.mode:
            self._fill_store()
            posterior = resolver.posterior(self._estimate.samples, self._forgetting)
            self._open_sides = resolver.mode, posterior.open_sides(resolver.mode)
        return self._open_sides[1]

    def upkeep(self) -> None:
        samples, monitor, resolver = self._estimate.samples, self.monitor, self._resolver
        if samples >= monitor.next_check or monitor.surprise > monitor.surprise_limit:
            # Until sigma is first estimated, exact readings would only show that it is misstated.
            is_testable = not (resolver.sigma_held and 0 < resolver.exact_readings < _FEW_EXACT)
            if change := monitor.check(self._forgetting, self.sigma_factor, is_testable):
                self._learn_anew(change)
        super().upkeep()
        if self._news > self._enough_news or samples >= self._next_check:
            self._solve_if_needed()
        self.due = min(self.due, monitor.next_check, self._next_check)

    def _solve_if_needed(self) -> None:
        estimate, resolver, samples = self._estimate, self._resolver, self._estimate.samples
        interval = resolver.drift_interval()
        # Many small steps in one direction can move θ far, although each adds little to `_news`.
        if samples % interval == 0:
            self._news = max(self._news, resolver.squared_drift(estimate.theta, estimate.root))
        if self._news > self._enough_news or samples >= self._full_at():
            self._resolve()
            interval = resolver.drift_interval()
        self._next_check = min(self._full_at(), (samples // interval + 1) * interval)

    def _full_at(self) -> int:
        """The count of samples at which the store must make room."""
        return self._stored + self._store.capacity - HEADROOM - self._store.count

    def state(self) -> dict[str, Any]:
        self._fill_store()
        return super().state()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._next_check, self._stored = 0, self._estimate.samples

    def _fill_store(self) -> None:
        """Each sample goes to the monitor first, and from there to the store in batches."""
        if waiting := self._estimate.samples - self._stored:
            self._stored += waiting
            self._store.extend(self.monitor.recent.window().part(-waiting).samples(), self._stored)

    def _learn_anew(self, change: Change) -> None:
        self._fill_store()
        estimate, window = self._estimate, self.monitor.recent.window().part(change.start)
        self._resolver.restart(change, estimate.theta, window.samples(), estimate.samples)
        estimate.restart(change.theta, change.root)
        self._news, self._next_check, self._faded_at = 0.0, 0, estimate.samples
        window.refit(self._likelihood, estimate.theta, estimate.root, self.sigma_factor)

    def _resolve(self) -> None:
        self._fill_store()
        estimate, size = self._estimate, self._estimate.domain.size
        solved = self._resolver.advance(estimate.theta, estimate.samples, self._forgetting)
        if solved is None:
            self._news = inf  # The solve continues at the next sample.
            return
        estimate.restart(solved.point[:size], theta_root(solved.root, size))
        self._news, self._faded_at = 0.0, estimate.samples
        if self._estimate_sigma:
            self.sigma_factor = exp(solved.point[-1])
            if not self._resolver.sigma_held:
                self._notices.pop(SIGMA_UNKNOWABLE.code, None)
            elif estimate.samples > 2 * size + 10:
                self._notices.warn(SIGMA_UNKNOWABLE)


def match_moments(
    likelihood: Likelihood, low: float, high: float, switches: int, sigma: float, variance: float
) -> tuple[float, float, float]:
    """Slope and curvature of the log-likelihood under the predictive spread: moment matching.

    `low` and `high` are measured from φᵀθ, and `variance` is φᵀPφ.
    """
    noise_variance = sigma * sigma
    spread = sqrt(noise_variance + variance)
    log_likelihood, slope, curvature = likelihood.of_one(low / spread, high / spread, switches)
    if variance > 0.1 * noise_variance and low < -2.0 * sigma and high > 2.0 * sigma:
        # A reading that is far on the expected side hardly moves the mode, but a long run of them
        # pushes the matched mean away from it. Halving the variance limits that, and a smaller
        # share would spoil the predicted probabilities.
        variance *= 0.5
        spread = sqrt(noise_variance + variance)
        _, slope, curvature = likelihood.of_one(low / spread, high / spread, switches)
    if curvature < 0.0:
        curvature = 0.0
    remaining = noise_variance + (1.0 - curvature) * variance
    # A sharply peaked density would otherwise give a negative variance.
    if remaining < 0.5 * noise_variance:
        remaining = 0.5 * (noise_variance + variance)
    return curvature / remaining, slope * spread / remaining, log_likelihood
