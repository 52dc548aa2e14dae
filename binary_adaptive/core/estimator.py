"""The projected Quasi-Newton estimator. `Estimator.update` is the whole recursion."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import daxpy, ddot, dgemv, dger, dnrm2

from . import checks
from .checks import MAX_MAGNITUDE, Array, EstimatorWarning
from .domains import Domain
from .excitation import Excitation, measure_excitation
from .gains import GAINS, PaperGain, TightGain, efficient_gain
from .likelihood import Likelihood, ladder_edges
from .noise import as_noise
from .posterior import Quadratic, inverse_root, theta_root
from .record import checked_record
from .resolver import HEADROOM, SIGMA_UNKNOWABLE, Resolver
from .store import SampleStore

_SAVED = (
    *("theta", "root", "root0", "margin", "sigma_factor"),
    *("samples", "faded_at", "news", "log_likelihood", "notices"),
)
_FLOATS = (float, np.float64)
_BITS = (bool, int, float, np.bool_, np.int64, np.float64)


@dataclass(frozen=True)
class Prediction:
    """What the estimator expects of the next sample."""

    output: float  # φᵀθ plus the noise's mean
    probability: Any  # that the bit is 1; for a ladder, an array with one for each rung
    std: float | None  # of y about `output`, noise included; None unless the gain is efficient


@dataclass(frozen=True)
class History:
    """A row for each sample of `Estimator.run`."""

    theta: Array  # after the sample
    log_likelihood: Array  # of the reading, before it was used


class Estimator:
    """Learns θ in y = φᵀθ + v from the bit [y >= threshold]. See docs/library.md."""

    def __init__(
        self,
        domain: Domain,
        noise: Any,
        *,
        gain: str = "efficient",
        theta0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        beta: float | None = None,
        regressor_bound: float | None = None,
        threshold_bound: float | None = None,
        forgetting: float = 1.0,
        flip_probability: float = 0.0,
        estimate_sigma: bool = False,
        names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise ValueError(f"domain must be a Box, Ball or Polytope, got {domain!r}")
        if gain not in GAINS:
            raise ValueError(f"gain must be one of {', '.join(GAINS)}; got {gain!r}")
        self._domain, self._gain, self._noise = domain, gain, as_noise(noise)
        self._shape = (domain.size,)
        self._likelihood = Likelihood(self._noise, flip_probability)
        self._paper_settings = {
            "beta": beta,
            "regressor_bound": regressor_bound,
            "threshold_bound": threshold_bound,
        }
        for name, value in self._paper_settings.items():
            if value is not None and gain != "paper":
                raise ValueError(f"{name} belongs to gain 'paper': set that gain, or drop {name}")
        if estimate_sigma and (gain != "efficient" or self._noise.varies):
            raise ValueError("estimate_sigma needs gain 'efficient' and noise constant in time")
        self._estimate_sigma = bool(estimate_sigma)
        self._names = tuple(names or (f"theta[{i}]" for i in range(domain.size)))
        if len(self._names) != domain.size:
            raise ValueError(f"names has size {len(self._names)}, expected {domain.size}")
        self.forgetting = forgetting
        self._theta0 = domain.center if theta0 is None else self._inside("theta0", theta0)
        if P0 is None:
            P0 = domain.covariance if gain == "efficient" else 1.0
        self._root0 = checks.covariance_root("P0", P0, domain.size)
        self.reset()

    def reset(self, theta: ArrayLike | None = None) -> None:
        """Forget all data, and start again from `theta` (by default theta0) with P0."""
        start = self._theta0 if theta is None else self._inside("theta", theta)
        self._theta, self._root = start.copy(), np.array(self._root0, order="F")
        self._store = SampleStore(self._domain.size)
        self._fixed_noise = None if self._noise.varies else self._noise.at(0)
        self._best_offset: float | None = None
        self._notices: dict[str, str] = {}
        self._samples = self._faded_at = self._next_upkeep = 0
        self._margin = self._log_likelihood = self._news = 0.0
        self._sigma_factor = 1.0
        self._beta_gain: TightGain | None = None
        self._resolver: Resolver | None = None
        self._enough_news = inf
        if self._gain == "paper":
            self._beta_gain = PaperGain(
                self._likelihood, self._domain, self._warn, **self._paper_settings
            )
        elif self._gain == "tight":
            self._beta_gain = TightGain(self._likelihood, self._domain, self._warn)
        else:
            prior = Quadratic.prior(start, self._root0, self._estimate_sigma)
            self._resolver = Resolver(self._likelihood, self._domain, self._store, prior)
            # News is how far the posterior has moved and shrunk. It grows as 2p log n, so
            # equal amounts of it space the solves geometrically.
            self._enough_news = 2.0 + 0.5 * self._domain.size

    def update(self, phi: ArrayLike, bit: Any, threshold: Any = 0.0) -> None:
        """Learn from one reading. Bad input raises ValueError and changes nothing.

        With a list of thresholds, `bit` is the number that were reached, or a bit for each.
        """
        phi = self._regressor(phi)
        plain = type(threshold) in _FLOATS and type(bit) in _BITS and abs(threshold) < MAX_MAGNITUDE
        if plain and bit == 1:
            low, high, switches = float(threshold), inf, 1
        elif plain and bit == 0:
            low, high, switches = -inf, float(threshold), 1
        else:
            low, high, switches = ladder_edges(bit, threshold)
        mean, sigma = self._fixed_noise or self._noise.at(self._samples)

        # P is kept as S Sᵀ, so it cannot lose symmetry or definiteness. BLAS arguments are
        # positional, because keywords would double the cost of a call.
        output = ddot(phi, self._theta)
        spread = dgemv(1.0, self._root, phi, 0.0, None, 0, 1, 0, 1, 1)  # Sᵀφ
        variance = ddot(spread, spread)  # φᵀPφ
        below, above = low - mean - output, high - mean - output
        if self._beta_gain is None:
            w, g, self._log_likelihood = efficient_gain(
                self._likelihood, below, above, switches, sigma * self._sigma_factor, variance
            )
        else:
            rungs = [float(threshold)] if plain else np.ravel(threshold).tolist()
            level = rungs.index(low) + 1 if low > -inf else 0
            w, g = self._beta_gain.weigh(phi, output, rungs, level, (mean, sigma))
            score = self._likelihood.of_one(below / sigma, above / sigma, switches)
            self._log_likelihood = score[0]

        # P⁻¹ ← P⁻¹ + w φφᵀ (Potter's form), then θ ← Π{θ + g P φ}.
        a = 1.0 / (1.0 + w * variance)
        direction = dgemv(1.0, self._root, spread)  # Pφ, with P as it was
        dger(-a * w / (1.0 + sqrt(a)), direction, spread, 1, 1, self._root, 1, 1, 1)
        daxpy(direction, self._theta, len(phi), a * g)
        self._margin -= abs(a * g) * dnrm2(direction)
        if self._margin <= 0.0:
            self._project()

        store = self._store
        store.phi[store.count] = phi
        store.readings.fromlist([low - mean, high - mean, sigma, switches, 1.0, self._samples])
        store.count += 1
        self._samples += 1
        self._news += a * variance * (w + a * g * g)
        if self._news > self._enough_news or self._samples >= self._next_upkeep:
            self._upkeep()

    def predict(self, phi: ArrayLike, threshold: Any = 0.0) -> Prediction:
        """The output and the bit's probability for a regressor."""
        output, spread = self._output_and_spread(phi)
        likelihood = self._likelihood
        if type(threshold) in _FLOATS or np.ndim(threshold) == 0:
            above = likelihood.above((checks.number("threshold", threshold) - output) / spread)
            probability: Any = likelihood.flip + likelihood.contrast(1) * above
        else:
            switches = ladder_edges(0, threshold)[2]
            clean = np.array([likelihood.above((rung - output) / spread) for rung in threshold])
            levels_above = np.arange(switches, 0, -1) / switches
            probability = likelihood.flip * levels_above + likelihood.contrast(switches) * clean
        return Prediction(output, probability, spread if self._resolver else None)

    def run(self, phis: ArrayLike, bits: ArrayLike, thresholds: ArrayLike = 0.0) -> History:
        """`update` for each row of a record, which is checked whole before any of it is used."""
        record = checked_record(phis, bits, thresholds, self._domain.size)
        for k in range(len(record) if self._noise.varies else 0):
            self._noise.at(self._samples + k)
        history = History(np.empty((len(record), self._domain.size)), np.empty(len(record)))
        for k, sample in enumerate(record):
            self.update(*sample)
            history.theta[k], history.log_likelihood[k] = self._theta, self._log_likelihood
        return history

    def best_threshold(self, phi: ArrayLike) -> float:
        """Where to set a programmable comparator to learn the most from this regressor."""
        output, spread = self._output_and_spread(phi)
        if self._best_offset is None:
            self._best_offset = self._noise.best_offset(self._likelihood.flip)
        # A threshold at the median says nothing of sigma, so straddle it.
        straddle = (-1.0) ** self._samples if self._estimate_sigma else 0.0
        return output + spread * (self._best_offset + straddle)

    def excitation(self) -> Excitation:
        """How well the regressors so far have explored the parameters."""
        gram = self._store.moments()[:-1, :-1]
        return measure_excitation(gram, self._root, self._root0, self._names)

    @property
    def theta(self) -> Array:
        """The estimate."""
        return self._theta.copy()

    @property
    def P(self) -> Array:
        """The gain matrix. It is a covariance only under the efficient gain."""
        return self._root @ self._root.T

    @property
    def std(self) -> Array | None:
        """Each parameter's standard deviation; None unless the gain is efficient."""
        return np.linalg.norm(self._root, axis=1) if self._resolver else None

    @property
    def sigma(self) -> float:
        """The noise's standard deviation for the next sample, as stated or as estimated."""
        return self._noise.at(self._samples)[1] * self._sigma_factor

    @property
    def samples(self) -> int:
        """The number of samples learnt from."""
        return self._samples

    @property
    def log_likelihood(self) -> float:
        """The log-probability that the last reading had before it was used."""
        return self._log_likelihood

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return self._names

    @property
    def domain(self) -> Domain:
        """The set that the estimate is kept in."""
        return self._domain

    @property
    def notices(self) -> list[str]:
        """The warnings that stand."""
        return list(self._notices.values())

    @property
    def forgetting(self) -> float:
        """The weight that the past keeps at each sample. It may be changed at any time."""
        return self._forgetting

    @forgetting.setter
    def forgetting(self, value: float) -> None:
        if not 0 < checks.number("forgetting", value) <= 1:
            raise ValueError(f"forgetting must be above 0 and at most 1, got {value!r}")
        self._forgetting, self._next_upkeep = float(value), 0

    def _model(self) -> dict[str, Any]:
        """The settings that give a saved state its meaning."""
        return {
            "names": list(self._names),
            "gain": self._gain,
            "domain": self._domain.describe(),
            "noise": self._noise.describe(),
            "flip_probability": self._likelihood.flip,
            "estimate_sigma": self._estimate_sigma,
        }

    def _state(self) -> dict[str, Any]:
        """Everything that later updates depend on, as arrays and plain values."""
        return {
            **{name: copy(getattr(self, f"_{name}")) for name in _SAVED},
            **self._store.state(),
            **(self._resolver.state() if self._resolver else {}),
            **({"beta_memory": dict(self._beta_gain.memory)} if self._beta_gain else {}),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        for name in _SAVED:
            setattr(self, f"_{name}", state[name])
        self._root, self._next_upkeep = np.asfortranarray(self._root), 0
        self._store.restore(state)
        if self._resolver:
            self._resolver.restore(state)
        if self._beta_gain:
            self._beta_gain.memory = state["beta_memory"]

    def _regressor(self, phi: Any) -> Array:
        try:
            fast = np.asarray(phi, float)
            if fast.shape == self._shape and ddot(fast, fast) < 1e100:
                return fast
        except (TypeError, ValueError, OverflowError):
            pass
        return checks.vector("phi", phi, self._domain.size)

    def _inside(self, name: str, theta: ArrayLike) -> Array:
        point = checks.vector(name, theta, self._domain.size)
        if not self._domain.contains(point):
            raise ValueError(f"{name} = {point.tolist()} is outside the domain: move it inside")
        return point

    def _output_and_spread(self, phi: ArrayLike) -> tuple[float, float]:
        regressor = self._regressor(phi)
        mean, sigma = self._fixed_noise or self._noise.at(self._samples)
        doubt = dnrm2(regressor.dot(self._root)) if self._resolver else 0.0
        return ddot(regressor, self._theta) + mean, math.hypot(sigma * self._sigma_factor, doubt)

    def _project(self) -> None:
        """Π. Until θ has travelled as far as the boundary was, it cannot have left the domain."""
        self._margin = self._domain.margin(self._theta)
        if self._margin < 0.0:
            self._theta = self._domain.nearest(self._theta, self._root)

    def _upkeep(self) -> None:
        """The work that is done now and then: forgetting, re-solving and emptying the store."""
        store, resolver, forgetting = self._store, self._resolver, self._forgetting
        # Forgetting costs p³, so it is applied in steps of 2%.
        interval = math.ceil(0.02 / (1 - forgetting)) if forgetting < 1 else 0
        if self._samples >= self._faded_at + interval:
            self._fade(forgetting ** (self._samples - self._faded_at))
        # Small steps that all point one way move θ far while making little news.
        if resolver and self._samples % resolver.drift_interval() == 0:
            self._news = max(self._news, resolver.squared_drift(self._theta, self._root))
        limit = store.capacity - HEADROOM
        if resolver and (self._news > self._enough_news or store.count >= limit):
            self._resolve(resolver)
        elif store.count >= limit:
            store.drop(np.ones(store.count, dtype=bool))
        self._next_upkeep = self._samples + limit - store.count
        if resolver:
            watch = resolver.drift_interval()
            self._next_upkeep = min(self._next_upkeep, (self._samples // watch + 1) * watch)
        if interval:
            self._next_upkeep = min(self._next_upkeep, self._faded_at + interval)

    def _fade(self, kept: float) -> None:
        """P⁻¹ ← kept P⁻¹ + (1 − kept) P0⁻¹, which keeps P below P0 whatever the data."""
        self._faded_at = self._samples
        if kept < 1:
            relative = np.linalg.solve(self._root0, self._root)
            blend = kept * np.eye(len(relative)) + (1 - kept) * relative.T @ relative
            self._root = np.asfortranarray(self._root @ inverse_root(blend))

    def _resolve(self, resolver: Resolver) -> None:
        solved = resolver.advance(self._theta, self._samples, self._forgetting)
        if solved is None:
            self._news = inf  # come back at the next sample
            return
        size = self._domain.size
        self._theta = solved.point[:size].copy()
        self._root = np.asfortranarray(theta_root(solved.root, size))
        self._news, self._faded_at = 0.0, self._samples
        self._project()
        if self._estimate_sigma:
            self._sigma_factor = math.exp(solved.point[-1])
            if not resolver.sigma_held:
                self._notices.pop("sigma", None)
            elif self._samples > 2 * size + 10:
                self._warn("sigma", SIGMA_UNKNOWABLE)

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._notices:
            self._notices[topic] = message
            warnings.warn(message, EstimatorWarning, stacklevel=2)
