"""Distinguishing a damaged log from a size limit, a full disk or an incompatible library."""

from __future__ import annotations

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# An incompatible library raises these errors. A damaged file raises almost any other.
_LIBRARY_ERRORS = (AttributeError, ImportError, NameError, TypeError)


class Refusal(ValueError):
    """An error that stops the reading, and that must not be reported as a damaged file."""


def check_length(path: Path, count: int, limit: int, what: str) -> None:
    """Refuse a log that would not fit in memory."""
    if count > limit:
        raise Refusal(f"{path} has {count:,} {what}, over the limit of {limit:,}: split the log")


def raise_unless_damage(error: Exception, name: str) -> None:
    """Raise again an error from reading the file `name`, unless the file itself is damaged."""
    if isinstance(error, Refusal | PermissionError | ModuleNotFoundError) or _is_disk_full(error):
        raise error
    if isinstance(error, _LIBRARY_ERRORS):
        raise Refusal(
            f"a library failed while reading {name} ({type(error).__name__}: {error!s:.200}), and "
            "the file may be intact: install the versions that docs/install.md asks for, or save "
            "the log in another format"
        ) from error


@contextmanager
def needing_disk(name: str) -> Iterator[None]:
    """Turn a full disk into an error that says where space is needed."""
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
