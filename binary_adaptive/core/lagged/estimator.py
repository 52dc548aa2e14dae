"""Learning a plant with lag from the moments at which its switch flips.

docs/algorithm.md has the reasons for each part.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from .beliefs import Beliefs, normalised
from .expectation import Expectation
from .filters import FilterBank
from .law import Forecast
from .loads import LoadChanges
from .pulses import StrayPulses
from .ranges import PlantRanges
from .regressor import INVERSE_GAIN, LOAD, START, Edge, Moment

NAMES = ("gain", "offset", "time_constant", "dead_time")

_WANDER = 0.1  # of the load in one lag, in noise variances
_LARGEST_LOAD = 0.25  # of the distance from the offset to the threshold
_UNSEEN_LOADS = 0.002  # such loads in a lag, which the stated deviation allows for between flips
_MISTIMING = 0.015  # of a model between the grid's points, in lags
_REPEATS = 30.0  # switchings of one rhythm, after which another counts for half


@dataclass(frozen=True)
class Knowledge:
    """All that is learnt, which changes only at a flip."""

    beliefs: Beliefs
    switchings: int = 0
    repeats: int = 0  # of the present rhythm
    usual_run: float = 0.0  # seconds between flips


class PlantEstimator:
    """Call `begin` with the first reading, then `advance` and `update` for each later one.

    Thresholds are the middle of the switch's band. `flip_probability` is that of a stray reading.
    """

    names = NAMES

    def __init__(
        self,
        ranges: PlantRanges,
        period: float,
        sigma: float,
        band: float,
        flip_probability: float = 0.0,
    ) -> None:
        self.ranges, self.period, self.sigma, self.band = ranges, period, sigma, band
        self.filters, self.pulses = FilterBank(ranges, period), StrayPulses(flip_probability)
        least, greatest = sorted(1 / abs(gain) for gain in ranges.gain)
        # A range of one value would leave the polygon flat and P singular.
        greatest = max(greatest, least * (1 + 1e-9))
        self._half_width = half = max(ranges.offset[1] - ranges.middle_offset, 1e-6 * sigma)
        corners = [(least, -half), (greatest, -half), (greatest, half), (least, half)]
        self._corners = np.array([(inverse, offset * inverse) for inverse, offset in corners])
        self.reset()

    def reset(self) -> None:
        """Forget all data."""
        typical, count = 1 / abs(self.ranges.typical_gain), self.filters.size
        mean = np.array([typical, 0.0, 0.0, 0.0, 0.0])
        # The gain's prior is wider than its range, so that it does not pull toward the middle.
        gain = min(0.8, abs(math.log(self.ranges.gain[1] / self.ranges.gain[0])) + 1e-6)
        eagerness = 0.7 * self.sigma + 0.05 * self.band
        spread = typical * np.array([gain, self._half_width / math.sqrt(3), 0.0, 0.0, eagerness])
        theta, P = np.tile(mean[:, None], count), np.tile(np.diag(spread**2)[..., None], count)
        self.known = self._before_flip = Knowledge(Beliefs(theta, P, self.filters.log_prior))
        self.samples = 0
        self.span = 0.0  # of the output, from rest to the threshold
        self._loads = LoadChanges(self.sigma, self.sigma)
        self.bit: bool | None = None  # None until `begin`
        self._unconfirmed: Moment | None = None  # the start of a flip that is being voted on
        self._votes = 0

    def begin(self, bit: bool, threshold: float) -> None:
        """Take a reading with no known input before it. The plant may be in any state."""
        beliefs = self.known.beliefs
        distance = self.ranges.direction * (threshold - self.ranges.middle_offset)
        self.span = span = max(abs(distance), 2 * self._half_width, 10 * self.sigma)
        self._loads = LoadChanges(self.sigma, _LARGEST_LOAD * span)
        # A new plant is likely to be at rest. One that has been driven is near the threshold.
        on_resting_side = bit == self.ranges.rests_above(threshold)
        at_rest = on_resting_side and not self.known.switchings
        mean = 0.0 if at_rest else (0.5 if on_resting_side else 1.3) * distance
        spread = (0.3 if at_rest else 0.7) * span
        scale = beliefs.theta[INVERSE_GAIN]
        beliefs = beliefs.renewed(START, mean * scale, (spread * scale) ** 2)
        self.known = self._before_flip = replace(self.known, beliefs=beliefs)
        self._start_spread = spread * scale if at_rest else None
        self.filters.restart()
        self._now = Moment(0.0, *self.filters.now(), threshold)
        # While nobody watched, the load may have changed.
        self._wander = (0.2 * _LARGEST_LOAD * span) ** 2 if self.known.switchings else 0.0
        self._flipped_at = self._counted_at = 0.0
        self.adopt(bit, threshold)

    def advance(self, value: float, seconds: float) -> None:
        """The input had this value for some time."""
        self.filters.advance(value, seconds)
        self._now = Moment(self.filters.time, *self.filters.now(), self._now.threshold)
        self._wander += _WANDER * self.sigma**2 * seconds / self._expected.lag

    def update(self, bit: bool, threshold: float) -> None:
        """Learn from the switch's state now."""
        self.samples += 1
        now = self._now._replace(threshold=threshold)
        self.pulses.note(bit, lambda: self._cannot_flip_and_return(now))
        # A flip may be a stray pulse, so later readings vote on it.
        self._votes += -2 if bit == self.bit else 1
        if self._votes <= 0:
            self._note(threshold)
            return
        self._unconfirmed = flip = self._unconfirmed or now
        if self._votes >= self.pulses.votes_needed(self._expected.is_surprised_by_flip(flip)):
            self._learn_crossing(self._last, flip)
            self.adopt(not self.bit, threshold)

    def adopt(self, bit: bool, threshold: float) -> None:
        """Take the switch's state as it is, and learn nothing from how it came about."""
        self.bit, edge = bit, Edge(self.ranges, self.band, bit)
        self._expected = Expectation(
            self.known.beliefs, self.filters, self.ranges, edge, self.sigma
        )
        self._note(threshold)

    def unlearn(self) -> None:
        """Drop the last flip, which may have been the wire breaking."""
        self.known = self._before_flip
        self.pulses.forget()
        if self.bit is not None:
            self.adopt(self.bit, self._now.threshold)

    @property
    def lag(self) -> float:
        """The sum of the lags and the dead time, as learnt."""
        return self._expected.lag

    @property
    def surprise(self) -> float:
        """The share of recent flips that only a large change of load could explain."""
        return self._loads.large_share

    def probability(self, threshold: float) -> float:
        """The chance that the switch is on now, before it is read."""
        now = self._now._replace(threshold=threshold)
        stays = self._expected.chance_of_staying(now, self._wander)
        return stays if self.bit else 1 - stays

    def forecast(self, trust_bit: bool = True) -> Forecast:
        """The output now and ahead, with or without what the switch has said since it flipped."""
        loads, waited = self._loads if trust_bit else None, self._now.time - self._flipped_at
        seen = self._expected.forecast(
            self._now, self._wander, loads, waited, self.known.switchings
        )
        unseen = -math.expm1(-_UNSEEN_LOADS * waited / seen.lag) * (_LARGEST_LOAD * self.span) ** 2
        return replace(seen, std=math.sqrt(seen.std**2 + unseen), swamped=self.pulses.swamping)

    def _note(self, threshold: float) -> None:
        self._last = self._now = self._now._replace(threshold=threshold)
        self._unconfirmed, self._votes = None, 0
        self._expected.note(self._now)

    def _cannot_flip_and_return(self, now: Moment) -> bool:
        """Within one reading: the band is too wide for that, or the output too far from it."""
        reach = max(3 * self.sigma, self.span * self.period / self.lag)
        return self.band > reach or self._expected.is_surprised_by_flip(now)

    def _learn_crossing(self, before: Moment, after: Moment) -> None:
        """The output passed the edge between two readings: one step of the paper's recursion."""
        known, edge, scale = self.known, self._expected.edge, self._expected.scale
        beliefs = known.beliefs.widened(LOAD, self._wander * scale**2)
        early, late = edge.regressor(before), edge.regressor(after)
        phi = (early + late) / 2
        error = -(before.x + after.x) / 2 - beliefs.output(phi)
        travel = edge.side * (before.x - after.x + beliefs.output(early - late))
        # The moment is known to a step, and a model between the grid's points is a little late.
        lateness = _MISTIMING * self.filters.lags / max(after.time - before.time, self.period)
        noise_variance = (self.sigma * scale) ** 2 + travel**2 * (1 / 12 + lateness**2)

        variance, weights = beliefs.variance(phi) + noise_variance, normalised(beliefs.log_weights)
        density, load_step = self._loads.explain(error, variance, scale, weights)
        beliefs = beliefs.widened(LOAD, load_step).corrected(phi, error, noise_variance)
        evidence = np.log(
            density * _chance_of_passing(travel / (self.sigma * scale * math.sqrt(2)))
        )
        evidence += self._odds_of_rest(beliefs) - self._odds_of_rest(known.beliefs)

        # A steady rhythm repeats one experiment, whose small misfit must not add up.
        now = self._now.time
        run = now - self._flipped_at
        repeats = 0 if run > max(3 * known.usual_run, self._expected.lag) else known.repeats + 1
        beliefs = beliefs.weighed(evidence / (1 + repeats / _REPEATS)).projected(self._corners)

        counts = now - self._counted_at >= self.ranges.time_constant[0] / 4  # chatter does not
        usual_run = known.usual_run + 0.3 * (run - known.usual_run)
        self.known = Knowledge(beliefs, known.switchings + counts, repeats, usual_run)
        self._before_flip, self._wander, self._flipped_at = known, 0.0, now
        self._counted_at = now if counts else self._counted_at

    def _odds_of_rest(self, beliefs: Beliefs) -> Array | float:
        """The log-evidence that a model gains from the even chance that the start was exactly 0."""
        if self._start_spread is None:
            return 0.0
        variance = beliefs.P[START, START] + (0.05 * self._start_spread) ** 2
        density = np.exp(-0.5 * beliefs.theta[START] ** 2 / variance) / np.sqrt(variance)
        return np.log1p(density * self._start_spread)

    def _model(self) -> dict[str, Any]:
        """The settings that give a saved state its meaning."""
        ranges = {f"plant.{name}": list(each) for name, each in vars(self.ranges).items()}
        return {
            "names": list(NAMES),
            **ranges,
            "sample_period": self.period,
            "hysteresis": self.band,
        }

    def _state(self) -> dict[str, Any]:
        """What was learnt. The plant's own state is not kept, as it will have moved on."""
        known = self.known
        return {**vars(known.beliefs), "switchings": known.switchings, "samples": self.samples}

    def _restore(self, state: dict[str, Any]) -> None:
        beliefs = Beliefs(state["theta"], state["P"], state["log_weights"])
        self.known = self._before_flip = Knowledge(beliefs, int(state["switchings"]))
        self.samples, self.bit = int(state["samples"]), None


def _chance_of_passing(travel: Array) -> Array:
    """∫ P(below an edge) P(above it after `travel`) over all edges, in deviations of the noise."""
    return np.exp(-0.5 * travel**2) / math.sqrt(2 * math.pi) + travel * ndtr(travel) + 1e-4
