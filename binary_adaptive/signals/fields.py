"""Signals: a topic with a path to one number in its messages, or a table's column."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import MAX_MAGNITUDE

_MODIFIERS = re.compile(r"(not\s+)?(.*?)(?:\s*&\s*(0[xX][\da-fA-F]+|0[bB][01]+|[1-9]\d*))?", re.S)
_STEP = re.compile(r"\.([A-Za-z_]\w*)|\[([^\[\]]+)\]")
_NAME_LISTS = ("name", "joint_names", "names")


class FieldError(ValueError):
    """The path does not fit the message's type, so no later message will fit either."""


class BadMessage(ValueError):
    """This one message cannot be used."""


@dataclass(frozen=True)
class Signal:
    """`[not] TOPIC[.field[index]...][&MASK]`. In a table, all of `name` is the column."""

    text: str
    name: str
    mask: int | None
    inverted: bool

    @classmethod
    def parse(cls, text: str) -> Signal:
        """Split off the modifiers."""
        match = _MODIFIERS.fullmatch(text.strip())
        if not match or not match[2] or (match[3] and not int(match[3], 0)):
            raise ValueError(f"{text!r} is not a signal: write, say, /joy.buttons[3] or not /io&4")
        return cls(text, match[2], int(match[3], 0) if match[3] else None, bool(match[1]))

    @property
    def topic(self) -> str:
        """The name up to the field path."""
        return re.split(r"[.\[]", self.name, maxsplit=1)[0]

    def modify(self, value: Any) -> float:
        """Apply the mask and the inversion. What cannot be used becomes NaN."""
        if not abs(value) < MAX_MAGNITUDE:
            return math.nan
        if self.mask is not None:
            value = bool(int(value) & self.mask) if value == int(value) else math.nan
        if self.inverted:
            value = 1 - value if value in (0, 1) else math.nan
        return float(value)


class FieldReader:
    """Reads a signal from rclpy's and rosbags' messages alike."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        path = signal.name[len(signal.topic) :]
        if _STEP.sub("", path):
            raise ValueError(f"{signal.text!r} has a bad field path: write, say, /joy.buttons[3]")
        path = path if path.startswith(".") else ".data" + path
        self._steps = [
            (field, int(key) if re.fullmatch(r"-?\d+", key) else key.strip("'\" "))
            for field, key in _STEP.findall(path)
        ]
        self.names_seen: set[str] = set()  # in messages that lacked the name asked for
        self.found = False

    def __call__(self, message: Any) -> float | None:
        """The value, or None from a message about other joints."""
        parent, value = None, message
        for field, key in self._steps:
            if field:
                parent, value = value, getattr(value, field, None)
                if value is None:
                    raise self._error(f"there is no field {field!r}", parent)
                continue
            if type(value) is str or not hasattr(value, "__len__"):
                raise self._error(f"[{key}] follows something that is no array", parent)
            index = key if isinstance(key, int) else self._find(key, parent)
            if index is None:
                return None
            if not -len(value) <= index < len(value):
                raise BadMessage(f"{self._signal.text}: the array has only {len(value)} entries")
            value = value[index]
        if not isinstance(value, (float, int)):
            value = self._as_number(value, parent)
        return self._signal.modify(value)

    def _find(self, name: str, parent: Any) -> int | None:
        for field in _NAME_LISTS:
            if hasattr(parent, field):
                names = list(getattr(parent, field))
                if name in names:
                    self.found = True
                    return names.index(name)
                if len(self.names_seen) < 100:
                    self.names_seen.update(names)
                return None
        raise self._error(f"the message has no list of names to find {name!r} in", parent)

    def _as_number(self, value: Any, parent: Any) -> Any:
        if isinstance(value, (np.number, np.bool_)):
            return value.item()
        if isinstance(value, bytes) and len(value) == 1:  # rclpy's form of a byte
            return value[0]
        if field_names(value):
            raise self._error("this is a message, not a number", value)
        raise self._error("this is text or an array (add an index), not a number", parent)

    def _error(self, problem: str, holder: Any) -> FieldError:
        fields = ", ".join(field_names(holder)) or "none"
        return FieldError(f"{self._signal.text}: {problem}; the fields there are: {fields}")


def field_names(message: Any) -> list[str]:
    """The fields of a message; none for anything else."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    declared = getattr(message, "__dataclass_fields__", ())
    return [name for name in declared if not name.isupper() and not name.startswith("_")]


def header_stamp(message: Any) -> int:
    """The header's stamp in nanoseconds; 0 where there is none, or the driver left it empty."""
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
