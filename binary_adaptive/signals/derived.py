"""φ from a stream's messages, where some terms are derived. Times are in nanoseconds.

A `lowpass` takes a step at each sample, and at each message that no sample holds. So it follows a
signal that is faster than the readings, as well as one that is sent only on change. It passes over
a value that is missing or an outlier, since that would otherwise spoil many later samples.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter

from ..core.regression.formulas import Formulas, Registers
from ..findings import warning
from .clock_faults import SECOND
from .outliers import LONGEST_GLITCH, OutlierFilter
from .stream import Stream
from .ties import WINDOW
from .track import NEVER, Shift, Track
from .wiring import Skip, Tally, Wiring

DIVIDES_BY_ZERO = "a term divides by zero"
DIVISION_BY_ZERO = warning(
    "division_by_zero",
    "the term {term} divides by zero, so those samples were skipped",
    "check the signals inside inv",
)

At = Mapping[Track, int]  # The time at which each signal is looked up.
# Returns the time in seconds and the value of (signal, lag, messages further back), or raises Skip.
Read = Callable[[At, str, int, int], tuple[float, float]]
_History = list[tuple[int, Registers]]  # The filters' state after each recent sample.


class DerivedTerms:
    """Evaluates the terms.

    A log's samples reach `Screening` too late for the filters, so these find outliers themselves.
    The owner sets `is_real`, which says whether the readings have shown a far value to be real.
    """

    def __init__(self, wiring: Wiring, stream: Stream, tally: Tally, read: Read) -> None:
        wiring.refuse_reading_in(wiring.formulas)
        self._terms, self._tally, self._read = wiring.formulas, tally, read
        self._formulas = formulas = Formulas([term.expression for term in self._terms])
        self._stream, tracks = stream, stream.tracks
        self._sources = [tracks[signal] for signal in wiring.sources]
        self._filtered = [tracks[signal] for signal in sorted(formulas.filtered)]
        # A tie's samples are made again under each shift, so each shift has its own filters.
        self._histories: dict[tuple[Shift | None, ...], _History] = defaultdict(list)
        self._ranges = {
            x.signal: OutlierFilter(x.signal, longest_glitch=partial(_longest_glitch, x))
            for x in self._filtered
        }
        self._observed_at = NEVER
        self.is_real: Callable[[str, float], bool] = lambda signal, value: False

    def regressor(self, when: int, at: At, is_sample: bool) -> tuple[list[float], list[float]]:
        """Return φ and the values behind it, or raise Skip. Only a sample moves the filters on."""
        state = self._state_before(when) if self._filtered else self._formulas.start
        phi, state, values, skip = self._step(state, when, at)
        if self._filtered and is_sample:
            history = self._histories[self._shifts()]
            while history and history[-1][0] >= when:
                history.pop()
            history.append((when, state))
            if len(history) > 3 * WINDOW:
                del history[:WINDOW]
        if skip:
            raise skip
        if self._formulas.inverted and math.isnan(sum(phi)) and math.isfinite(sum(values)):
            term = next(term for term, x in zip(self._terms, phi, strict=True) if math.isnan(x))
            self._tally.report(DIVISION_BY_ZERO.about(term=term))
            raise Skip(DIVIDES_BY_ZERO)
        return phi, values

    def _shifts(self) -> tuple[Shift | None, ...]:
        return tuple([track.shift for track in self._filtered])

    def _state_before(self, when: int) -> Registers:
        """The state after the sample before, stepped through the messages that came in between."""
        since, state = NEVER, self._formulas.start
        for shifts in (self._shifts(), (None,) * len(self._filtered)):
            history = self._histories[shifts]
            if place := bisect_left(history, when, key=itemgetter(0)):
                since, state = history[place - 1]
                break
        passed: set[int] = set()
        for times in (track.times for track in self._filtered):
            passed.update(times[bisect_right(times, since) : max(bisect_right(times, when) - 1, 0)])
        for time in sorted(passed):
            state = self._step(state, time, dict.fromkeys(self._sources, time))[1]
        return state

    def _step(
        self, state: Registers, when: int, at: At
    ) -> tuple[list[float], Registers, list[float], Skip | None]:
        """Return φ, the next state, the values, and the reason if one of those is missing."""
        messages, skip, is_sound = list[float](), None, True
        # A tie goes over old samples again. After a step back of the clock, all samples are new.
        if not when <= self._observed_at <= self._stream.newest:
            self._observe(when)
        for signal, lag, back in self._formulas.lookups:
            try:
                messages += self._read(at, signal, lag, back)
            except Skip as cause:
                messages += (0.0, math.nan)
                skip = skip or cause
            known, value = self._ranges.get(signal), messages[-1]
            if known and not (known.admits(value) or self.is_real(signal, value)):
                is_sound = False
        phi, after = self._formulas.evaluate(state, when / SECOND, messages)
        return phi, after if is_sound else state, messages[1::2], skip

    def _observe(self, when: int) -> None:
        self._observed_at = when
        for track in self._filtered:
            place = bisect_right(track.times, when)
            if place and not math.isnan(value := track.values[place - 1]):
                self._ranges[track.signal].observe(value, when / SECOND)


def _longest_glitch(track: Track) -> float:
    """The seconds for which a far value may last. A signal that is sent on change gets one."""
    return (LONGEST_GLITCH - 0.5) * period / SECOND if (period := track.period) else 1.0
