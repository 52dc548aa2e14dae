"""Finding a table's possible inputs, and spelling its columns as topic names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from ...config.schema import Values
from ...findings import warning
from ...logs.tables.reader import Table
from ...signals.fields import Signal

_NODE_SIGNAL = re.compile(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*((\.[a-z]\w*(\[[^\]]+\])?)+)?", re.A)

COLUMN_IS_NO_TOPIC = warning(
    "column_is_no_topic",
    "{column} cannot be a topic",
    "put the topic's name in its place for the node",
)
COLUMNS_LEFT_OUT = warning(
    "columns_left_out",
    "these columns were left out: {columns}",
    "to use one, list it with the others in --regressors",
)


class Columns:
    """A table's columns, some of which the `given` parameters name."""

    def __init__(self, table: Table, given: Values) -> None:
        texts = [*given.get("bit", []), given.get("measured"), given.get("threshold")]
        texts += given.get("plant.signals", [])
        self._named = [Signal.parse(text) for text in texts if isinstance(text, str)]
        self._table, self.sheet = table, table.sheet([each.name for each in self._named])

    def inputs(self, named_input: str | None) -> list[str]:
        """The named input if it is a column, or else every numeric column that has no other use.

        A warning names the columns that cannot be inputs, except the time.
        """
        sheet = self.sheet
        taken = {sheet.names[sheet.require(each.among(sheet.names).name)] for each in self._named}
        if named_input and sheet.column(named_input) is not None:
            return [named_input]
        columns, clock = self._table.survey(sheet), self._table.time_column(sheet)
        rows = max(each.count for each in columns)
        taken |= {"threshold"} if clock is None else {"threshold", sheet.names[clock]}
        usable, left_out = [], []
        for each in (each for each in columns if each.name not in taken):
            if not each.count or (2 * each.count < rows and not sheet.sparse):
                left_out.append(f"{each.name} (it has a value in {each.count} of {rows} rows)")
            elif each.type == "index":
                left_out.append(f"{each.name} (it counts rows or time)")
            elif each.type != "number":
                left_out.append(f"{each.name} (it holds text)")
            elif each.flaw:
                left_out.append(f"{each.name} ({each.flaw})")
            else:
                usable.append(each.name.replace("@", " "))
        if left_out:
            self._table.warn(COLUMNS_LEFT_OUT.about(columns=", ".join(left_out)[:2000]))
        return usable

    def as_topics(self, values: Values, names: Collection[str]) -> Values:
        """A copy of `values`, in which the parameters in `names` spell each column as a topic."""

        def spell(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(spell, value))
            return self._topic(value) if isinstance(value, str) else value

        return {name: spell(value) if name in names else value for name, value in values.items()}

    def _topic(self, text: str) -> str:
        signal, at, lags = text.partition("@")
        name = Signal.parse(signal).among(self.sheet.names).name
        if text == "1" or _NODE_SIGNAL.fullmatch(name):
            return text
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        topic = re.sub(r"[\W_]+", "_", plain).strip("_")
        if topic[:1].isalpha() and self.sheet.column(topic) == self.sheet.require(name):
            return signal.replace(f'"{name}"', name).replace(name, topic, 1) + at + lags
        self._table.warn(COLUMN_IS_NO_TOPIC.about(column=repr(name)))
        return text
