"""Writing one number into a message of any type, where a `FieldReader` would find it."""

from __future__ import annotations

import re
from typing import Any

from ..signals.fields import Signal, name_lists
from .messages import message_class

_STEP = re.compile(r"\.(\w+)(?:\[(-?\d+|[^\[\]=]+)\])?")
_ARRAY = re.compile(r"sequence<([^,>]+).*>|(.+)\[\d+\]")
_NUMBER = re.compile(r"double|float|boolean|octet|u?int\d+")
_MOST_ENTRIES = 1000


class FieldWriter:
    """Fills the signal's field and a header's stamp. Every other field keeps its default.

    A path that fits no number of the type raises ValueError.
    """

    def __init__(self, text: str, type_name: str) -> None:
        signal = Signal.parse(text)
        self.topic, self._inverted = signal.topic, signal.inverted
        self.type, self.kind = type_name, message_class(type_name)
        self.message = self.kind()
        self._holders: list[Any] = []  # The nested messages on the path, outermost first.
        self._has_array = "[" in signal.name
        self._find(signal.name[len(signal.topic) :])
        self.holder = self._holders[-1]  # The message, perhaps a nested one, that has the field.
        if signal.mask or signal.comparison or (signal.inverted and self.field_type != "boolean"):
            raise ValueError("what is sent takes no mask or comparison, and only a Bool takes not")

    @property
    def lacks_names(self) -> bool:
        """Whether the path gives a position in a message that is meant to name its entries."""
        return self._has_array and any(
            not any(lists) for holder in self._holders if (lists := name_lists([holder]))
        )

    def holding(self, value: float, nanoseconds: int) -> Any:
        """The message with this value, which must suit `field_type`. The object is reused."""
        entry = self._convert(1 - value if self._inverted else value)
        if self._index is None:
            setattr(self.holder, self._field, entry)
        else:
            getattr(self.holder, self._field)[self._index] = entry
        if stamp := getattr(getattr(self.message, "header", None), "stamp", None):
            stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)
        return self.message

    def _find(self, path: str) -> None:
        path = path if path.startswith(".") else ".data" + path
        if _STEP.sub("", path):
            raise ValueError(
                f"{path} is no field path: write, say, /cmd_vel.linear.x or /c.data[0]"
            )
        value = self.message
        for field, key in _STEP.findall(path):
            fields: dict[str, str] = getattr(value, "get_fields_and_field_types", dict)()
            if field not in fields:
                raise ValueError(
                    f"{self.type} has no field {field!r} there, but {', '.join(fields) or 'none'}"
                )
            self._holders.append(value)
            self._field, self._index = field, None
            kind, value = fields[field], getattr(value, field)
            array = _ARRAY.fullmatch(kind)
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
        """Create an array's entry and return its index. A name is added to the list of names."""
        if re.fullmatch(r"-?\d+", key):
            index = int(key)
        else:
            lists: list[Any] = name_lists(self._holders)
            if not lists:
                raise ValueError(f"there is no list of names to put {key!r} in: use an index")
            index = len(lists[0])
            lists[0].append(key.strip("'\" "))
        if not 0 <= index < (_MOST_ENTRIES if growing else len(entries)):
            raise ValueError(f"the index {index} is outside the array {self._field}")
        new_entry = message_class(kind.replace("/", "/msg/")) if "/" in kind else _converter(kind)
        while len(entries) <= index:
            entries.append(new_entry())
        return index


def _converter(kind: str) -> Any:
    if kind == "octet":
        return lambda value=0: bytes([int(value)])
    return bool if kind == "boolean" else int if "int" in kind else float
