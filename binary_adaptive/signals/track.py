"""The recent past of one signal. Times are in nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Any

_LEAST, _MOST = 1024, 200_000  # messages kept


class Track:
    """Values in order of time, kept for `horizon` plus `depth` messages."""

    def __init__(self, signal: str, depth: int, horizon: int) -> None:
        self.signal = signal
        self.times: list[int] = []
        self.values: list[Any] = []
        self._sent: list[int] = []
        self._depth, self._horizon = depth, horizon
        self._trim_at = 2 * _LEAST + depth

    def add(self, time: int, sent: int, value: Any) -> None:
        """Store a value, with the middleware's time in case the stamps prove unusable."""
        times = self.times
        if not times or time >= times[-1]:
            times.append(time)
            self.values.append(value)
            self._sent.append(sent)
        else:
            place = bisect_right(times, time)
            for column, entry in ((times, time), (self.values, value), (self._sent, sent)):
                column.insert(place, entry)
        if len(times) > self._trim_at:
            needed = len(times) - bisect_right(times, time - self._horizon)
            kept = min(max(needed, _LEAST), _MOST) + self._depth + 1
            del times[:-kept], self.values[:-kept], self._sent[:-kept]
            self._trim_at = len(times) + max(_LEAST, kept // 4)

    def clear(self) -> None:
        """Forget everything."""
        del self.times[:], self.values[:], self._sent[:]

    def drop_stamps(self) -> None:
        """Go over to the middleware's times."""
        order = sorted(range(len(self._sent)), key=self._sent.__getitem__)
        self.values[:] = [self.values[i] for i in order]
        self.times[:] = self._sent[:] = sorted(self._sent)

    def may_change_before(self, time: int) -> bool:
        """Whether a message stamped up to `time` is due, and so may still be on its way."""
        times = self.times
        if len(times) < 2:
            return not times or times[-1] < time
        return times[-1] < time and time - times[-1] >= 0.8 * (times[-1] - times[-2])

    def steady_value(self, index: int, duration: int) -> Any:
        """The value at `index`, or the last before it, that lasted `duration`; else None."""
        times, values = self.times, self.values
        while index >= 0:
            value, start, end = values[index], index, index + 1
            while (
                end < len(times) and values[end] == value and times[end] - times[index] < duration
            ):
                end += 1
            ended = times[end] if end < len(times) else math.inf
            while start and values[start - 1] == value and ended - times[start] < duration:
                start -= 1
            if ended - times[start] >= duration:
                return value
            index = start - 1
        return None
