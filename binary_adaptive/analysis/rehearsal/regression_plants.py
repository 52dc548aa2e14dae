"""The plants within the domain of a regression."""

from __future__ import annotations

import math

import numpy as np

from ...config import build
from ...config.settings import Config
from ...core.checks import Array
from ...core.plant.ranges import Range, middle
from ...core.regression.memory import LagMemory, loop_terms
from ...core.regression.regressors import signals_of
from ...core.regression.simulation import Plant
from .plants import Plants, Truth

# No file states a signal's values. Near 1, a product of signals keeps its size.
_DERIVED_SIGNAL = (0.5, 1.5)
_REGRESSION_LAG = 50  # This is in steps. A regression responds at once, but its estimate does not.


class RegressionPlants(Plants):
    """Regression plants, each of which is one θ from the domain."""

    def __init__(self, config: Config) -> None:
        self._domain, self._input = build.domain(config), config.controller.input
        self._terms = loop_terms(build.loop_regressors(config), self._input)
        self.size = self._domain.size
        self._derived = set(signals_of([term for term in self._terms if term.is_derived]))
        self._box = np.transpose([self._domain.extent(axis) for axis in np.eye(self.size)])
        self.signal_gains = {
            name: self._domain.extent(self._terms_of(name))
            for name in signals_of(self._terms)
            if name != self._input
        }
        super().__init__(config)

    def at(self, shares: Array) -> Truth:
        theta, center = self._box[0] + shares * (self._box[1] - self._box[0]), self._domain.center
        while not self._domain.contains(theta):  # A ball or a polytope does not fill its box.
            theta = center + 0.9 * (theta - center)
        return dict(zip(map(str, self._terms), theta.tolist(), strict=True))

    def simulator(self, truth: Truth, rng: np.random.Generator) -> Plant:
        model, seed = ([*truth.values()], self.noise, [*truth]), int(rng.integers(2**32))
        made = Plant(*model, input=self._input, seed=seed, sample_period=self.period)
        past = {name: middle(values) for name, values in self.signals.items()}
        made.rest({**past, self._input: self.config.controller.safe_input})
        return made

    def lag(self, truth: Truth) -> float:
        return _REGRESSION_LAG * self.period

    def _terms_of(self, signal: str) -> Array:
        """Mark the terms that are the plain signal. `_without_signals` has the derived terms."""
        plain = signal not in self._derived
        return np.array([plain and term.signal == signal for term in self._terms], float)

    def _signals(self) -> dict[str, Range]:
        return {
            name: _DERIVED_SIGNAL if name in self._derived else values
            for name, values in super()._signals().items()
        }

    def _without_signals(self, truth: Truth, value: float) -> float:
        if math.isinf(value):  # No limit is stated, so only the direction matters.
            driven, idle = (self._without_signals(truth, each) for each in (np.sign(value), 0.0))
            return abs(value) * (driven - idle)
        memory = LagMemory(self._terms, self._input, self.period)
        memory.rest({x: middle(_DERIVED_SIGNAL) for x in self._derived} | {self._input: value})
        return float(np.dot(memory.regressor_for(value), [*truth.values()])) + self.noise.at(0)[0]

    def _signal_gain(self, truth: Truth, signal: str) -> float:
        return float(self._terms_of(signal) @ [*truth.values()])

    def _reference_offset(self) -> float:
        return self.noise.at(0)[1]  # A regression learns only while the noise flips the switch.
