"""Telling a log's format from its contents."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from .interface import Log
from .tables.reader import Table, TableHints

_BAG_STARTS = (b"\x89MCAP", b"SQLite f", b"\x28\xb5\x2f\xfd", b"#ROSBAG")


@dataclass(frozen=True)
class Hints(TableHints):
    """What the user says of a log, where the log itself leaves it open."""

    msg_path: Sequence[Path] = ()
    namespace: str | None = None


def open_log(path: Path, hints: Hints, stack: ExitStack) -> Log:
    """A bag or a table. `stack` closes it."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise ValueError(f"there is no file or folder {path}")
        with path.open("rb") as file:
            start = file.read(8)
        if not start.startswith(_BAG_STARTS) and path.suffix not in (".db3", ".mcap"):
            try:
                codecs.lookup(hints.encoding or "utf-8")
            except LookupError:
                raise ValueError(f"--encoding {hints.encoding} is unknown: try cp1252") from None
            return Table(path, hints, stack)
    from .bags.reader import Bag  # rosbags is needed only now

    return Bag(path, stack, hints.msg_path, hints.namespace)
