"""Learning a plant with lag from the moments at which its switch flips.

Each model of the bank says that the output is `offset + gain · x`, with x the filtered input.
Divided by the gain, a flip at the edge c says that

    x + φᵀθ = 0,   φ = (−(c − the middle offset), 1, the start's fading, 1, ±1)

with θ as named below, in units of the input. In this form the noise is not in the regressor, so
it does not shrink the gain. docs/algorithm.md has the reasons for each part.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from .beliefs import Beliefs, normalised
from .filters import FilterBank
from .law import Forecast
from .loads import LoadChanges
from .ranges import PlantRanges

# 1 / |gain|; the offset less its range's middle; the input before the start; the change of load;
# and how much sooner than at its stated edge the switch flips.
INVERSE_GAIN, OFFSET, START, LOAD, EAGERNESS = range(5)

NAMES = ("gain", "offset", "time_constant", "dead_time")

_WANDER = 0.1  # of the load in one lag, in noise variances
_LARGEST_LOAD = 0.25  # of the distance from the offset to the threshold
_MISFIT = 0.05  # of a model between the grid's points, per distance from the threshold
_MISTIMING = 0.015  # of such a model, in lags
_OVERDUE = 0.5  # deviations past the edge
_SURPRISING = 5.0  # deviations short of it
_REPEATS = 30.0  # switchings of one rhythm, after which another counts for half


class Crossing(NamedTuple):
    """Each model's filtered input and regressor, for an edge at one moment."""

    time: float
    x: Array
    phi: Array


@dataclass(frozen=True)
class Knowledge:
    """All that is learnt, which changes only at a flip."""

    beliefs: Beliefs
    switchings: int = 0
    repeats: int = 0  # of the present rhythm
    usual_run: float = 0.0  # seconds between flips


class PlantEstimator:
    """Call `begin` with the first reading, then `advance` and `update` for each later one.

    Thresholds are the middle of the switch's band. A `glitchy` switch is believed later.
    """

    names = NAMES

    def __init__(
        self, ranges: PlantRanges, period: float, sigma: float, band: float, glitchy: bool = False
    ) -> None:
        self.ranges, self.period, self.sigma, self.band = ranges, period, sigma, band
        self.filters, self._glitchy = FilterBank(ranges, period), glitchy
        self._sign, self._middle = ranges.direction, sum(ranges.offset) / 2
        least, greatest = sorted(1 / abs(gain) for gain in ranges.gain)
        # A range of one value would leave the polygon flat and P singular.
        greatest = max(greatest, least * (1 + 1e-9))
        self._half_width = half = max(ranges.offset[1] - self._middle, 1e-6 * sigma)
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

    def begin(self, bit: bool, threshold: float) -> None:
        """Take a reading with no known input before it. The plant may be in any state."""
        beliefs, distance = self.known.beliefs, self._sign * (threshold - self._middle)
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
        # While nobody watched, the load may have changed.
        self._wander = (0.2 * _LARGEST_LOAD * span) ** 2 if self.known.switchings else 0.0
        self._flipped_at = self._counted_at = 0.0
        self.adopt(bit, threshold)

    def advance(self, value: float, seconds: float) -> None:
        """The input had this value for some time."""
        self.filters.advance(value, seconds)
        self._wander += _WANDER * self.sigma**2 * seconds / self._lag

    def update(self, bit: bool, threshold: float) -> None:
        """Learn from the switch's state now."""
        self.samples += 1
        if bit == self.bit:
            self._note(threshold)
            return
        # A flip that comes far too early may be a glitch, so the next reading must confirm it.
        self._unconfirmed.append(self._crossing(threshold))
        margin, variance = self._mean_margin(*self._margins(self._unconfirmed[0]))
        surprising = margin > _SURPRISING * math.sqrt(variance + (self.sigma * self._scale) ** 2)
        if len(self._unconfirmed) > surprising + self._glitchy:
            self._learn_crossing(self._last, self._unconfirmed[0])
            self.adopt(bit, threshold)

    def adopt(self, bit: bool, threshold: float) -> None:
        """Take the switch's state as it is, and learn nothing from how it came about."""
        beliefs = self.known.beliefs
        self.bit, self._weights = bit, normalised(beliefs.log_weights)
        self._lag = float(self._weights @ self.filters.lags)
        self._scale = float(self._weights @ beliefs.theta[INVERSE_GAIN])
        self._closest = np.full(self.filters.size, np.inf)
        self._closest_variance = np.zeros(self.filters.size)
        self._note(threshold)

    def unlearn(self) -> None:
        """Drop the last flip, which may have been the wire breaking."""
        self.known = self._before_flip
        if self.bit is not None:
            self.adopt(self.bit, self._threshold)

    @property
    def surprise(self) -> float:
        """The share of recent flips that only a large change of load could explain."""
        return self._loads.large_share

    def probability(self, threshold: float) -> float:
        """The chance that the switch is on now, before it is read."""
        margin, variance = self._margins(self._crossing(threshold))
        noise = (self._wander + self.sigma**2) * self._scale**2
        stays = self._weights @ ndtr(margin / np.sqrt(variance + noise))
        # The switch has held out against the closest approach so far.
        held = self._weights @ ndtr(self._closest / np.sqrt(self._closest_variance + noise))
        stays = float(np.clip(stays / max(held, 1e-9) if held < 0.5 else stays, 1e-6, 1 - 1e-6))
        return stays if self.bit else 1 - stays

    def forecast(self, trust_bit: bool = True) -> Forecast:
        """The models' mean, corrected for the switch not having flipped since its last change."""
        beliefs, scale, weights = self.known.beliefs, self._scale, self._weights
        theta, wander, noise = beliefs.theta, self._wander * scale**2, self.sigma * scale
        margin, edge_variance = self._mean_margin(self._margin, self._variance)
        shift: Any = 0.0
        if trust_bit:
            chance, shift = self._loads.given_no_crossing(
                self._closest, self._closest_variance + wander, noise**2, scale
            )
            weights = normalised(beliefs.log_weights + np.log(chance))
        gain = self._sign / theta[INVERSE_GAIN]
        resting = self._middle + gain * (theta[OFFSET] + theta[LOAD] + self._side() * shift)

        def levels(x: Array, fading: Array) -> Array:
            return resting + gain * (x + theta[START] * fading)

        x, fading = self.filters.now()
        outputs = levels(x, fading)
        output = float(weights @ outputs)
        variances = beliefs.variance(self._regressor(output, fading, 0.0)) + shift**2
        variance = weights @ (variances * gain**2 + (outputs - output) ** 2) + self._wander
        return Forecast(
            output=output,
            std=math.hypot(variance**0.5, self.sigma, _MISFIT * (output - self._threshold)),
            coasting=float(weights @ levels(*self.filters.ahead())),
            reach=float(weights @ (gain * self.filters.reach)),
            resting=float(weights @ resting),
            gain=float(weights @ gain),
            blur=self.sigma * (1 + (edge_variance + wander) / noise**2) ** 0.25,
            overdue=bool(-margin > _OVERDUE * math.sqrt(edge_variance + noise**2)),
            waited=(self.filters.time - self._flipped_at) / float(weights @ self.filters.horizons),
            lag=self._lag,
            switchings=self.known.switchings,
        )

    def _side(self) -> float:
        """1 where the input must fall for the switch to flip, else −1."""
        return self._sign if self.bit else -self._sign

    def _regressor(self, level: float, fading: Array, eagerness: float) -> Array:
        phi = np.ones((5, self.filters.size))
        phi[INVERSE_GAIN] = -self._sign * (level - self._middle)
        phi[START], phi[EAGERNESS] = fading, eagerness
        return phi

    def _crossing(self, threshold: float) -> Crossing:
        x, fading = self.filters.now()
        edge = threshold + (0.5 - bool(self.bit)) * self.band
        return Crossing(self.filters.time, x, self._regressor(edge, fading, -self._side()))

    def _margins(self, crossing: Crossing) -> tuple[Array, Array]:
        """How far each model is from flipping the switch, and the variance of that."""
        beliefs, (_, x, phi) = self.known.beliefs, crossing
        return self._side() * (x + beliefs.output(phi)), beliefs.variance(phi)

    def _mean_margin(self, margins: Array, variances: Array) -> tuple[float, float]:
        mean = float(self._weights @ margins)
        return mean, float(self._weights @ (variances + (margins - mean) ** 2))

    def _note(self, threshold: float) -> None:
        """Keep each model's closest approach to the edge, which is all that a run of bits says."""
        self._threshold, self._last = threshold, self._crossing(threshold)
        self._unconfirmed: list[Crossing] = []
        self._margin, self._variance = self._margins(self._last)
        closer = self._margin < self._closest
        self._closest = np.where(closer, self._margin, self._closest)
        self._closest_variance = np.where(closer, self._variance, self._closest_variance)

    def _learn_crossing(self, before: Crossing, after: Crossing) -> None:
        """The output passed the edge between two readings: one step of the paper's recursion."""
        known, noise, now = self.known, self.sigma * self._scale, self.filters.time
        beliefs = known.beliefs.widened(LOAD, self._wander * self._scale**2)
        phi = (before.phi + after.phi) / 2
        error = -(before.x + after.x) / 2 - beliefs.output(phi)
        travel = self._side() * (before.x - after.x + beliefs.output(before.phi - after.phi))
        # The moment is known to a step, and a model between the grid's points is a little late.
        lateness = _MISTIMING * self.filters.lags / max(after.time - before.time, self.period)
        noise_variance = noise**2 + travel**2 * (1 / 12 + lateness**2)

        variance = beliefs.variance(phi) + noise_variance
        density, load_step = self._loads.explain(error, variance, self._scale, self._weights)
        beliefs = beliefs.widened(LOAD, load_step).corrected(phi, error, noise_variance)
        evidence = np.log(density * _chance_of_passing(travel / (noise * math.sqrt(2))))

        evidence += self._odds_of_rest(beliefs) - self._odds_of_rest(known.beliefs)

        # A steady rhythm repeats one experiment, whose small misfit must not add up.
        run = now - self._flipped_at
        repeats = 0 if run > max(3 * known.usual_run, self._lag) else known.repeats + 1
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
