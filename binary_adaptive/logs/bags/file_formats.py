"""One file of a rosbag2, as topics and raw messages.

The files are read one by one, and not through their folder, because rosbags yields nothing
from a folder whose metadata disagrees with its files.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from rosbags.rosbag2.storage_mcap import McapReader

from .salvage import MCAP_MAGIC, open_sqlite, salvage_mcap, salvage_sqlite, unzstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

Raw = tuple[str, int, bytes]  # topic, recorded time in nanoseconds, serialised message


@dataclass
class Topic:
    """What a file says of a topic."""

    type: str
    serialisation: str
    definition: str
    count: int


class SqliteFile:
    """A .db3 file."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._database = database = stack.enter_context(closing(open_sqlite(path)))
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
        """The messages on some topics, in order of time."""
        names = self._names
        keys = ",".join(str(int(key)) for key, name in names.items() if name in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({keys})"
        for key, time, data in self._database.execute(f"{query} ORDER BY timestamp, id"):
            yield names[key], time, data


class McapFile:
    """A .mcap file."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._reader = McapReader(path)
        self._reader.open()
        stack.callback(self._reader.close)
        self.topics: dict[str, Topic] = {}
        for each in self._reader.connections:
            serialisation = getattr(each.ext, "serialization_format", "")
            topic = Topic(each.msgtype, serialisation, each.msgdef.data, 0)
            self.topics.setdefault(each.topic, topic).count += each.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """The messages on some topics, in order of time."""
        wanted = [each for each in self._reader.connections if each.topic in topics]
        # Without an index, as after salvage, take the file's order: `messages` would insist on it.
        read = self._reader.messages if self._reader.chunks else self._reader.messages_scan
        for connection, time, data in read(wanted) if wanted else ():
            yield connection.topic, time, data


def open_file(
    path: Path, scratch: Path, stack: ExitStack, warn: Callable[[str], None]
) -> SqliteFile | McapFile | None:
    """Open a file, or what can be saved of it. Anything to be written goes to `scratch`."""
    name = path.name
    scratch.mkdir()
    if _magic(path).startswith(ZSTD_MAGIC):
        with path.open("rb") as packed, (scratch / "unpacked").open("wb") as plain:
            if not unzstd(packed, plain):
                warn(f"{name} is cut off or damaged: unpacked as far as it goes")
        path = scratch / "unpacked"
    mcap = _magic(path) == MCAP_MAGIC
    kind = McapFile if mcap else SqliteFile
    try:
        if not mcap:
            path = _with_journal(path, scratch, warn)
        return kind(path, stack)
    except PermissionError:
        raise
    except Exception:  # the readers raise many kinds on a damaged file
        pass
    try:
        (salvage_mcap if mcap else salvage_sqlite)(path, scratch / "salvaged")
        file = kind(scratch / "salvaged", stack)
    except Exception as error:
        warn(f"{name} is empty, damaged or no bag file, and nothing could be saved of it ({error})")
        return None
    saved = sum(topic.count for topic in file.topics.values())
    warn(f"{name} is cut off or damaged: {saved} messages were saved, and later ones are lost")
    return file


def _with_journal(path: Path, scratch: Path, warn: Callable[[str], None]) -> Path:
    """A recorder that was killed leaves its last messages in a journal: apply it to a copy."""
    suffixes = [s for s in ("-wal", "-journal") if Path(f"{path}{s}").is_file()]
    if not any(Path(f"{path}{suffix}").stat().st_size for suffix in suffixes):
        return path
    warn(f"{path.name} was not closed properly: its journal was read too")
    for suffix in ("", *suffixes):
        shutil.copyfile(f"{path}{suffix}", scratch / f"whole{suffix}")
    with closing(sqlite3.connect(scratch / "whole")) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return scratch / "whole"


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)
