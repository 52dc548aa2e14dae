"""`step` pairing, which makes a sample once the regressor and the bit with one index have come."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

from .fields import BadMessage, Padded, Signal
from .wiring import NO_THRESHOLD, REGRESSOR, UNUSABLE, Emit, Sample, Tally, Values, Wiring

WINDOW = 8192  # A topic remembers this many indices, and this many halves may wait.
_REORDERING = 64  # A message may be overtaken by this many indices.
_LEAST_RESTART = 3e8  # A sender that restarts is silent for at least this many nanoseconds.
UNPAIRED = "the other half of the step never came"


class _Stream:
    """One of the two topics."""

    def __init__(self) -> None:
        self.seen: OrderedDict[int, Padded] = OrderedDict()
        self.waiting: OrderedDict[int, Padded] = OrderedDict()
        self.first = self.highest = 0
        self.heard_at = 0
        self.interval = 0.0  # The smoothed time between its messages.
        self.lagging = False  # The other topic has begun a new run, and this one has not yet.


class StepPairing:
    """Pairs by index, which is exact under loss, duplication and reordering.

    An index that starts over begins a new run.
    """

    clock = "step indices"

    def __init__(
        self, wiring: Wiring, tally: Tally, emit: Emit, flush: Callable[[], None] = lambda: None
    ) -> None:
        """`flush` is called after the last sample of each run."""
        self._wiring, self._tally, self._emit, self._flush = wiring, tally, emit, flush
        self._regressors, self._bits = _Stream(), _Stream()
        self._sensor = Signal.parse(wiring.sensors[0])
        self._threshold: float | None = None
        self._log_time = math.nan
        self.latest_regressor: Sequence[float] | None = None

    @property
    def waiting(self) -> int:
        """The number of halves that have no partner yet."""
        return len(self._regressors.waiting) + len(self._bits.waiting)

    def feed(
        self, values: Values, stamp: int, sent: int, arrived: int, logged: int | None = None
    ) -> None:
        """Take the signals of one message. The times are those of `TimedPairing.feed`."""
        self._log_time = (sent if logged is None else logged) / 1e9
        for signal, value in values:
            if signal not in self._wiring.arrays:
                self._threshold = value
            elif type(value) is not Padded:
                continue  # The reader has rejected it already.
            elif value.step is None:
                self._tally.reject(f"{signal} has no index: set layout.data_offset = 1, k first")
            elif signal == REGRESSOR:
                self._take(value, self._regressors, self._bits, sent)
            else:
                self._take(value, self._bits, self._regressors, sent)

    def tick(self, now: int) -> None:
        """Do nothing, since no half waits for a time."""

    def lose(self, signals: Sequence[str], count: int) -> None:
        """Do nothing, since the indices show every loss."""

    def forget_sensor(self, signal: str) -> None:
        """Do nothing, since no state of the switch is held."""

    def finish(self) -> None:
        """Drop and count every half that is still waiting."""
        self._tally.skip(UNPAIRED, self.waiting)
        self._regressors.waiting.clear()
        self._bits.waiting.clear()
        self._flush()

    def clear(self, step: int = 0) -> None:
        """Begin a new run, unless time has only stepped forward, which moves no index."""
        if step > 0:
            return
        self.finish()
        self._tally.restarts += 1
        for stream in (self._regressors, self._bits):
            stream.seen.clear()
            stream.lagging = False

    def _take(self, half: Any, own: _Stream, other: _Stream, sent: int) -> None:
        step = half.step
        silence, own.heard_at = sent - own.heard_at, sent
        if own.lagging:
            if step > other.highest + _REORDERING:  # It is a late message of the old run.
                self._tally.skip(UNPAIRED)
                return
            own.lagging = False
        if not own.seen:
            own.first = own.highest = step
        elif step > own.highest:
            own.highest = step
            own.interval += 0.2 * (silence - own.interval)
        elif self._starts_over(half, own, silence):
            self.clear()
            own.first = own.highest = step
            other.lagging = True
        elif step in own.seen:
            self._tally.duplicates += 1
            return
        own.seen[step] = half
        if len(own.seen) > WINDOW:
            own.seen.popitem(last=False)
        if own is self._regressors:
            self.latest_regressor = half.data
            if half.threshold is None and self._threshold is not None:
                half = Padded(step, self._threshold, half.data)

        partner = other.waiting.pop(step, None)
        if partner is None:
            own.waiting[step] = half
            if len(own.waiting) > 1:
                self._expire(own, other)
        elif own is self._bits:
            self._pair(partner, half)
        else:
            self._pair(half, partner)

    @staticmethod
    def _starts_over(half: Any, own: _Stream, silence: int) -> bool:
        """Whether the sender has restarted, as opposed to a message being late or repeated."""
        if half.step <= own.highest - WINDOW or own.seen.get(half.step, half) != half:
            return True
        near_start = half.step < own.highest and half.step <= own.first + _REORDERING // 8
        return near_start and silence > max(_LEAST_RESTART, 5 * own.interval)

    def _expire(self, own: _Stream, other: _Stream) -> None:
        """Drop halves beyond the window, or which the other topic has left far behind."""
        while own.waiting:
            oldest = next(iter(own.waiting))
            passed = bool(other.seen) and oldest < other.highest - WINDOW // 8
            if not passed and len(own.waiting) <= WINDOW:
                return
            del own.waiting[oldest]
            self._tally.skip(UNPAIRED)

    def _pair(self, regressor: Padded, bit: Padded) -> None:
        for threshold in (bit.threshold, regressor.threshold, self._wiring.threshold):
            if threshold is not None:
                break
        if threshold is None or threshold != threshold:
            self._tally.skip(NO_THRESHOLD)
            return
        values = bit.data
        if self._sensor.inverted or self._sensor.mask:
            values = [self._sensor.modify(value) for value in values]
        try:
            level = self._wiring.level(values, threshold)
        except BadMessage as error:
            self._tally.reject(str(error))
            self._tally.skip(UNUSABLE)
            return
        self._tally.samples += 1
        time = (bit.step or 0) * (self._wiring.sample_period or math.nan)
        self._emit(Sample(regressor.data, level, threshold, time=time, log_time=self._log_time))
