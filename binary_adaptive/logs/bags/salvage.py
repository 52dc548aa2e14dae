"""Recovering bag files that were cut off, by writing a valid copy of what can be read."""

from __future__ import annotations

import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from .unpacking import unpack, write_copy

MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x05, 0x06, 0x0F
_KEPT = (0x01, 0x03, 0x04, _MESSAGE)  # header, schema, channel, message
_RECORD = struct.Struct("<BQ")


def salvage_mcap(damaged: Path, copy: Path) -> None:
    """Copy every complete record, including those of a last chunk that was cut off."""
    with damaged.open("rb") as source:
        start, end = source.read(len(MCAP_MAGIC)), _RECORD.pack(_FOOTER, 20) + bytes(20)
        records = _records(source, damaged.stat().st_size)
        parts = (_RECORD.pack(opcode, len(content)) + content for opcode, content in records)
        write_copy(chain([start], parts, [end, MCAP_MAGIC]), damaged, copy)


def _records(source: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    while len(head := source.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(head)
        if opcode in (0, _FOOTER, _DATA_END):  # A power cut can leave zeros.
            return
        content = source.read(min(length, size))
        if opcode == _CHUNK:
            inner = _chunk_records(content)
            yield from _records(io.BytesIO(inner), len(inner))
        elif opcode in _KEPT and len(content) == length:
            yield opcode, content


def _chunk_records(chunk: bytes) -> bytes:
    name_length = int.from_bytes(chunk[28:32], "little")
    compression, data = chunk[32 : 32 + name_length], chunk[40 + name_length :]
    return unpack(data, "a chunk", partly=True) if compression else data


def salvage_sqlite(damaged: Path, copy: Path) -> None:
    """Copy the rows that can still be read, and skip the others."""
    with closing(open_sqlite(damaged)) as source, closing(sqlite3.connect(copy)) as target:
        source.execute("PRAGMA writable_schema = ON")  # SQLite then accepts a truncated file.
        tables = source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        for name, definition in tables.fetchall():
            if name in ("topics", "message_definitions", "messages"):
                target.execute(definition)
                for row in _reachable_rows(source, name):
                    with suppress(sqlite3.IntegrityError):  # A corrupt row is skipped.
                        target.execute(
                            f"INSERT INTO {name} VALUES ({','.join('?' * len(row))})", row
                        )
        target.commit()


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


def open_sqlite(path: Path) -> sqlite3.Connection:
    """Open a database so that SQLite writes nothing, not even side files."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)
