"""An adaptive debounce for readings that the plant cannot have caused, such as electrical noise.

A reading of a new state counts one vote for a flip, and a reading of the old state takes two away.

    votes needed = log(risk) / log(x)

x is the probability that false readings ever gain one more vote, as in the gambler's ruin.
"""

from __future__ import annotations

import math

_MEMORY = 200  # The share of spurious pulses is a mean over this many readings.
_CHANCE_SHARE = 2.5 / _MEMORY  # Up to two pulses in that many readings are put down to chance.
# From this share on, the switch is unreadable. A floating pin gives twice as much.
_NOISY_SHARE = 0.125
# The measured share may be this many times the stated one, since it rests on few readings.
_TOLERATED = 3.0
# x is about 2.5 times the share, and at most the root of x = (1 + x³) / 2, for a pin that floats.
_GAIN_PER_SHARE, _FAIR_COIN = 2.5, 0.62
_RISK = 1e-4  # The chance that a run of spurious readings is taken for a flip.


class SpuriousPulses:
    """Estimates the rate of spurious pulses, and lengthens the debounce as that rate grows.

    A broken wire therefore looks stuck even if it picks up noise.
    """

    def __init__(self, stated: float) -> None:
        self._stated = stated  # This is flip_probability.
        self.forget()

    def forget(self) -> None:
        """Reset the estimated rate of spurious pulses to zero."""
        self._share = 0.0  # The share of readings that were lone pulses.
        self._last_two: tuple[int | None, int | None] = (None, None)

    def note(self, level: int, impossible: bool) -> None:
        """Count a reading. If `impossible`, the plant cannot have flipped twice so quickly."""
        spurious = impossible and self._last_two[0] == level != self._last_two[1]
        self._share += (spurious - self._share) / _MEMORY
        self._last_two = self._last_two[1], level

    @property
    def unexpected(self) -> bool:
        """Whether spurious pulses are more frequent than `flip_probability` allows for."""
        return self._share > _CHANCE_SHARE + _TOLERATED * self._stated

    @property
    def noisy(self) -> bool:
        """Whether spurious pulses are so frequent that the switch's state is unknown."""
        return self._share > _NOISY_SHARE + self._stated

    def votes_needed(self, surprising: bool) -> int:
        """The number of votes that a new state needs before it counts as a flip."""
        least = 1 + surprising + bool(self._stated)
        if self._share < _CHANCE_SHARE:
            return least
        gain = min(_GAIN_PER_SHARE * self._share, _FAIR_COIN)
        return max(least, math.ceil(math.log(_RISK, gain)))
