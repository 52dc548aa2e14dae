"""Tables in long format, whose rows each hold a time, an entity's name and its value.

Home Assistant exports its history in this format.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from ...findings import warning
from ..failures import check_length
from ..interface import Warn
from .layout import name_key
from .sheet import MAX_COLUMNS, Sheet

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
        times, entities, states = source.columns([time, entity, state])
        entities = entities.str.strip()
        states = states.str.strip().replace("", "unknown")[entities != ""]
        check_length(source.path, entities.nunique(), MAX_COLUMNS, "entities")
        by_name = dict(iter(states.groupby(entities, sort=False)))
        alike: dict[str, str] = {}
        for name in by_name:
            if (other := alike.setdefault(name_key(name), name)) != name:
                warn(SIMILAR_ENTITIES.about(one=repr(other), other=repr(name)))
        self._columns = [times[entities != ""], *by_name.values()]
        self.names, self.sparse = [source.names[time], *by_name], True
        self.lines, self.units = states.index.to_numpy(), source.units[time : time + 1]
        self.head = [[row[time]] + [""] * len(by_name) for row in source.head]

    def columns(self, indices: Sequence[int] | None = None) -> Iterator[pd.Series]:
        """Yield the columns. An entity's column holds only the rows of that entity."""
        for index in range(len(self.names)) if indices is None else indices:
            yield self._columns[index].rename(index)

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
