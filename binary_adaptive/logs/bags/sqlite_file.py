"""Reading a .db3 file, and recovering one that was cut off."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from .topic import Raw, Topic


class SqliteFile:
    """A .db3 file."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._database = database = stack.enter_context(closing(_open(path)))
        definitions = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        counts = Counter(
            dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
        )
        self.topics: dict[str, Topic] = {}
        self._names: dict[int, str] = {}
        query = "SELECT id, name, type, serialization_format FROM topics"
        for key, name, kind, serialisation in database.execute(query):
            topic = Topic(kind, serialisation, definitions.get(kind, ""), 0)
            self.topics.setdefault(name, topic).count += counts[key]
            self._names[key] = name

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """Yield the messages on these topics in time order."""
        names = self._names
        keys = ",".join(str(int(key)) for key, name in names.items() if name in topics)
        blob = "CAST(ifnull(data, '') AS BLOB)"  # A damaged row may hold any SQL type.
        query = f"SELECT topic_id, timestamp, {blob} FROM messages WHERE topic_id IN ({keys})"
        for key, time, data in self._database.execute(f"{query} ORDER BY timestamp, id"):
            yield names[key], time, time, data


def salvage(damaged: Path, copy: Path) -> Path:
    """Copy the rows that can still be read, skip the others, and return the copy."""
    with closing(_open(damaged)) as source, closing(sqlite3.connect(copy)) as target:
        source.execute("PRAGMA writable_schema = ON")  # SQLite then accepts a truncated file.
        tables = source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        for name, definition in tables.fetchall():
            if name in ("topics", "message_definitions", "messages"):
                target.execute(definition)
                for row in _reachable_rows(source, name):  # A corrupt row is ignored.
                    marks = ",".join("?" * len(row))
                    with suppress(sqlite3.IntegrityError):
                        target.execute(f"INSERT INTO {name} VALUES ({marks})", row)
        target.commit()
    return copy


def _reachable_rows(source: sqlite3.Connection, table: str) -> Iterator[tuple[object, ...]]:
    # Row by row, because a cursor reads ahead and would lose the last row before a fault.
    rowid = failures = 0
    while failures < 5000:
        try:
            query = f"SELECT rowid, * FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1"
            row = source.execute(query, (rowid,)).fetchone()
        except sqlite3.DatabaseError:
            rowid, failures = rowid + 1, failures + 1
            with suppress(sqlite3.DatabaseError):
                yield from source.execute(f"SELECT * FROM {table} WHERE rowid = ?", (rowid,))
            continue
        if row is None or row[0] <= rowid:
            return
        rowid, failures = row[0], 0
        yield row[1:]


def _open(path: Path) -> sqlite3.Connection:
    """Open a database so that SQLite writes nothing, not even side files."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
