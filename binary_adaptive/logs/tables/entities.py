"""Tables in long format, whose rows each hold a time, an entity's name and its value.

Home Assistant exports its history in this format.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from ...findings import warning
from ..interface import Warn
from .layout import name_key
from .sheet import MAX_COLUMNS, Row, Sheet

_HOME_ASSISTANT = "entityid"
_ENTITY = f"{_HOME_ASSISTANT} entity name signal sensor topic tag field channel variable".split()
_STATE = ["state", "value", "reading"]

SIMILAR_ENTITIES = warning(
    "similar_entities",
    "the entity names {one} and {other} differ only in case or punctuation, and were read as two "
    "signals",
    "if they are the same sensor, spell them alike",
)


class EntitySheet(Sheet):
    """A view of a long table that has the times and then one column for each entity."""

    def __init__(self, source: Sheet, entity: int, state: int, time: int, warn: Warn) -> None:
        vars(self).update(vars(source))  # Start from the source's attributes, then override.
        self._source, self._entity, self._state, self._time = source, entity, state, time
        names = filter(None, next(source.columns([entity])).str.strip().unique())
        self._places = {name: place for place, name in enumerate(names, 1)}
        if len(self._places) > MAX_COLUMNS:
            raise ValueError(f"the table names entities over the limit of {MAX_COLUMNS}")
        alike: dict[str, str] = {}
        for name in self._places:
            if (other := alike.setdefault(name_key(name), name)) != name:
                warn(SIMILAR_ENTITIES.about(one=repr(other), other=repr(name)))
        self.names = [source.names[time], *self._places]
        self.sparse = True
        self.units = source.units[time : time + 1]
        self.first_row = source.first_row[time : time + 1]

    def columns(self, indices: Sequence[int]) -> Iterator[pd.Series]:
        """Yield the columns. An entity's column holds only the rows of that entity."""
        times, entities, states = self._source.columns([self._time, self._entity, self._state])
        places = entities.str.strip().map(self._places)
        by_place = states.str.strip().replace("", "unknown").groupby(places)
        for index in indices:
            yield (by_place.get_group(index) if index else times[places.notna()]).rename(index)

    def rows(self) -> Iterator[Row]:
        for line, row in self._source.rows():
            if place := self._places.get(row[self._entity].strip()):
                cells = [row[self._time]] + [""] * len(self._places)
                cells[place] = row[self._state].strip() or "unknown"
                yield line, cells

    def place(self, line: int, index: int) -> str:
        return f"row {line} ({self.names[index]!r})"


def by_entity(sheet: Sheet, time: int | None, wanted: Sequence[str], warn: Warn) -> Sheet:
    """Return a view with a column for each entity if the table is long, or else the sheet."""
    keys = [name_key(name) for name in sheet.names]
    entity, state = (
        next((keys.index(key) for key in names if key in keys), None) for names in (_ENTITY, _STATE)
    )
    if entity is None or state is None or time is None:
        return sheet
    if wanted:
        is_long = all(sheet.column(name) is None for name in wanted)
    else:
        is_long = keys[entity] == _HOME_ASSISTANT or len(set(keys) - {"", "unit"}) == 3
    return EntitySheet(sheet, entity, state, time, warn) if is_long else sheet
