"""The gains that have a proof: w = β² and g = β e, with β a lower bound on the noise's density."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

import numpy as np

from ... import checks
from ...checks import Array
from ...noise import MeanAndSigma
from ..notices import BY_SETTING, TINY_BETA
from ..readings import Reading
from .interface import Gain, Weights

# If β·sigma is below this, an update uses about a millionth of a bit's information.
_LEAST_USEFUL = 1e-3


class TightGain(Gain):
    """β is the least density over what c − φᵀθ can be on the domain."""

    # One small β is due to an outlying regressor, so only this many in a row give a warning.
    _TOLERATED_RUN = 20
    SAVED = (*Gain.SAVED, "_beta_memory")

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._domain = self._estimate.domain
        self._gram = np.zeros((self._domain.size,) * 2)
        self._beta_memory: dict[str, Any] = {"tiny_run": 0}

    def weigh(
        self, phi: Array, output: float, variance: float, reading: Reading, noise: MeanAndSigma
    ) -> Weights:
        (low, high, rungs), (mean, sigma), likelihood = reading, noise, self._likelihood
        self._gram += phi[:, None] * phi
        beta = self._beta(phi, rungs, mean, sigma)
        memory = self._beta_memory
        memory["tiny_run"] = memory["tiny_run"] + 1 if beta * sigma < _LEAST_USEFUL else 0
        if memory["tiny_run"] == self._TOLERATED_RUN:
            self._notices.warn(TINY_BETA.about(beta=f"{beta:.2g}"))
        switches, level = len(rungs), rungs.index(low) + 1 if low > -inf else 0
        reached = sum([likelihood.noise.above((rung - mean - output) / sigma) for rung in rungs])
        expected = likelihood.contrast(switches) * reached + likelihood.flip * (switches + 1) / 2
        below, above = (low - mean - output) / sigma, (high - mean - output) / sigma
        log_likelihood = likelihood.of_one(below, above, switches)[0]
        error = (level - expected) / switches  # (12): e = s − 1 + F(c − φᵀθ)
        return beta * beta, beta * error, log_likelihood, -log_likelihood

    def gram(self) -> Array:
        return self._gram

    def state(self) -> dict[str, Any]:
        # A checkpoint keeps Σφφᵀ in the same entries as under the efficient gain.
        store = {"store_phi": self._gram[:0].copy(), "store_moments": np.pad(self._gram, (0, 1))}
        return super().state() | store

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._gram = state["store_moments"][:-1, :-1] + state["store_phi"].T @ state["store_phi"]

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

    OPTIONS = ("beta", "regressor_bound", "threshold_bound")
    _TOLERATED_RUN = 1

    def __init__(
        self,
        *parts: Any,
        beta: float | None = None,
        regressor_bound: float | None = None,
        threshold_bound: float | None = None,
    ) -> None:
        super().__init__(*parts)
        self._constant = None if beta is None else checks.positive("beta", beta)
        self._stated: dict[str, float] = {}
        if regressor_bound is not None:
            self._stated["regressor_bound"] = checks.positive("regressor_bound", regressor_bound)
        if threshold_bound is not None:
            self._stated["threshold_bound"] = checks.number("threshold_bound", threshold_bound)
            if threshold_bound < 0:
                raise ValueError(f"threshold_bound must be at least 0, got {threshold_bound!r}")
        self._beta_memory.update(beta=1.0, regressor_bound=0.0, threshold_bound=0.0)

    def _beta(self, phi: Array, rungs: Sequence[float], mean: float, sigma: float) -> float:
        M = self._bound("regressor_bound", sqrt(phi.dot(phi)))
        C = self._bound("threshold_bound", max(-rungs[0], rungs[-1]))
        if self._constant is not None:
            return self._constant
        reach = self._domain.max_norm * M + C
        infimum = self._infimum(-reach - mean, reach - mean, sigma, rungs)
        self._beta_memory["beta"] = min(self._beta_memory["beta"], infimum)  # (14)
        return self._beta_memory["beta"]

    def _bound(self, name: str, seen: float) -> float:
        if seen > self._beta_memory[name]:
            self._beta_memory[name] = seen
            if name in self._stated and seen > self._stated[name] * (1 + 1e-12):
                size, bound = f"{seen:.4g}", f"{self._stated[name]:g}"
                self._notices.warn(BY_SETTING[name].about(size=size, bound=bound))
        return self._stated.get(name, self._beta_memory[name])
