"""Keeping two running programs from sharing a checkpoint."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path

from ..findings import Finding, warning

UNLOCKED = warning(
    "checkpoint_unlocked",
    "the checkpoint {path} cannot be locked ({cause})",
    "see that no other node or Loop uses it",
)


class CheckpointLock:
    """A lock that is held until `release`, or until the process ends in any way.

    Raises ValueError if another program holds it. Where no lock can be made, as on a read-only
    disk, the checkpoint can still be resumed from, and `problem` says so.
    """

    def __init__(self, checkpoint: Path, holder: str) -> None:
        self._held = ExitStack()
        self.problem: Finding | None = None
        # Each save replaces the checkpoint, so the lock needs a file of its own.
        real = checkpoint.resolve()
        try:
            import fcntl  # Windows has none.

            real.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(real.parent / f".{real.name}.lock", os.O_RDWR | os.O_CREAT, 0o666)
            self._held.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.ftruncate(lock, 0)
            os.write(lock, f"{holder} (process {os.getpid()})".encode())
        except BlockingIOError:
            other = os.read(lock, 500).decode("utf-8", "replace") or "another program"
            self.release()
            raise ValueError(
                f"checkpoint.path: {checkpoint} is in use by {other}. Stop that node or close that "
                "Loop, or give each its own file, as in "
                f"{checkpoint.parent / '{namespace}' / checkpoint.name}"
            ) from None
        except (OSError, ImportError) as error:
            self.problem = UNLOCKED.about(path=checkpoint, cause=getattr(error, "strerror", error))

    def release(self) -> None:
        """Let another program use the checkpoint."""
        self._held.close()
