"""The output between two flips, from what the models knew at the first.

    ŷ = Σ weight · gain · (x + φᵀθ) + shift

The shift is the least that keeps ŷ on the side of the edges that the switches report. The variance
is that of φᵀθ within each model, plus that between the models, plus the process noise since then.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from . import nested, speed_change
from .filters import FilterBank
from .flip import Knowledge
from .forecast import Forecast
from .process_noise import LoadModel
from .ranges import Range
from .state import INVERSE_GAIN, LOAD, OFFSET, OUTPUT, TREND, Moment, StateModel

_SAMPLED = 128  # This many models are drawn by weight, and represent the bank until the next flip.
_MIN_CHANCE = 1e-6  # The least probability of a reading, which keeps its logarithm finite.
_OVERDUE = 0.5  # A flip is late once the prediction is this many deviations past the edge.
# A flip may be a spurious pulse if the prediction is this many deviations from the edge.
_SURPRISING = 5.0
# The deviation in that test is at most this many spans, or each spurious pulse would widen it for
# the next.
_MAX_SURPRISE_STD = 0.02


class Predictor:
    """Simulates the models in open loop, and keeps their mean consistent with the switch."""

    def __init__(
        self,
        model: StateModel,
        filters: FilterBank,
        known: Knowledge,
        weights: Array,
        since: Moment,
        loads: LoadModel,
        largest_input: float,
    ) -> None:
        draws = weights.cumsum().searchsorted((np.arange(_SAMPLED) + 0.5) / _SAMPLED)
        self._models, counts = np.unique(draws, return_counts=True)
        bank, self._weights = known.bank.take(self._models), counts / _SAMPLED
        if known.untested_change:
            bank = speed_change.widened(model, bank, known.untested_change)
        self._bank = nested.averaged(bank, known.at_rest + model.no_wall).projected(*model.bounds)
        self._model, self._filters, self._ranges = model, filters, model.ranges
        self._since, self._start = since, since.responses.take(self._models, axis=1)
        self._loads, self._intensity, self._sigma = loads, known.intensity, model.sigma
        self._time_constants = filters.time_constants[self._models]
        self._horizons = filters.horizons[self._models]

        theta, mean = self._bank.theta, self._mean
        self._gains = gains = self._ranges.direction / theta[INVERSE_GAIN]
        self._gain = mean(gains)
        self._weighted_gains, self._weighted_P = self._weights * gains, self._weights * self._bank.P
        self._weighted_theta = self._weighted_gains * theta
        self._offset, self._load, self._trend = map(mean, gains * theta[[OFFSET, LOAD, TREND]])
        self._offset += model.origin
        self._signal_gains = theta[model.signals] @ self._weighted_gains
        self.actuator = model.actuator(theta @ self._weights)
        # An axis runs at its full speed, which is known far better than its slope or dead band.
        inputs = (largest_input, -largest_input) if self._ranges.is_axis else (0.0,)
        # These fields of the forecast stay as they are until the next flip.
        self._constants = self.actuator._asdict() | {
            "step_coefficient": mean(gains * filters.step_coefficients[self._models]),
            "gain": mean(gains * model.settled_ratio(theta)),
            "scale_std": max(map(self._relative_std, inputs)),
            "lag": mean(filters.lags[self._models]),
            "time_constant": mean(self._time_constants),
            "horizon": mean(self._horizons),
            "dead_band_std": self._dead_band_std(),
            "switchings": known.switchings,
            "process_noise": loads.relative(known.intensity),
        }

        self._now, self.shift = since, 0.0
        self._noise_variance = 0.0  # What process noise has added to the output's variance.
        self._exposure = self._overdue = 0.0

    def follow(self, now: Moment, quiet: Range) -> None:
        """Advance to `now`. `quiet` is the range of outputs in which the switch does not change."""
        low, high = quiet
        self._open_loop, phi, known = self._predict(now.responses.take(self._models, 1), now.time)
        self._terms, self._seconds = (phi, known), now.time - self._now.time
        if self._seconds:
            densities = self._loads.densities((now.travel - self._now.travel) / self._seconds)
            squares = ((phi * phi) @ self._weights).take((OUTPUT, LOAD, TREND))
            self._noise_variance += self._intensity * float(densities @ squares) * self._seconds
        self._now = now
        self._nearest = low if self._open_loop - low < high - self._open_loop else high
        # The distance from the edge in units of the input is free of the gain's error.
        side = 1.0 if self._nearest == high else -1.0
        self._edge_variance = self._variance(self._nearest, side)
        self._exposure += (self._edge_variance + self.shift**2) * self._seconds

    def agree(self, quiet: Range) -> None:
        """Take a reading in which the switch has not changed, and shift the output to fit it."""
        least, greatest = quiet[0] - self._open_loop, quiet[1] - self._open_loop
        self.shift = min(max(self.shift, least), greatest)
        # The variance grows during the wait, so it is left out once the flip is late.
        variance = self._sigma**2 + (0.0 if self._overdue else self._edge_variance)
        late = max(least, -greatest) > _OVERDUE * math.sqrt(variance)
        self._overdue = self._overdue + self._seconds if late else 0.0

    def is_surprised_at(self, edge: float) -> bool:
        """Whether a flip there comes far too early or far too late."""
        uncertainty = min(math.sqrt(self._edge_variance), _MAX_SURPRISE_STD * self._loads.span)
        spread = math.hypot(uncertainty, self._sigma)
        return abs(self._open_loop - edge) > _SURPRISING * spread

    def chance_above(self, edge: float) -> float:
        """The probability that the next reading finds the output above an edge."""
        spread = math.sqrt(self._edge_variance + self._sigma**2)
        chance = float(ndtr((self.output - edge) / spread))
        return min(max(chance, _MIN_CHANCE), 1 - _MIN_CHANCE)

    @property
    def output(self) -> float:
        """ŷ."""
        return self._open_loop + self.shift

    @property
    def expected_load(self) -> float:
        """The load now, if it has followed its trend since the flip."""
        waited = self._now.time - self._since.time
        return self._load + self._trend * float(1 - self._loads.trend_kept(waited))

    def loads_within_range(self) -> Range:
        """The interval between zero and the present load, clipped to the offset's stated range."""
        least, greatest = (end - self._offset for end in self._ranges.offset)
        return min(max(self._load, least), 0.0), max(min(self._load, greatest), 0.0)

    def forecast(
        self, signals: Sequence[float], idle: Array, usual_loads: Range, **history: float
    ) -> Forecast:
        """`idle` are the channels at zero input, and `usual_loads` bound the steady load."""
        ranges, shift, now = self._ranges, self.shift, self._now
        ahead = self._filters.ahead(self._models, idle)
        free = self._predict(ahead, now.time + self._horizons)[0] + shift
        unloaded = self._offset + (float(self._signal_gains @ signals) if len(signals) else 0.0)
        waited, output = now.time - self._since.time, self.output
        # For a lag, a flip that has not come as predicted is attributed to the load.
        load = self.expected_load + ranges.balance(shift)
        misfit = ranges.grid_error * (output - self._nearest)
        return Forecast(
            output=output,
            std=math.hypot(math.sqrt(self._variance(self._open_loop)), shift, misfit, self._sigma),
            free_response=free,
            offset=unloaded + load,
            load=load,
            lowest=unloaded + min(usual_loads[0], load),
            highest=unloaded + max(usual_loads[1], load),
            least_offset=ranges.offset[0] + unloaded - self._offset,
            greatest_offset=ranges.offset[1] + unloaded - self._offset,
            uncertainty=math.sqrt(self._edge_variance),
            exposure=self._exposure,
            overrun=abs(shift),
            overdue=self._overdue,
            waited=waited,
            **self._constants,
            **history,
        )

    def _predict(self, responses: Array, time: Array | float) -> tuple[float, Array, Array]:
        """The mean output, and each model's φ and known part."""
        response = self._loads.response(self._time_constants, time - self._since.time)
        phi, known = self._model.regressor(response, responses, self._start)
        output = np.vdot(self._weighted_theta, phi) + self._weighted_gains.dot(known)
        return self._model.origin + float(output), phi, known

    def _variance(self, level: float, side: float = 0.0) -> float:
        """The variance of the output's distance past a level, within and between the models."""
        phi = self._model.beyond(self._terms[0], level, side)
        values = self._terms[1] + self._bank.mean(phi)
        within = max(float(np.vdot(phi, np.einsum("ijn,jn->in", self._weighted_P, phi))), 0.0)
        between = self._mean((values - self._mean(values)) ** 2)
        return (within + between) * self._gain**2 + self._noise_variance

    def _relative_std(self, value: float) -> float:
        """The relative deviation of gain · f(u) for an input, or of the gain if that is 0."""
        model, theta = self._model, self._bank.theta
        phi, terms = np.zeros_like(theta), model.actuator_terms(value)
        phi[TREND + 1 : TREND + 1 + len(terms)] = np.reshape(terms, (-1, 1))
        drives = (value or 1.0) + self._bank.mean(phi)
        phi[INVERSE_GAIN] = -drives / theta[INVERSE_GAIN]
        effects = drives * self._gains
        spread = self._bank.variance(phi) * self._gains**2 + (effects - self._mean(effects)) ** 2
        return math.sqrt(self._mean(spread) / self._mean(effects**2))

    def _dead_band_std(self) -> float:
        if not (at := self._model.entries.get("dead_band")):
            return 0.0
        spread = self._bank.P[at, at] + (self._bank.theta[at] - self.actuator.dead_band) ** 2
        return math.sqrt(max(self._mean(spread), 0.0))

    def _mean(self, values: Array) -> float:
        return float(self._weights.dot(values))
