"""What the likely models expect while the switch keeps its state."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from .beliefs import Beliefs, normalised
from .filters import FilterBank
from .law import Forecast
from .loads import LoadChanges
from .ranges import PlantRanges
from .regressor import INVERSE_GAIN, LOAD, OFFSET, START, Edge, Moment, regressor

_LIKELY = -12.0  # in log-weight; the other models wait for the next flip, which saves time
_MISFIT = 0.05  # of a model between the grid's points, per distance from the threshold
_OVERDUE = 0.5  # deviations past the edge
_SURPRISING = 5.0  # deviations from it


class Expectation:
    """Made at each flip. `wander` is the variance of the load's drift since, in output units."""

    def __init__(
        self, beliefs: Beliefs, filters: FilterBank, ranges: PlantRanges, edge: Edge, sigma: float
    ) -> None:
        self._likely = likely = np.flatnonzero(beliefs.log_weights > _LIKELY)
        self._beliefs = beliefs = beliefs.take(likely)
        self._filters, self._ranges, self.edge, self._sigma = filters, ranges, edge, sigma
        self._weights = weights = normalised(beliefs.log_weights)
        self._gains = ranges.direction / beliefs.theta[INVERSE_GAIN]
        self.scale = float(weights @ beliefs.theta[INVERSE_GAIN])  # input units per output unit
        self.lag = float(weights @ filters.lags[likely])
        self._horizon = float(weights @ filters.horizons[likely])
        self._noise_variance = (sigma * self.scale) ** 2
        self._closest, self._closest_variance = np.full(len(likely), np.inf), np.zeros(len(likely))

    def note(self, moment: Moment) -> None:
        """Keep each model's closest approach to the edge, which is all that a run of bits says."""
        self._margins, self._variances = self._margins_at(moment)
        closer = self._margins < self._closest
        self._closest = np.where(closer, self._margins, self._closest)
        self._closest_variance = np.where(closer, self._variances, self._closest_variance)

    def is_surprised_by_flip(self, moment: Moment) -> bool:
        """Whether it comes far too early or far too late."""
        margin, variance = self._pooled(*self._margins_at(moment))
        return abs(margin) > _SURPRISING * math.sqrt(variance + self._noise_variance)

    def chance_of_staying(self, moment: Moment, wander: float) -> float:
        """That the switch has not flipped by now, given that it had not before."""
        margins, variances = self._margins_at(moment)
        noise = self._noise_variance + wander * self.scale**2
        stays = self._weights @ ndtr(margins / np.sqrt(variances + noise))
        stayed = self._weights @ ndtr(self._closest / np.sqrt(self._closest_variance + noise))
        return float(np.clip(stays / max(stayed, 1e-9) if stayed < 0.5 else stays, 1e-6, 1 - 1e-6))

    def forecast(
        self, now: Moment, wander: float, loads: LoadChanges | None, waited: float, switchings: int
    ) -> Forecast:
        """The models' mean. With `loads`, it is corrected for the switch not having flipped."""
        beliefs, gains, weights, likely = self._beliefs, self._gains, self._weights, self._likely
        theta, drift = beliefs.theta, wander * self.scale**2
        shift: Any = 0.0
        if loads:
            chance, shift = loads.given_no_crossing(
                self._closest, self._closest_variance + drift, self._noise_variance, self.scale
            )
            weights = normalised(beliefs.log_weights + np.log(chance))
        offsets = theta[OFFSET] + theta[LOAD] + self.edge.side * shift
        resting = self._ranges.middle_offset + gains * offsets

        def levels(x: Array, fading: Array) -> Array:
            return resting + gains * (x + theta[START] * fading)

        fading = now.fading[likely]
        outputs = levels(now.x[likely], fading)
        output = float(weights @ outputs)
        variances = beliefs.variance(regressor(self._ranges, output, fading)) + shift**2
        variance = weights @ (variances * gains**2 + (outputs - output) ** 2) + wander
        margin, edge_variance = self._pooled(self._margins, self._variances)
        return Forecast(
            output=output,
            std=math.hypot(variance**0.5, self._sigma, _MISFIT * (output - now.threshold)),
            coasting=float(weights @ levels(*self._filters.ahead(likely))),
            reach=float(weights @ (gains * self._filters.reach[likely])),
            resting=float(weights @ resting),
            gain=float(weights @ gains),
            blur=self._sigma * (1 + (edge_variance + drift) / self._noise_variance) ** 0.25,
            overdue=-margin > _OVERDUE * math.sqrt(edge_variance + self._noise_variance),
            waited=waited / self._horizon,
            lag=self.lag,
            switchings=switchings,
        )

    def _margins_at(self, moment: Moment) -> tuple[Array, Array]:
        """How far each model is from flipping the switch, and the variance of that."""
        phi = self.edge.regressor(moment._replace(fading=moment.fading[self._likely]))
        margins = self.edge.side * (moment.x[self._likely] + self._beliefs.output(phi))
        return margins, self._beliefs.variance(phi)

    def _pooled(self, margins: Array, variances: Array) -> tuple[float, float]:
        mean = float(self._weights @ margins)
        return mean, float(self._weights @ (variances + (margins - mean) ** 2))
