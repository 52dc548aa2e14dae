"""The message that carries the input: any number in any type."""

from __future__ import annotations

import re
from typing import Any

from ..config.settings import Config
from ..signals.fields import Signal
from .messages import message_class
from .topics import FLOAT

_STEP = re.compile(r"\.(\w+)(?:\[(-?\d+|[^\[\]=]+)\])?")
_ARRAY = re.compile(r"sequence<([^,>]+).*>|(.+)\[\d+\]")
_NUMBER = re.compile(r"double|float|boolean|octet|u?int\d+")
_MOST_ENTRIES = 1000


def input_type(config: Config) -> str:
    """The full name of the actuator's message type."""
    return re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", config.controller.input_type or FLOAT)


class InputMessage:
    """Every other field stays zero, but for a header's stamp."""

    def __init__(self, config: Config) -> None:
        signal, self.type = Signal.parse(config.controller.input), input_type(config)
        self.topic, self._inverted = signal.topic, signal.inverted
        try:
            self.kind = message_class(self.type)
            self._message = self.kind()
            self._find(signal.name[len(signal.topic) :])
            if (
                signal.mask
                or signal.comparison
                or (signal.inverted and self.field_type != "boolean")
            ):
                raise ValueError("a command takes no mask or comparison, and only a Bool takes not")
        except ValueError as error:
            raise ValueError(f"controller.input, controller.input_type: {error}") from None

    def holding(self, value: float, nanoseconds: int) -> Any:
        """The message for a value that suits `field_type`."""
        entry = self._convert(1 - value if self._inverted else value)
        if self._index is None:
            setattr(self._holder, self._field, entry)
        else:
            getattr(self._holder, self._field)[self._index] = entry
        if stamp := getattr(getattr(self._message, "header", None), "stamp", None):
            stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)
        return self._message

    def _find(self, path: str) -> None:
        path = path if path.startswith(".") else ".data" + path
        if _STEP.sub("", path):
            raise ValueError(
                f"{path} is no field path: write, say, /cmd_vel.linear.x or /c.data[0]"
            )
        value = self._message
        for field, key in _STEP.findall(path):
            fields: dict[str, str] = getattr(value, "get_fields_and_field_types", dict)()
            if field not in fields:
                raise ValueError(
                    f"{self.type} has no field {field!r} there, but {', '.join(fields) or 'none'}"
                )
            self._holder, self._field, self._index = value, field, None
            kind, value, array = (
                fields[field],
                getattr(value, field),
                _ARRAY.fullmatch(fields[field]),
            )
            if bool(array) != bool(key):
                raise ValueError(f"{field} is {'an array: add an index' if array else 'no array'}")
            if array:
                kind = array[1] or array[2]
                self._index = self._make_room(value, key, kind, growing=bool(array[1]))
                value = value[self._index]
        if not _NUMBER.fullmatch(kind):
            raise ValueError(f"{self._field} is a {kind}, not a number: name a numeric field")
        self.field_type = "uint8" if kind == "octet" else kind
        self._convert = _converter(kind)

    def _make_room(self, entries: Any, key: str, kind: str, growing: bool) -> int:
        """An entry's index. A joint's name is put in the message's list of names."""
        if not re.fullmatch(r"-?\d+", key):
            lists = [
                getattr(holder, field)
                for holder in (self._holder, self._message)
                for field in ("name", "names", "joint_names")
                if isinstance(getattr(holder, field, None), list)
            ]
            if not lists:
                raise ValueError(f"there is no list of names to put {key!r} in: use an index")
            lists[0].append(key.strip("'\" "))
            key = "0"
        index = int(key)
        if not 0 <= index < (_MOST_ENTRIES if growing else len(entries)):
            raise ValueError(f"the index {index} is outside the array {self._field}")
        while len(entries) <= index:
            nested = "/" in kind
            entries.append(
                message_class(kind.replace("/", "/msg/"))() if nested else _converter(kind)(0)
            )
        return index


def _converter(kind: str) -> Any:
    if kind == "octet":
        return lambda value: bytes([int(value)])
    return bool if kind == "boolean" else int if "int" in kind else float
