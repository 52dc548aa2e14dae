"""The state θ of each model's Kalman filter: its entries, its prior and its bounds.

Given its poles and dead time, a model is linear in everything else. The distance from an edge c is

    (y − c) / gain = x + φᵀθ

where x is the filtered input. Dividing by the gain puts every entry in units of the input, and
keeps the switch's noise out of φ, where it would shrink the gain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..checks import Array
from .actuator import Actuator
from .kalman import KalmanBank
from .nested import Nested
from .ranges import NO_DEAD_BAND, SYMMETRIC, PlantRanges, Range, deviation, middle

INVERSE_GAIN = 0  # 1 / |gain|. This is the prompt gain, which excludes what a wall adds later.
OFFSET = 1  # A lag's offset is counted from the middle of its range.
START = 2  # The input to which the plant had settled before the first reading.
LOAD = 3  # The change of the offset since learning began.
HYSTERESIS_BIAS = 4  # How far before its stated edge the switch really flips.
OUTPUT = 5  # The output at the last flip, counted from the origin.
TREND = 6  # The change of a lag's load that its present trend will still bring.
# The entries from here on are the coefficients of the optional channels.

# The gain's prior is wider than a uniform draw, so that it hardly biases the estimate.
_MAX_GAIN_SPREAD = 0.8
# These give the deviation of the hysteresis bias, per sigma and per band.
_BIAS_OF_NOISE, _BIAS_OF_BAND = 0.7, 0.05
_START_LOSS_STD = 0.8  # The prior deviation of the share that a start loses. Its mean is 0.
# A wall is a second, slower mass. Its gain is given as a multiple of the prompt gain.
_NO_WALL_ODDS = 4.0  # The prior odds that a lag has no wall of any importance.
_WALL_GAIN, _WALL_GAIN_STD = 0.6, 0.35  # The prior of that gain, if there is a wall.
_WALL_SPLIT_STD = 0.3  # The prior deviation of how it is split among the wall's lags.
_MIN_WALL_GAIN = -0.2  # An estimate may fall this far below zero.
_UNIFORM = 1 / math.sqrt(12)  # The deviation of a uniform draw, over its range.


class Moment(NamedTuple):
    """The filter bank's `responses` when the switch was read."""

    time: float
    travel: float  # The integral of the input's size.
    responses: Array


class StateModel:
    """The layout of θ. Each channel after the first two has an entry, in the order of channels.py.

    `entries` has those with a name of the user's. `start_loss` and `walls` list the rest, if any.
    """

    def __init__(self, ranges: PlantRanges, sigma: float, band: float) -> None:
        self.ranges, self.sigma, self._band = ranges, sigma, band
        self.origin = ranges.balance(middle(ranges.offset))
        names = ["dead_band", "reverse_dead_band"] * (ranges.dead_band != NO_DEAD_BAND)
        names += ["reverse_ratio"] * (ranges.reverse_ratio != SYMMETRIC) + [*ranges.signals]
        self.entries = {name: entry for entry, name in enumerate(names, TREND + 1)}
        self.signals = [self.entries[name] for name in ranges.signals]
        first = TREND + 1 + len(names)
        self.start_loss = [first] * bool(ranges.longest_start)
        first += len(self.start_loss)
        self.size = first + len(ranges.wall_lags)
        self.walls = [*range(first, self.size)]
        self.channel_count = self.size - TREND + 1
        self.bounds = self._bounds()
        theta, P = self.prior()
        prior = KalmanBank(theta[..., None], P[..., None], np.zeros(1))
        self.no_wall = (Nested.of(self.walls, _NO_WALL_ODDS, prior),) if self.walls else ()

    def actuator(self, theta: Array) -> Actuator:
        """The dead bands and the reverse ratio that one θ stands for."""
        forward, reverse, ratio = (
            float(theta[self.entries[name]]) if name in self.entries else 0.0
            for name in Actuator._fields
        )
        return Actuator(forward, reverse / (1 + ratio), 1 + ratio)

    def actuator_terms(self, value: float) -> list[float]:
        """What the actuator's entries multiply in f(u) − u, outside the dead band."""
        terms = [-float(value > 0), float(value < 0)] * ("dead_band" in self.entries)
        return terms + [min(value, 0.0)] * ("reverse_ratio" in self.entries)

    def prior(self) -> tuple[Array, Array]:
        """θ and P before any data."""
        ranges, typical = self.ranges, 1 / abs(self.ranges.typical_gain)
        theta, root = np.zeros(self.size), np.zeros((self.size, self.size))
        log_width = abs(math.log(ranges.gain[1] / ranges.gain[0]))
        spread = min(_MAX_GAIN_SPREAD, 2 * _UNIFORM * log_width + 1e-6)
        for entry, ends in {INVERSE_GAIN: (1.0, 1.0), **self._over_gain()}.items():
            theta[entry], root[entry, entry] = typical * middle(ends), typical * deviation(ends)
            root[entry, INVERSE_GAIN] = theta[entry] * spread
        bias = _BIAS_OF_NOISE * self.sigma + _BIAS_OF_BAND * self._band
        root[HYSTERESIS_BIAS, HYSTERESIS_BIAS] = typical * bias
        ratio = math.sqrt(ranges.reverse_ratio[0] * ranges.reverse_ratio[1])
        if reverse := self.entries.get("reverse_ratio"):
            theta[reverse], root[reverse, reverse] = ratio - 1, deviation(ranges.reverse_ratio)
        if at := self.entries.get("dead_band"):
            theta[at], root[at, at] = middle(ranges.dead_band), deviation(ranges.dead_band)
            # The reverse dead band's coefficient holds the ratio as a factor.
            back = self.entries["reverse_dead_band"]
            root[back] = theta[at] * root[reverse] if reverse else 0.0
            theta[back] = ratio * theta[at]
            root[back, back] = ranges.reverse_ratio[1] * root[at, at]
        root[self.start_loss, self.start_loss] = _START_LOSS_STD
        if count := len(self.walls):
            # The stated ranges hold the settled gain, so a wall lowers the prompt one.
            mixing = np.eye(self.size)
            over_gain = [INVERSE_GAIN, *self._over_gain()]
            mixing[np.ix_(over_gain, self.walls)] = theta[over_gain, None]
            total, split = _WALL_GAIN_STD / count**1.5, np.eye(count) - 1 / count
            theta[self.walls] = _WALL_GAIN / count
            root[np.ix_(self.walls, self.walls)] = total + _WALL_SPLIT_STD * split
            theta, root = mixing @ theta, mixing @ root
        return theta, root @ root.T

    def settled_ratio(self, theta: Array) -> Array:
        """The settled gain over the prompt one, which is more than 1 if there is a wall."""
        return 1 + theta[self.walls].sum(axis=0)

    def regressor(
        self, response: Sequence[Array], channels: Array, before: Array | float
    ) -> tuple[Array, Array]:
        """The output is φᵀθ and a known part, with θ as it was some time ago.

        `response` is the `LoadModel`'s over that time, in which the filtered channels have gone
        from `before` to `channels`.
        """
        phi = np.zeros((self.size, channels.shape[1]))
        phi[OUTPUT], phi[LOAD], phi[TREND] = response
        forced = channels - phi[OUTPUT] * before
        phi[OFFSET], phi[START], phi[TREND + 1 :] = phi[LOAD], forced[1], forced[2:]
        return phi, forced[0]

    def unit(self, entry: int) -> Array:
        """The φ that picks one entry, as one column for all models."""
        return np.eye(self.size)[:, [entry]]

    def beyond(self, phi: Array, level: float, side: float = 0.0) -> Array:
        """Turn the output's φ into that of its distance past a level, in units of the input.

        `side` is 1 for the edge at which a rising output flips a switch, and −1 for a falling one.
        """
        phi, direction = phi.copy(), self.ranges.direction
        phi[INVERSE_GAIN] = -direction * (level - self.origin)
        phi[HYSTERESIS_BIAS] = direction * side
        return phi

    def chance_of_stated_offset(self, bank: KalmanBank, noise: float) -> Array:
        """Each model's probability that offset plus load has not passed the range's nearer end."""
        phi, above = self.unit(LOAD), []
        for end in self._over_gain()[OFFSET]:
            phi[OFFSET], phi[INVERSE_GAIN] = 1.0, -end
            above.append(ndtr(bank.mean(phi) / np.sqrt(bank.variance(phi) + noise**2)))
        return np.minimum(above[0], 1 - above[1])

    def _over_gain(self) -> dict[int, Range]:
        """The entries that are a stated quantity over the gain, with that quantity's range."""
        ranges = self.ranges
        offset = ranges.offset[0] - self.origin, ranges.offset[1] - self.origin
        stated = zip([OFFSET, *self.signals], [offset, *ranges.signals.values()], strict=True)
        if ranges.direction > 0:
            return dict(stated)
        return {entry: (-greatest, -least) for entry, (least, greatest) in stated}

    def _bounds(self) -> tuple[Array, Array]:
        """The stated ranges, as A θ <= b."""
        ranges, rows = self.ranges, []
        *unit, one = np.eye(self.size + 1)

        def keep(value: Array, ends: Sequence[float], scale: Array = one) -> None:
            rows.extend([ends[0] * scale - value, value - ends[1] * scale])

        settled = one + sum(unit[entry] for entry in self.walls)
        keep(unit[INVERSE_GAIN], sorted(1 / abs(gain) for gain in ranges.gain), settled)
        for entry, ends in self._over_gain().items():
            keep(unit[entry], ends, unit[INVERSE_GAIN])
        if ranges.integrates and not ranges.is_axis:  # A wrong drift would add up without end.
            keep(unit[OFFSET] + unit[LOAD], self._over_gain()[OFFSET], unit[INVERSE_GAIN])
        ratio = one
        if reverse := self.entries.get("reverse_ratio"):
            keep(ratio := one + unit[reverse], ranges.reverse_ratio)
        if "dead_band" in self.entries:
            keep(unit[self.entries["dead_band"]], ranges.dead_band)
            keep(unit[self.entries["reverse_dead_band"]], ranges.dead_band, ratio)
        # A negative loss is not physical, and would only fit the grid's error.
        for entry in self.start_loss:
            keep(unit[entry], (0.0, 1.0))
        if self.walls:
            rows.append((1 + _MIN_WALL_GAIN) * one - settled)
        return np.array(rows)[:, :-1], -np.array(rows)[:, -1]
