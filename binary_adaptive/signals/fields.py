"""Reading a signal, a header stamp or a padded array from one message."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import MAX_MAGNITUDE
from .syntax import NO_STATE_WORDS, Comparison, Signal, text_to_number

_STEP = re.compile(r"\.([A-Za-z_]\w*)|\[([^\[\]]+)\]")
_CONDITION = re.compile(r"\s*([A-Za-z_][\w.]*)\s*==?(.*)", re.S)
_NAME_LIST = re.compile(r"name|(.*_)?names|interface_groups")


class FieldError(ValueError):
    """The path does not fit the message's type, so no later message will fit either."""


class BadMessage(ValueError):
    """This one message cannot be used."""


class ImpossibleLadder(BadMessage):
    """A switch is on while a lower one is off."""


# Each entry holds a field's path and the comparison that it must pass.
Conditions = list[tuple[list[str], Comparison]]


class FieldReader:
    """Reads a signal from rclpy's and rosbags' messages alike."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        path = signal.name[len(signal.topic) :]
        if _STEP.sub("", path):
            raise ValueError(f"{signal.text!r} has a bad field path: write, say, /joy.buttons[3]")
        self._steps = [(field, _parse_key(key)) for field, key in _STEP.findall(path)]
        start = int(bool(self._steps) and isinstance(self._steps[0][1], list))
        if not any(field for field, _ in self._steps[start : start + 1]):
            self._steps.insert(start, ("data", ""))
        self.names_seen: set[str] = set()  # The names in messages that lacked the wanted entry.
        self.found = False

    @property
    def plain_field(self) -> str | None:
        """The message's field that holds the value, unless the path picks out one source."""
        picks = any(key != "" and not isinstance(key, int) for _, key in self._steps)
        return None if picks else self._steps[0][0]

    def __call__(self, message: Any) -> float | None:
        """The value, or None from a message about other joints or switches."""
        holders, value = [], message
        for field, key in self._steps:
            if field:
                holders.append(value)
                value = getattr(value, field, None)
                if value is None:
                    raise self._error(f"there is no field {field!r}", holders[-1])
            elif isinstance(key, list):
                value = self._select(value, key)
                if key is self._steps[-1][1]:
                    return self._signal.modify(value is not None)
            else:
                value = self._entry(value, key, holders)
            if value is None:
                return None
        self.found = True
        if not isinstance(value, (float, int)):
            value = self._as_scalar(value, holders[-1])
        if self._signal.comparison or type(value) is str:
            self._check_text(value)
        return self._signal.modify(value)

    def _entry(self, array: Any, key: int | str, holders: list[Any]) -> Any:
        if type(array) is str or not hasattr(array, "__len__"):
            raise self._error(f"[{key}] follows something that is no array", holders[-1])
        index = key if isinstance(key, int) else self._find(key, holders)
        if index is None:
            return None
        if not -len(array) <= index < len(array):
            raise BadMessage(f"{self._signal.text}: the array has only {len(array)} entries")
        return array[index]

    def _find(self, name: str, holders: list[Any]) -> int | None:
        lists = name_lists(holders)
        if not lists:
            problem = f"there is no list of names to find {name!r} in (try [FIELD={name}])"
            raise self._error(problem, holders[-1])
        for names in lists:
            if name in names:
                return list(names).index(name)
        if len(self.names_seen) < 100:
            self.names_seen.update(*lists)
        return None

    def _select(self, value: Any, conditions: Conditions) -> Any:
        """The first entry of an array that meets the conditions, or a message that meets them."""
        for entry in value if isinstance(value, (list, tuple, np.ndarray)) else [value]:
            if all(self._meets(entry, *condition) for condition in conditions):
                return entry
        return None

    def _meets(self, value: Any, fields: list[str], equals: Comparison) -> bool:
        for field in fields:
            holder, value = value, getattr(value, field, None)
            if value is None:
                raise self._error(f"there is no field {field!r}", holder)
        if not isinstance(value, (float, int)):
            value = self._as_scalar(value, holder)
        if equals(value) == 1:
            return True
        if len(self.names_seen) < 100 and not isinstance(self._steps[-1][1], list):
            self.names_seen.add(f"{'.'.join(fields)}={value}")
        return False

    def _as_scalar(self, value: Any, parent: Any) -> Any:
        if isinstance(value, str):
            return value
        if isinstance(value, (np.number, np.bool_)):
            return value.item()
        if isinstance(value, bytes) and len(value) == 1:  # rclpy represents a byte in this way.
            return value[0]
        if field_names(value):
            raise self._error("this is a message, not a number", value)
        raise self._error("this is an array (add an index), not a number", parent)

    def _check_text(self, value: Any) -> None:
        """Refuse text that has no meaning as a number, and a word compared with a number."""
        text, comparison = self._signal.text, self._signal.comparison
        if type(value) is not str:
            if comparison and comparison.needs_text:
                raise FieldError(f"{text}: the field holds a number, so compare it with one")
        elif not comparison and math.isnan(text_to_number(value)):
            known = value.strip().lower() not in NO_STATE_WORDS
            advice = f": compare it, as in {text}=={value:.40}" if known else ""
            raise BadMessage(f"{text} is the text {value!r:.40}, not on, off or a number{advice}")

    def _error(self, problem: str, holder: Any) -> FieldError:
        fields = ", ".join(field_names(holder)) or "none"
        return FieldError(f"{self._signal.text}: {problem}; the fields there are: {fields}")


def _parse_key(key: str) -> int | str | Conditions:
    """Parse the text in brackets: a position, a name, or conditions such as `pin=17`."""
    if re.fullmatch(r"-?\d+", key):
        return int(key)
    parts = [_CONDITION.fullmatch(part) for part in key.split(",")]
    if all(parts):
        return [(part[1].split("."), Comparison.parse("==", part[2])) for part in parts if part]
    return key.strip("'\" ")


_NAME_FIELDS: dict[type, list[str]] = {}  # A cache for each message type.


def name_lists(holders: Sequence[Any]) -> list[Sequence[str]]:
    """The lists of names in the innermost of the nested messages that has such lists."""
    for holder in reversed(holders):
        fields = _NAME_FIELDS.get(type(holder))
        if fields is None:
            named = filter(_NAME_LIST.fullmatch, field_names(holder))
            fields = [field for field in named if isinstance(getattr(holder, field), (list, tuple))]
            _NAME_FIELDS[type(holder)] = fields
        if fields:
            return [getattr(holder, field) for field in fields]
    return []


def field_names(message: Any) -> list[str]:
    """The names of a message's fields. The result is empty for any other object."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    declared = getattr(message, "__dataclass_fields__", ())
    return [name for name in declared if not name.isupper() and not name.startswith("_")]


def header_stamp(message: Any) -> int:
    """The header stamp in nanoseconds, or 0 if there is none or the driver left it empty."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec) if stamp is not None else 0


@dataclass(slots=True)
class Padded:
    """An array message: `[data...]`, `[k, data...]` or `[k, c, data...]` by its data_offset."""

    step: int | None
    threshold: float | None
    data: Sequence[float]


def read_padded(message: Any) -> Padded:
    """Split a Float64MultiArray."""
    try:
        offset, values = message.layout.data_offset, message.data.tolist()
    except AttributeError:
        raise FieldError("a regressor or an indexed bit must be a Float64MultiArray") from None
    if offset > 2 or len(values) <= offset:
        raise BadMessage(f"data_offset is {offset} with {len(values)} values: use 0, 1 or 2")
    if not math.hypot(*values) < MAX_MAGNITUDE:
        raise BadMessage(f"a value is not finite in {values!s:.80}")
    if not offset:
        return Padded(None, None, values)
    step = int(values[0])
    if step != values[0]:
        raise BadMessage(f"the index {values[0]} is not a whole number")
    return Padded(step, values[1] if offset == 2 else None, values[offset:])
