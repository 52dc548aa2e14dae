"""The three choices of w and g in  P⁻¹ ← P⁻¹ + w φφᵀ,  θ ← Π{θ + g P φ}."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any

from . import checks
from .checks import Array
from .domains import Domain
from .likelihood import Likelihood

GAINS = ("efficient", "paper", "tight")

Warn = Callable[[str, str], None]

# Below this, β·sigma draws on about a millionth of the information in a bit.
_TINY_BETA = 1e-3


def efficient_gain(
    likelihood: Likelihood, low: float, high: float, switches: int, sigma: float, variance: float
) -> tuple[float, float, float]:
    """Slope and curvature of the log-likelihood under the predictive spread: moment matching.

    `low` and `high` are measured from φᵀθ, and `variance` is φᵀPφ.
    """
    noise_variance = sigma * sigma
    spread = sqrt(noise_variance + variance)
    log_likelihood, slope, curvature = likelihood.of_one(low / spread, high / spread, switches)
    if variance > 0.1 * noise_variance and low < -2.0 * sigma and high > 2.0 * sigma:
        # A reading that the estimate explains with room to spare hardly moves the mode, but a
        # stream of them pushes the matched mean away from it. Half the spread curbs that, and
        # less would spoil the predicted probabilities.
        variance *= 0.5
        spread = sqrt(noise_variance + variance)
        _, slope, curvature = likelihood.of_one(low / spread, high / spread, switches)
    if curvature < 0.0:
        curvature = 0.0
    remaining = noise_variance + (1.0 - curvature) * variance
    if remaining < 0.5 * noise_variance:  # a peaked density, which widening cannot describe
        remaining = 0.5 * (noise_variance + variance)
    return curvature / remaining, slope * spread / remaining, log_likelihood


class TightGain:
    """w = β², g = β e, with β the least density over what c − φᵀθ can be on the domain."""

    _PATIENCE = 20  # one small β is an outlying regressor; many in a row are a fault
    _REMEDY = "shrink the domain, give gain 'paper' a constant beta, or use gain 'efficient'"

    def __init__(self, likelihood: Likelihood, domain: Domain, warn: Warn) -> None:
        self._likelihood, self._domain, self._warn = likelihood, domain, warn
        self.memory: dict[str, Any] = {"tiny_run": 0}

    def weigh(
        self, phi: Array, output: float, rungs: Sequence[float], level: int, noise: Sequence[float]
    ) -> tuple[float, float]:
        """Return w and g, given φᵀθ, the number of rungs reached and the noise's mean and sigma."""
        mean, sigma = noise
        beta = self._beta(phi, rungs, mean, sigma)
        self.memory["tiny_run"] = self.memory["tiny_run"] + 1 if beta * sigma < _TINY_BETA else 0
        if self.memory["tiny_run"] == self._PATIENCE:
            self._warn("beta", f"beta (β) = {beta:.2g} is too small to learn: {self._REMEDY}")
        switches = len(rungs)
        reached = sum([self._likelihood.above((rung - mean - output) / sigma) for rung in rungs])
        expected = self._likelihood.contrast(switches) * reached
        expected += self._likelihood.flip * (switches + 1) / 2
        return beta * beta, beta * (level - expected) / switches

    def _beta(self, phi: Array, rungs: Sequence[float], mean: float, sigma: float) -> float:
        least, greatest = self._domain.extent(phi)
        return self._infimum(rungs[0] - greatest - mean, rungs[-1] - least - mean, sigma, rungs)

    def _infimum(self, low: float, high: float, sigma: float, rungs: Sequence[float]) -> float:
        density = self._likelihood.noise.least_density(low / sigma, high / sigma) / sigma
        return min(1.0, self._likelihood.contrast(len(rungs)) * density)


class PaperGain(TightGain):
    """Algorithm 1: β is the non-increasing infimum of the density over ±(LM + C), or a constant.

    A bound M or C that is not given is the largest value seen so far.
    """

    _PATIENCE = 1
    _REMEDY = "give a constant beta near 0.3 / sigma, or use gain 'tight' or 'efficient'"

    def __init__(
        self,
        likelihood: Likelihood,
        domain: Domain,
        warn: Warn,
        beta: float | None,
        regressor_bound: float | None,
        threshold_bound: float | None,
    ) -> None:
        super().__init__(likelihood, domain, warn)
        self._constant = None if beta is None else checks.positive("beta", beta)
        self._stated: dict[str, float] = {}
        if regressor_bound is not None:
            self._stated["regressor_bound"] = checks.positive("regressor_bound", regressor_bound)
        if threshold_bound is not None:
            self._stated["threshold_bound"] = checks.number("threshold_bound", threshold_bound)
            if threshold_bound < 0:
                raise ValueError(f"threshold_bound must be at least 0, got {threshold_bound!r}")
        self.memory.update(beta=1.0, regressor_bound=0.0, threshold_bound=0.0)

    def _beta(self, phi: Array, rungs: Sequence[float], mean: float, sigma: float) -> float:
        M = self._bound("regressor_bound", sqrt(phi.dot(phi)))
        C = self._bound("threshold_bound", max(-rungs[0], rungs[-1]))
        if self._constant is not None:
            return self._constant
        reach = self._domain.max_norm * M + C
        infimum = self._infimum(-reach - mean, reach - mean, sigma, rungs)
        self.memory["beta"] = min(self.memory["beta"], infimum)
        return self.memory["beta"]

    def _bound(self, name: str, seen: float) -> float:
        if seen > self.memory[name]:
            self.memory[name] = seen
            if name in self._stated and seen > self._stated[name] * (1 + 1e-12):
                self._warn(
                    name,
                    f"a sample of size {seen:.4g} exceeds {name} = {self._stated[name]:g}, so the "
                    f"paper's theorems do not apply: raise {name}",
                )
        return self._stated.get(name, self.memory[name])
