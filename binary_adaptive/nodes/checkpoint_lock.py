"""Keeping two running nodes from sharing a checkpoint."""

from __future__ import annotations

import fcntl
import os
from pathlib import Path


def lock_checkpoint(checkpoint: Path, node_name: str) -> None:
    """Hold a lock until this process ends, however it does. ValueError if another holds it."""
    # Each save replaces the checkpoint, so the lock needs a file of its own.
    real = checkpoint.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    lock = os.open(real.parent / f".{real.name}.lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(lock, 500).decode("utf-8", "replace") or "another node"
        os.close(lock)
        raise ValueError(
            f"checkpoint.path: {checkpoint} is in use by {holder}. Stop that node, or give each "
            f"its own file, as in {checkpoint.parent / '{namespace}' / checkpoint.name}"
        ) from None
    os.ftruncate(lock, 0)
    os.write(lock, f"{node_name} (process {os.getpid()})".encode())
