"""What one flip teaches: a step of every Kalman filter, and Bayes' rule over the models.

e = Δ/2 − (x + φᵀθ)               The output moved by Δ between the two readings.
R = σ² + Δ² (1/12 + m²)           m is the grid's error in time, in steps.
S = φᵀ (P + q Q) φ + R            The intensity q is first revised to fit e.
θ ← Π{θ + s · P φ e / S}          s is the share of the step that each entry takes.
weight ← weight · (N(e; S) · E[speed⁺] · prior)^s
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from .filters import FilterBank
from .kalman import KalmanBank
from .process_noise import LoadModel
from .state import INVERSE_GAIN, LOAD, OUTPUT, START, TREND, Moment, StateModel

RUN_LENGTHS = 48  # Flips are classed by the time since the last, in half octaves of the period.
_REPEATS = 30.0  # Any number of flips of one class are worth this many independent ones.
_TIMING_ERROR = 0.015  # A model between the grid's points mistimes a flip by this many lags.
_REST_TOLERANCE = 0.05  # A start within this share of its prior deviation counts as at rest.
_OUTLYING_LOAD_ODDS = 0.3  # The odds that a load lies outside the offset's range for a whole lag.
# Noise deviations per time scale. At a slower crossing, noise decides when the switch flips.
_MIN_CROSSING_SPEED = 15.0
_STRAY_SPEED = 1e-4  # Deviations per step. A stray pulse flips the switch under any model.


@dataclass(frozen=True)
class Knowledge:
    """All that is learnt, which changes only at a flip."""

    bank: KalmanBank
    repeats: Array  # How many flips of each class have been learnt from, falling and rising.
    switchings: int = 0
    intensity: float = 0.0  # The intensity q of the process noise.
    rest_spread: Array | None = None  # The start's prior deviation, if it may have been at rest.


class Flip(NamedTuple):
    """The output passed an edge between two readings, which is nearly a measurement of it."""

    since: Moment  # The flip before, when the state was last updated.
    before: Moment
    after: Moment
    edge: float
    side: float  # 1 if the output rose, else −1.


@dataclass(frozen=True)
class FlipUpdate:
    """`period` is between readings, and `sigma` is the switch's noise."""

    model: StateModel
    filters: FilterBank
    period: float
    sigma: float

    def __call__(self, known: Knowledge, flip: Flip, loads: LoadModel, frozen: bool) -> Knowledge:
        """If `frozen`, the output and the load are corrected, and nothing else."""
        model, weights = self.model, known.bank.weights
        seconds, step = flip.after.time - flip.since.time, flip.after.time - flip.before.time
        scale = float(weights @ known.bank.theta[INVERSE_GAIN])  # Input units per output unit.

        # The time update, and how far each model misses the edge.
        prior, moved = self._propagated(known.bank, flip, loads)
        phi = model.beyond(model.unit(OUTPUT, len(weights)), flip.edge, flip.side)
        error = moved / 2 - prior.mean(phi)
        lateness = _TIMING_ERROR * self.filters.lags / max(step, self.period)
        noise = (self.sigma * scale) ** 2 + moved**2 * (1 / 12 + lateness**2)

        # As much process noise as those errors call for.
        mean_input = (flip.after.travel - flip.since.travel) / seconds
        Q = loads.covariance(self.filters.time_constants, seconds, mean_input) * scale**2
        intensity = loads.revised(
            known.intensity, seconds, error, prior.variance(phi) + noise, Q[0, 0], weights
        )
        prior = prior.widened([OUTPUT, LOAD, TREND], intensity * Q)

        # The measurement update. A repeated, disturbed or idle experiment says little of the model.
        kind = (
            int(flip.side > 0),
            min(int(2 * math.log2(1 + seconds / self.period)), RUN_LENGTHS - 1),
        )
        informative = 0.0 if frozen else 1 / (1 + loads.relative(intensity))
        speed = float(weights @ moved) / step * loads.time / (self.sigma * scale)
        informative *= speed**2 / (speed**2 + _MIN_CROSSING_SPEED**2)
        share = informative / (1 + known.repeats[kind] / _REPEATS) ** 2
        shares = np.full(model.size, share)
        shares[[START, LOAD, OUTPUT, TREND]], shares[model.signals] = 1.0, informative
        bank = prior.corrected(phi, error, noise, shares)

        # Bayes' rule, then the projection onto the stated ranges.
        variance = prior.variance(phi) + noise
        evidence = -(np.log(variance) + error**2 / variance) / 2
        evidence += self._log_speed(prior, bank, moved, flip, loads, self.sigma * scale)
        evidence += _log_rest(bank, known.rest_spread) - _log_rest(prior, known.rest_spread)
        if not model.ranges.integrates:
            within = model.chance_of_stated_offset(bank, self.sigma * scale)
            evidence += np.log(_OUTLYING_LOAD_ODDS + within) * min(seconds / loads.time, 1.0)
        bank = bank.weighed(share * evidence).projected(*model.bounds)

        repeats = known.repeats.copy()
        repeats[kind] += informative
        return replace(known, bank=bank, repeats=repeats, intensity=intensity)

    def _propagated(
        self, bank: KalmanBank, flip: Flip, loads: LoadModel
    ) -> tuple[KalmanBank, Array]:
        """The state just after the flip, and how far the output moved between the two readings."""
        model, since, count = self.model, flip.since, self.filters.size
        (early, forced), late = (
            model.regressor(
                loads.response(self.filters.time_constants, moment.time - since.time),
                moment.responses,
                since.responses,
            )
            for moment in (flip.before, flip.after)
        )
        kept, trend = loads.trend_kept(flip.after.time - since.time), model.unit(TREND, count)
        moved = bank.moved(OUTPUT, *late).moved(LOAD, model.unit(LOAD, count) + (1 - kept) * trend)
        return moved.moved(TREND, kept * trend), moved.theta[OUTPUT] - bank.mean(early) - forced

    def _log_speed(
        self,
        prior: KalmanBank,
        bank: KalmanBank,
        moved: Array,
        flip: Flip,
        loads: LoadModel,
        noise: float,
    ) -> Array:
        """Rice's formula: a crossing is as likely as the output is fast, given that it is there."""
        response = loads.response(self.filters.time_constants, flip.after.time - flip.before.time)
        phi, _ = self.model.regressor(response, 0 * flip.after.responses, 0.0)
        phi[OUTPUT] -= 1
        # Had the noise been enough to flip the switch, it would have done so sooner.
        chatter = (flip.after.time - flip.before.time) / (flip.after.time - flip.since.time)
        spread = np.sqrt(2 * (chatter * noise) ** 2 + bank.variance(phi))
        z = (
            flip.side
            * self.model.ranges.direction
            * (moved + bank.mean(phi) - prior.mean(phi))
            / spread
        )
        return np.log(spread * (mean_positive_part(z) + _STRAY_SPEED))


def mean_positive_part(z: Array) -> Array:
    """Of a Gaussian with this mean and unit deviation: the speed in Rice's formula."""
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi) + z * ndtr(z)


def _log_rest(bank: KalmanBank, spread: Array | None) -> Array | float:
    """The evidence that a model gains from the even chance that the plant began exactly at rest."""
    if spread is None:
        return 0.0
    variance = bank.P[START, START] + (_REST_TOLERANCE * spread) ** 2
    return np.log1p(spread * np.exp(-0.5 * bank.theta[START] ** 2 / variance) / np.sqrt(variance))
