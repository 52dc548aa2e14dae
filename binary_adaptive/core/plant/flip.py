"""The update at a flip: a step of every Kalman filter, and Bayes' rule over the models.

A flip shows that the output passed an edge between two readings, which is nearly a measurement.

    e = Δ/2 − (x + φᵀθ)               The output moved by Δ between the two readings.
    R = σ² + Δ² (1/12 + m²)           m is the grid's error in time, in steps.
    S = φᵀ (P + q Q) φ + R            The noise intensity q is first revised to fit e.
    θ ← Π{θ + s · P φ e / S}          Π projects onto the stated ranges.
    weight ← weight · (N(e; S) · E[speed⁺] · prior)^s

The share s is 1 for the output and the load. For the parameters and the weights it falls with the
process noise, with a slow crossing, and with each similar flip. A drifting load is thus not learnt
as a gain, and a repeated cycle does not count as many independent experiments.

An axis takes the step under three hypotheses, and merges the results as a GPB1 filter does: nothing
has happened since the last flip, or it has slipped, or its speeds have changed. One stroke measures
one direction, so a change takes two to four homings at alternate ends to learn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from . import nested, speed_change
from .filters import FilterBank
from .kalman import KalmanBank
from .nested import Nested
from .process_noise import LoadModel
from .state import INVERSE_GAIN, LOAD, OUTPUT, START, TREND, Moment, StateModel

RUN_LENGTHS = 48  # Flips are classed by the time since the last, in half octaves of the period.
_REPEATS = 30.0  # All the flips of one class together count as at most this many independent flips.
_OUTLYING_LOAD_ODDS = 0.3  # The odds that a load lies outside the offset's range for a whole lag.
_TIMING_ERROR = 0.015  # A model between the grid's points mistimes a flip by this many lags.
# Below this crossing speed, in noise deviations per time scale, noise decides when the switch
# flips.
_MIN_CROSSING_SPEED = 15.0
# The least crossing speed, in deviations per step. It lets any model explain a spurious pulse.
_SPURIOUS_SPEED = 1e-4
_PRIOR_FLIPS = 4.0  # For about this many flips, the errors come from the prior and not from noise.
_SLIP_CHANCE = 0.005  # The prior chance that an axis has slipped since the last flip.
_CHANGE_CHANCE = 0.03  # The same for a change of its speeds, if it has moved a stroke.
# The next two are shares of the variance of one speed change.
_UNSEEN_CHANGE = 0.1  # This much remains after a change, which may have come late in the interval.
_SPEED_WANDER = 3e-4  # This much is added in each stroke.


@dataclass(frozen=True)
class Knowledge:
    """Everything that has been learnt. It changes only at a flip."""

    bank: KalmanBank
    repeats: Array  # How many flips of each class have been learnt from, falling and rising.
    switchings: int = 0
    intensity: float = 0.0  # The intensity q of the process noise.
    # The variance of an axis's speeds, in changes, that is not yet in the filters.
    untested_change: float = 0.0
    # The hypothesis that this run began at rest, if that is possible.
    at_rest: tuple[Nested, ...] = ()


class Flip(NamedTuple):
    """The output passed an edge between two readings, which is nearly a measurement of it."""

    since: Moment  # The flip before, when the state was last updated.
    before: Moment
    after: Moment
    edge: float
    side: float  # 1 if the output rose, else −1.


class _Miss(NamedTuple):
    """Each model's innovation at a flip: its distance from the edge, in units of the input."""

    prior: KalmanBank  # The state just after the flip.
    phi: Array
    error: Array
    noise: Array  # R.
    variance: Array  # S.
    moved: Array  # Δ.
    Q: Array  # What process noise of unit intensity adds to the output, the load and its trend.

    @property
    def log_density(self) -> Array:
        return -(np.log(self.variance) + self.error**2 / self.variance) / 2

    def corrected(self, shares: Array) -> KalmanBank:
        return self.prior.corrected(self.phi, self.error, self.noise, shares, absorbing=OUTPUT)

    def with_noise(self, intensity: float) -> _Miss:
        prior = self.prior.widened([OUTPUT, LOAD, TREND], intensity * self.Q)
        return self._replace(prior=prior, variance=self.variance + intensity * self.Q[0, 0])


@dataclass(frozen=True)
class FlipUpdate:
    """Updates the `Knowledge` at a flip."""

    model: StateModel
    filters: FilterBank

    def __call__(
        self, known: Knowledge, weights: Array, flip: Flip, loads: LoadModel, frozen: bool
    ) -> Knowledge:
        """`weights` are those of the models. If `frozen`, only the output and the load change."""
        model, seconds = self.model, flip.after.time - flip.since.time
        scale = float(weights @ known.bank.theta[INVERSE_GAIN])  # Input units per output unit.

        # The time update. The noise intensity is revised so that it explains the innovation.
        miss = self._miss(known.bank, flip, loads, scale, is_warm=not known.at_rest)
        errors = miss.error, miss.variance, miss.Q[0, 0]
        intensity = loads.revised(known.intensity, seconds, errors, weights)

        # The measurement update. A flip says little about the model if it repeats earlier ones, if
        # the crossing is slow, or if the plant is disturbed.
        length = min(int(2 * math.log2(1 + seconds / self.filters.period)), RUN_LENGTHS - 1)
        kind = int(flip.side > 0), length
        novelty = 1 / (1 + known.repeats[kind] / _REPEATS) ** 2
        speed = float(weights @ miss.moved) / (flip.after.time - flip.before.time)
        speed *= loads.time / (model.sigma * scale)
        quality = 0.0 if frozen else speed**2 / (speed**2 + _MIN_CROSSING_SPEED**2)
        if model.ranges.is_axis:
            known, evidence = self._on_an_axis(known, flip, loads, intensity, quality)
        else:
            quality /= 1 + loads.relative(intensity)
            if not model.ranges.integrates:
                # A daily swing gives errors of one sign for many flips, which white process noise
                # does not describe. They would be learnt as a wall or another lag, so the model
                # learns only in proportion to the variance that is not process noise.
                total = miss.variance + intensity * miss.Q[0, 0]
                quality *= float(weights @ (miss.variance / total))
            miss, shares = miss.with_noise(intensity), self._shares(quality, novelty)
            known = replace(known, bank=miss.corrected(shares), intensity=intensity)
            evidence = miss.log_density

        # Bayes' rule over the models, then the projection onto the stated ranges.
        # The crossing speed depends on which of the nested cases a model is in.
        bank = nested.averaged(known.bank, known.at_rest + model.no_wall)
        log_speed = self._log_speed(miss, bank, flip, loads, model.sigma * scale)
        evidence += log_speed
        if not model.ranges.is_axis:
            evidence += _scale_neutral(known, miss, log_speed, weights)
        if not model.ranges.integrates:
            # The offset's range fixes the scale. It counts against a model only once the model's
            # mean has left it, or an ambient near one end would shrink the scale flip after flip.
            # The load is known only to within the flip's own error, which includes its timing.
            chance = model.chance_of_stated_offset(bank, math.sqrt(weights @ miss.noise))
            within = np.minimum(2 * chance, 1.0)
            evidence += np.log(_OUTLYING_LOAD_ODDS + within) * min(seconds / loads.time, 1.0)
        bank = known.bank.weighed(quality * novelty * evidence).projected(*model.bounds)

        repeats = known.repeats.copy()
        repeats[kind] += quality
        return replace(known, bank=bank, repeats=repeats)

    def _on_an_axis(
        self, known: Knowledge, flip: Flip, loads: LoadModel, revised: float, quality: float
    ) -> tuple[Knowledge, Array]:
        """The merged filters with the new intensity, and each model's log evidence."""
        model, weights = self.model, known.bank.weights
        scale = float(weights @ known.bank.theta[INVERSE_GAIN])
        travel = flip.after.travel - flip.since.travel
        strokes = float(np.clip(travel / (loads.span * scale), 1e-6, 1))
        # A reversal at a switch is too short to measure a speed, so the variance is added only in
        # proportion to the distance moved.
        tested = known.untested_change * min(2 * strokes, 1.0) ** 2
        bank = speed_change.widened(model, known.bank, tested + _SPEED_WANDER * strokes)
        steady = self._miss(bank, flip, loads, scale)
        changed = self._miss(speed_change.widened(model, bank), flip, loads, scale)
        usual = min(known.intensity, revised)
        cases = steady.with_noise(usual), steady.with_noise(revised), changed.with_noise(usual)

        before = np.array([[1.0], [_SLIP_CHANCE], [_CHANGE_CHANCE * strokes]])
        log_joint = np.log(before) + [miss.log_density for miss in cases]
        evidence = np.logaddexp.reduce(log_joint)
        # A slip or a change counts only as far as this flip has raised its probability. Otherwise
        # each flip would add variance to the speed that it did not measure.
        _, slip, change = np.maximum(np.exp(log_joint - evidence) - before, 0.0)

        # Each stroke measures the speeds anew, however many like it there have been.
        banks = [miss.corrected(self._shares(quality, novelty=1.0)) for miss in cases]
        bank = KalmanBank.merged(banks, np.array([1 - slip - change, slip, change]))
        intensity = usual * (revised / usual) ** float(weights @ slip)
        untested = known.untested_change - tested + _UNSEEN_CHANGE * float(weights @ change)
        return replace(known, bank=bank, intensity=intensity, untested_change=untested), evidence

    def _shares(self, quality: float, novelty: float) -> Array:
        """The share of the Kalman step that each entry of θ takes."""
        shares = np.full(self.model.size, quality * novelty)
        shares[[START, LOAD, OUTPUT, TREND]], shares[self.model.signals] = 1.0, quality
        return shares

    def _miss(
        self, bank: KalmanBank, flip: Flip, loads: LoadModel, scale: float, is_warm: bool = False
    ) -> _Miss:
        """The time update up to the flip, without process noise, and the innovation there."""
        model, since, count = self.model, flip.since, self.filters.size
        seconds, step = flip.after.time - since.time, flip.after.time - flip.before.time
        early, forced_early = self._regressor(loads, since, flip.before)
        late, forced_late = self._regressor(loads, since, flip.after)
        kept, trend = loads.trend_kept(seconds), model.unit(TREND)
        load = model.unit(LOAD) + (1 - kept) * trend
        prior = bank.moved({OUTPUT: late, LOAD: load, TREND: kept * trend})
        prior.theta[OUTPUT] += forced_late
        moved = prior.theta[OUTPUT] - bank.mean(early) - forced_early
        if is_warm and since.time:
            # The run began as if the input had been steady, but a warm plant may have been cooling.
            # That error acts on the output until the dead time and the second lag have passed.
            prior.P[OUTPUT, OUTPUT] += (late[START] * bank.theta[START]) ** 2

        phi = model.beyond(model.unit(OUTPUT), flip.edge, flip.side)
        # Every model gets the same timing error, or each flip would favour those with short lags.
        lag = float(bank.weights @ self.filters.lags)
        lateness = _TIMING_ERROR * lag / max(step, self.filters.period)
        noise = (model.sigma * scale) ** 2 + moved**2 * (1 / 12 + lateness**2)
        mean_input = (flip.after.travel - since.travel) / seconds
        Q = loads.covariance(self.filters.scales, seconds, mean_input) * scale**2
        error, variance = moved / 2 - prior.mean(phi), prior.variance(phi) + noise
        return _Miss(prior, phi, error, noise, variance, moved, np.tile(Q, count // Q.shape[-1]))

    def _regressor(self, loads: LoadModel, start: Moment, end: Moment) -> tuple[Array, Array]:
        """The φ and the known part that give the output at one moment from θ at an earlier one."""
        response = loads.response(self.filters.time_constants, end.time - start.time)
        return self.model.regressor(response, end.responses, start.responses)

    def _log_speed(
        self, miss: _Miss, bank: KalmanBank, flip: Flip, loads: LoadModel, noise: float
    ) -> Array:
        """The log of each model's expected crossing speed.

        By Rice's formula, a crossing's likelihood is the output's density at the edge times that
        speed.
        """
        phi, _ = self._regressor(loads, flip.before, flip.after)
        phi[OUTPUT] -= 1
        # Noise explains only a flip that comes soon after the last one, or it would have flipped
        # the switch earlier.
        chatter = (flip.after.time - flip.before.time) / (flip.after.time - flip.since.time)
        spread = np.sqrt(2 * (chatter * noise) ** 2 + bank.variance(phi))
        moved = miss.moved + bank.mean(phi) - miss.prior.mean(phi)
        z = flip.side * self.model.ranges.direction * moved / spread
        return np.log(spread * (mean_positive_part(z) + _SPURIOUS_SPEED))


def _scale_neutral(known: Knowledge, miss: _Miss, log_speed: Array, weights: Array) -> Array:
    """A correction of the log evidence, so that small errors do not bias the output's scale.

    If the noise is stated too high, flips are more punctual than any model expects. Each would then
    favour the models that swing further, and the time constant would shrink without end.
    """
    squared = min(float(weights @ (miss.error**2 / miss.variance)), 1.0)
    flips = float(known.repeats.sum())
    return (squared - 1) * flips / (flips + _PRIOR_FLIPS) * (log_speed - np.log(miss.variance) / 2)


def mean_positive_part(z: Array) -> Array:
    """E[max(x, 0)] for a Gaussian x with mean z and unit variance."""
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi) + z * ndtr(z)
