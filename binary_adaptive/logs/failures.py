"""Telling a damaged log from a failure that is not the file's: a limit, the disk or a library."""

from __future__ import annotations

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# What a library of another version raises. Bad bytes raise almost anything else.
_OF_A_LIBRARY = (AttributeError, ImportError, NameError, TypeError)


class Refusal(ValueError):
    """Reading stops, for a reason that is not to be taken for damage."""


def check_length(path: Path, count: int, limit: int, what: str) -> None:
    """Refuse a log that would not fit in memory."""
    if count > limit:
        raise Refusal(f"{path} has {count:,} {what}, over the limit of {limit:,}: split the log")


def raise_unless_damage(error: Exception, name: str) -> None:
    """Call this on whatever reading `name` raised. It returns only if the file is to blame."""
    if isinstance(error, Refusal | PermissionError | ModuleNotFoundError) or _is_disk_full(error):
        raise error
    if isinstance(error, _OF_A_LIBRARY):
        raise Refusal(
            f"a library failed while reading {name} ({type(error).__name__}: {error!s:.200}), and "
            "the file may be sound: install the versions that docs/install.md asks for, or save "
            "the log in another format"
        ) from error


@contextmanager
def needing_disk(name: str) -> Iterator[None]:
    """Explain a temporary file that outgrows the disk."""
    try:
        yield
    except OSError as error:
        if not _is_disk_full(error):
            raise
        raise Refusal(
            f"reading {name} needs more space than there is in {tempfile.gettempdir()} "
            f"({error.strerror}): free some, or set TMPDIR to a folder on a larger disk"
        ) from None


def _is_disk_full(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
