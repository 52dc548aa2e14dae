"""Finding the fields of a topic that can serve as a bit or that clip, for `inspect`."""

from __future__ import annotations

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

import numpy as np

from ...signals.fields import field_names, name_lists
from ...signals.mixed_switches import WATCHED, Mixing, names_a_source
from ...signals.syntax import BIT_WORDS, NO_STATE_WORDS
from ..clipping import Limits, clip_limits

_LONGEST_ARRAY = 32
_MOST_STATES, _MOST_MASKS = 4, 16  # A state, and a set of flags, may take this many values.
_MOST_SIGNALS = 5000
_BOOKKEEPING = ("header", "stamp", "layout", "is_bigendian", "is_dense")
_LABEL = re.compile(r"[\w/:+.()-]+( [\w/:+.()-]+)*")
_SPELLABLE = re.compile(r"[\w/:+-]+( [\w/:+-]+)*")


class Offers:
    """Collects the values of each field from a topic's messages, or from a sample of them."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        # The first messages are kept until it is known whether the topic carries several switches.
        self._first: list[Any] | None = []
        self._mixings: dict[str, Mixing] = {}
        self._selector: str | None = None
        self._values: dict[str, set[Any]] = defaultdict(set)
        self._numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
        # This counts how often each array and entry was seen.
        self._counts: Counter[str] = Counter()
        # This maps each entry whose presence is a bit to its array.
        self._events: dict[str, str] = {}
        # These are the lengths seen of each array that is indexed by position.
        self._lengths: dict[str, set[int]] = defaultdict(set)

    def observe(self, message: Any) -> None:
        """Record the values in the next message."""
        if self._first is not None:
            self._watch(message)
            return
        path = self._topic
        if self._selector:
            label = reduce(getattr, self._selector.split("."), message)
            path += f"[{self._selector}={label}]"
        for signal, value in self._leaves(message, path, ()):
            if signal in self._values or len(self._values) < _MOST_SIGNALS:
                if len(self._values[signal]) <= _MOST_MASKS and value == value:
                    self._values[signal].add(value)
                if type(value) in (int, float):
                    self._numbers[signal].append(value)

    def clipped(self) -> list[tuple[str, Limits]]:
        """Return the signals that pile up at a limit, each with its limits."""
        self._stop_watching()
        found = ((signal, clip_limits(np.array(seen))) for signal, seen in self._numbers.items())
        return [(signal, limits) for signal, limits in found if limits]

    def signals(self) -> list[str]:
        """Return the signals that could be given to --bit."""
        self._stop_watching()
        events = [e for e, path in self._events.items() if self._counts[e] < self._counts[path]]
        # In an array whose length varies, a position does not identify one switch.
        shifting = tuple(f"{path}[" for path, sizes in self._lengths.items() if len(sizes) > 1)
        forms = [
            signal + form
            for signal, seen in self._values.items()
            if not signal.startswith(shifting)
            for form in _forms(seen)
        ]
        return [*events[: 2 * _MOST_MASKS], *forms]

    def _watch(self, message: Any) -> None:
        assert self._first is not None
        self._first.append(message)
        values = {field: getattr(message, field) for field in field_names(message)}
        for field, value in values.items():
            if isinstance(value, (int, float, str)):
                self._mixings.setdefault(field, Mixing(field)).observe(message, value)
        bulky = any(isinstance(v, np.ndarray) and v.nbytes > 10_000 for v in values.values())
        if len(self._first) == WATCHED or bulky:
            self._stop_watching()

    def _stop_watching(self) -> None:
        first, self._first = self._first, None
        found = filter(None, (mixing.found() for mixing in self._mixings.values()))
        self._selector = next((field for field, _ in found), None)
        for message in first or ():
            self.observe(message)

    def _leaves(self, value: Any, path: str, holders: Sequence[Any]) -> Iterator[tuple[str, Any]]:
        """Yield each number and string with its signal, apart from long arrays and metadata."""
        if isinstance(value, (int, float, str)):
            yield path, value
        elif isinstance(value, (list, np.ndarray)):
            if len(value) <= _LONGEST_ARRAY:
                items = value.tolist() if isinstance(value, np.ndarray) else value
                for key, item in zip(self._keys(items, path, holders), items, strict=True):
                    yield from self._leaves(item, f"{path}[{key}]", holders)
        else:
            names = name_lists([value])
            for field in field_names(value):
                part = getattr(value, field)
                if field not in _BOOKKEEPING and not any(part is each for each in names):
                    yield from self._leaves(part, f"{path}.{field}", [*holders, value])

    def _keys(self, items: list[Any], path: str, holders: Sequence[Any]) -> Sequence[Any]:
        """Return each entry's key: its name, or else a field's value, or else its position."""
        self._counts[path] += 1
        for names in name_lists(holders):
            if len(names) == len(items) and not any(name.isdigit() for name in names):
                return names
        fields = field_names(items[0]) if items else []
        for field in [*filter(names_a_source, fields), *({"type"} & set(fields))]:
            labels = [getattr(item, field) for item in items]
            if any(type(each) not in (int, str) for each in labels):
                continue
            # Events may share a label. Switches may not, since a label selects only the first.
            telling = len(set(labels)) == len(labels) or _is_event(items[0])
            if telling and all(_LABEL.fullmatch(str(each)) for each in labels):
                offered = _is_event(items[0]) and len(self._events) < _MOST_SIGNALS
                for label in set(labels) if offered else ():
                    self._events[entry := f"{path}[{field}={label}]"] = path
                    self._counts[entry] += 1
                return [f"{field}={label}" for label in labels]
        if items:
            self._lengths[path].add(len(items))
        return range(len(items))


def _is_event(entry: Any) -> bool:
    """Return whether an entry's presence is the signal, as it carries no state or transform."""
    fields = field_names(entry)
    return "child_frame_id" not in fields and not any(
        field in ("state", "value", "level") or type(getattr(entry, field)) is bool
        for field in fields
    )


def _forms(seen: set[Any]) -> list[str]:
    """Return the suffixes, such as `==4` or `&2`, that make a bit of a field with these values."""
    if seen and (seen == {0, 1} or all(type(value) is bool for value in seen)):
        return [""]
    if all(type(value) is str for value in seen):
        words = sorted({value.strip().lower() for value in seen} - NO_STATE_WORDS)
        if {BIT_WORDS.get(word, word) for word in words} in ({0, 1}, {"0", "1"}):
            return [""]
        states = 2 <= len(words) <= _MOST_STATES and all(map(_SPELLABLE.fullmatch, words))
        return [f"=={word}" for word in words] if states else []
    values = sorted(seen)
    if not 2 <= len(values) <= _MOST_MASKS:
        return []
    if type(values[0]) is float:
        low, high = values[0], values[-1]
        if len(values) > 2:
            return []
        if math.isinf(low) or math.isinf(high):  # A range sensor reports near and far as ±inf.
            return ["<inf" if math.isinf(high) else "==-inf"]
        return [f">{(low + high) / 2:.12g}"]
    if len(values) <= _MOST_STATES:
        return [f"=={value}" for value in values if value or len(values) > 2]
    changing = reduce(or_, values) & ~reduce(and_, values)
    flags = [1 << bit for bit in range(64) if changing >> bit & 1]
    counts_up = values[-1] - values[0] < len(values)
    return [] if counts_up or values[0] < 0 or len(flags) > 4 else [f"&{flag}" for flag in flags]
