"""Detecting a topic that carries several switches, one in each message."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

from .fields import field_names

WATCHED = 400  # Only this many of a topic's first messages are examined.
_MOST_SWITCHES = 32
_IDENTITY = re.compile(
    r"(.*_)?(id|pin|index|channel|name|key|port|number)|bumper|button|wheel|sensor|switch"
)


def names_a_source(field: str) -> bool:
    """Whether a field's name suggests that it identifies the message's source."""
    return bool(_IDENTITY.fullmatch(field))


class Mixing:
    """Looks for a field that says which switch a message's value is from."""

    def __init__(self, own_field: str) -> None:
        self._own_field = own_field
        self._values: list[Any] = []
        self._groups: dict[str, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))

    @property
    def count(self) -> int:
        """The number of messages seen."""
        return len(self._values)

    def observe(self, message: Any, value: Any) -> None:
        """Take a message, and the value that was read from it."""
        self._values.append(value)
        labels = {field: getattr(message, field) for field in field_names(message)}
        labels["header.frame_id"] = getattr(labels.get("header"), "frame_id", None)
        for field, label in labels.items():
            if type(label) in (int, str) and field != self._own_field:
                self._groups[field][label].append(value)

    def found(self) -> tuple[str, list[Any]] | None:
        """The field that tells the switches apart, with its values; None if there is none."""
        for field, groups in self._groups.items():
            if not 2 <= len(groups) <= min(_MOST_SWITCHES, self.count // 4):
                continue
            # Switches that are sent on change each alternate, though their mixture does not.
            unmixes = self.count >= 20 and all(map(_alternates, groups.values()))
            if (unmixes and not _alternates(self._values)) or (
                names_a_source(field) and not names_a_source(self._own_field)
            ):
                return field, sorted(groups)
        return None


def _alternates(values: list[Any]) -> bool:
    return all(a != b for a, b in pairwise(values))
