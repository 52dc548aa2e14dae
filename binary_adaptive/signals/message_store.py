"""The messages of a log, kept in arrays so that millions of them fit in memory."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np

from ..core.checks import Array
from .fields import Padded
from .wiring import Values

_LATEST = 2**62  # Only a damaged time is later. This leaves room to shift a time in 64 bits.
_NUMBER, _OBJECT = 0, -1  # The kinds of value. Any other is the length of an array message.
BATCH = 2000  # Messages that are turned back into Python objects together.

Layout = tuple[tuple[str, int], ...]  # Each signal of a message, with the kind of its value.


class MessageStore:
    """Messages are numbered from 0 in the order in which they were added.

    The index of an array message is not kept, since only `step` pairing uses it.
    """

    def __init__(self) -> None:
        self._layouts: dict[Layout, int] = {}
        self._layout_numbers, self._starts = array("i"), array("q")
        self._numbers, self._times = array("d"), array("q")
        self._objects: list[Any] = []  # `play` stores serialised messages as values.

    def __len__(self) -> int:
        return len(self._starts)

    def add(self, values: Values, stamp: int, sent: int, recorded: int) -> None:
        """Store one message with its three times."""
        numbers, layout = self._numbers, []
        self._starts.append(len(numbers))
        for signal, value in values:
            if type(value) is float:
                layout.append((signal, _NUMBER))
                numbers.append(value)
            elif type(value) is Padded:
                layout.append((signal, len(value.data)))
                numbers.append(np.nan if value.threshold is None else value.threshold)
                numbers.fromlist([*value.data])
            else:
                layout.append((signal, _OBJECT))
                numbers.append(len(self._objects))
                self._objects.append(value)
        self._layout_numbers.append(self._layouts.setdefault(tuple(layout), len(self._layouts)))
        times = [stamp, sent, recorded]
        is_damaged = stamp > _LATEST or sent > _LATEST or recorded > _LATEST
        self._times.fromlist([min(each, _LATEST) for each in times] if is_damaged else times)

    def times(self) -> Array:
        """A row for each message, with its stamp, its sending time and its recording time."""
        return np.frombuffer(self._times, np.int64).reshape(-1, 3)

    def first_signals(self) -> Array:
        """The name of each message's first signal, whose clock the others share."""
        names = np.array([layout[0][0] for layout in self._layouts], object)
        return names[np.frombuffer(self._layout_numbers, np.intc)]

    def read(self, order: Array) -> Iterator[Values]:
        """The values of the messages with these numbers."""
        layouts, kinds = list(self._layouts), np.asarray(self._layout_numbers)[order]
        starts = np.asarray(self._starts)[order]
        by_kind = {x: self._alike(layouts[x], starts[kinds == x]) for x in set(kinds.tolist())}
        return map(next, map(by_kind.__getitem__, kinds.tolist()))

    def _alike(self, layout: Layout, places: Array) -> Iterator[Values]:
        """The values of the messages that begin at these places, and have one layout."""
        numbers, columns = np.asarray(self._numbers), []
        for signal, kind in layout:
            values, length = numbers[places].tolist(), max(kind, 0)
            if kind == _OBJECT:
                values = [self._objects[int(number)] for number in values]
            elif length:
                arrays = numbers[places[:, None] + np.arange(1, length + 1)].tolist()
                values = map(Padded, repeat(None), [x if x == x else None for x in values], arrays)
            columns.append(zip(repeat(signal), values))
            places = places + 1 + length
        return map(list, zip(*columns, strict=True))


def rows(*columns: Array) -> Iterator[tuple[Any, ...]]:
    """The rows of some columns as Python values, without converting whole columns at once."""
    for start in range(0, len(columns[0]), BATCH):
        yield from zip(*(each[start : start + BATCH].tolist() for each in columns), strict=True)
