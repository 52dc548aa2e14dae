"""Reading one file of a bag as topics and serialised messages.

The files are opened one by one, because rosbags yields nothing from a folder whose metadata
disagrees with its files.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

from rosbags import rosbag1

from ...findings import warning
from ..failures import needing_disk, raise_unless_damage
from ..interface import Warn
from .mcap_file import MCAP_MAGIC, McapFile
from .sqlite_file import SqliteFile, salvage
from .topic import ROS1, Raw, Topic
from .unpacking import ZSTD_MAGIC, pieces, unpack, write_copy

_ROS1_MAGIC, _SQLITE_MAGIC = b"#ROSBAG ", b"SQLite f"
_PACKED_CHUNKS = (b"BZh", b"\x04\x22\x4d\x18")  # These bytes begin bzip2 and LZ4 data.

ARCHIVE_HOLDS_NO_BAG = warning(
    "archive_holds_no_bag",
    "{file} is a zstd archive, but its contents are not a bag",
    "unpack it with zstd -d and check what it holds",
)
ROS1_BAG_DAMAGED = warning(
    "ros1_bag_damaged",
    "{file} is a ROS 1 bag that is cut off or damaged ({cause})",
    "repair it with rosbag reindex",
)
ARCHIVE_CUT_OFF = warning(
    "archive_cut_off",
    "{file} is cut off or damaged, so only its first part could be decompressed",
    "copy the bag again from where it was recorded",
)
BAG_FILE_LOST = warning(
    "bag_file_lost",
    "{file} is empty, damaged or not a bag file, and no message could be recovered from it "
    "({cause})",
    "copy the bag again from where it was recorded",
)
BAG_FILE_CUT_OFF = warning(
    "bag_file_cut_off",
    "{file} is cut off or damaged, perhaps because the recorder was killed, so only its first "
    "{count} messages were recovered",
    "if the original is intact, copy the bag again",
)
BAG_NOT_CLOSED = warning(
    "bag_not_closed",
    "the recorder did not close {file}, so its last messages were read from the SQLite journal",
    "keep the journal beside the file when you copy it",
)


class Ros1File:
    """A .bag file of ROS 1."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        def unpack_chunk(data: bytes) -> bytes:
            packed = data.startswith(_PACKED_CHUNKS)
            return unpack(data, f"a chunk of {path.name}") if packed else data

        self._reader = reader = stack.enter_context(rosbag1.Reader(path))
        # This is the only use of rosbags' internals. Its reader decompresses a chunk of any size
        # into memory, and has no public way to limit that.
        for place, chunk in reader.chunks.items():
            reader.chunks[place] = chunk._replace(decompressor=unpack_chunk)
        self.topics: dict[str, Topic] = {}
        for each in reader.connections:
            topic = Topic(each.msgtype, ROS1, each.msgdef.data, 0)
            self.topics.setdefault(each.topic, topic).count += each.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """Yield the messages on these topics in time order."""
        wanted = [each for each in self._reader.connections if each.topic in topics]
        for connection, time, data in self._reader.messages(wanted) if wanted else ():
            yield connection.topic, time, time, data


BagFile = SqliteFile | McapFile | Ros1File


def open_file(path: Path, scratch: Path, stack: ExitStack, warn: Warn) -> BagFile | None:
    """Open a file, or recover what a damaged one holds. Temporary copies go into `scratch`."""
    name = path.name
    with needing_disk(name):
        scratch.mkdir()
        if _magic(path).startswith(ZSTD_MAGIC):
            if not _unpack_file(path, scratch / name, warn):
                warn(ARCHIVE_HOLDS_NO_BAG.about(file=name))
                return None
            path = scratch / name
        is_ros1, is_mcap = (_magic(path) == magic for magic in (_ROS1_MAGIC, MCAP_MAGIC))
        try:
            if is_ros1 or is_mcap:
                return Ros1File(path, stack) if is_ros1 else McapFile(path, stack)
            return SqliteFile(path := _with_journal(path, scratch, warn), stack)
        except Exception as error:  # A damaged file can raise almost any exception.
            raise_unless_damage(error, name)
            if is_ros1:
                warn(ROS1_BAG_DAMAGED.about(file=name, cause=error))
                return None
        try:
            copy = path if is_mcap else salvage(path, scratch / "salvaged")
            file = McapFile(path, stack, damaged=True) if is_mcap else SqliteFile(copy, stack)
        except Exception as error:
            raise_unless_damage(error, name)
            warn(BAG_FILE_LOST.about(file=name, cause=error))
            return None
    warn(BAG_FILE_CUT_OFF.about(file=name, count=sum(x.count for x in file.topics.values())))
    return file


def _unpack_file(packed: Path, plain: Path, warn: Warn) -> bool:
    """Decompress a file if its first bytes show a bag, and return whether they do."""
    with packed.open("rb") as source:
        parts, start = pieces(source), b""
        try:
            while len(start) < len(MCAP_MAGIC) and (part := next(parts, b"")):
                start += part
            if start.startswith((MCAP_MAGIC, _SQLITE_MAGIC, _ROS1_MAGIC)):
                write_copy(chain([start], parts), packed, plain)
        except EOFError:
            warn(ARCHIVE_CUT_OFF.about(file=packed.name))
        except Exception as error:
            raise_unless_damage(error, packed.name)
            raise
    return plain.exists()


def _with_journal(path: Path, scratch: Path, warn: Warn) -> Path:
    """Apply the journal that a killed recorder left to a copy of the file, and return the copy."""
    suffixes = [s for s in ("-wal", "-journal") if Path(f"{path}{s}").is_file()]
    if not any(Path(f"{path}{suffix}").stat().st_size for suffix in suffixes):
        return path
    warn(BAG_NOT_CLOSED.about(file=path.name))
    for suffix in ("", *suffixes):
        shutil.copyfile(f"{path}{suffix}", scratch / f"whole{suffix}")
    with closing(sqlite3.connect(scratch / "whole")) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return scratch / "whole"


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)
