"""How often the wire gives a reading that the plant cannot have caused.

    votes needed = log(risk) / log(x)

x is the chance that stray readings ever gain one more vote, as in the gambler's ruin.
"""

from __future__ import annotations

import math

_MEMORY = 200  # The share of stray pulses is a mean over this many readings.
_CHANCE_SHARE = 2.5 / _MEMORY  # Two pulses may be chance.
_NOISY_SHARE = 0.125  # A pin that floats gives twice this share.
_TOLERATED = 3.0  # Up to this many times the stated share is allowed, as so short a count varies.
# x is about 2.5 times the share, and at most the root of x = (1 + x³) / 2, for a pin that floats.
_GAIN_PER_SHARE, _FAIR_COIN = 2.5, 0.62
_RISK = 1e-4  # The chance that a run of stray readings is taken for a flip.


class StrayPulses:
    """A debounce that grows with them, so that a broken wire looks stuck even if it is noisy."""

    def __init__(self, stated: float) -> None:
        self._stated = stated  # This is flip_probability.
        self.forget()

    def forget(self) -> None:
        """Take the wire to be sound."""
        self._share = 0.0  # The share of readings that were lone pulses.
        self._last_two: tuple[int | None, int | None] = (None, None)

    def note(self, level: int, impossible: bool) -> None:
        """Take a reading. `impossible`: the plant cannot have flipped at the last, and returned."""
        stray = impossible and self._last_two[0] == level != self._last_two[1]
        self._share += (stray - self._share) / _MEMORY
        self._last_two = self._last_two[1], level

    @property
    def unexpected(self) -> bool:
        """Whether there are more than the user has allowed for."""
        return self._share > _CHANCE_SHARE + _TOLERATED * self._stated

    @property
    def noisy(self) -> bool:
        """Whether there are too many to see the switch through."""
        return self._share > _NOISY_SHARE + self._stated

    def votes_needed(self, surprising: bool) -> int:
        """The lead that a new state needs, if each reading of the old one takes two votes away."""
        least = 1 + surprising + bool(self._stated)
        if self._share < _CHANCE_SHARE:
            return least
        gain = min(_GAIN_PER_SHARE * self._share, _FAIR_COIN)
        return max(least, math.ceil(math.log(_RISK, gain)))
