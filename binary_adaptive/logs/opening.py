"""Opening a log in the format that its contents show."""

from __future__ import annotations

import codecs
from contextlib import ExitStack
from pathlib import Path

from .interface import Hints, Log

_BAG_STARTS = (b"\x89MCAP", b"SQLite f", b"\x28\xb5\x2f\xfd", b"#ROSBAG")


def open_log(path: Path, hints: Hints, stack: ExitStack) -> Log:
    """Open a bag or a table. The log stays open until `stack` is closed."""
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
            from .tables.reader import Table  # Only a table needs pandas.

            return Table(path, hints)
    from .bags.reader import Bag  # Only a bag needs rosbags.

    return Bag(path, stack, hints.msg_path, hints.namespace)
