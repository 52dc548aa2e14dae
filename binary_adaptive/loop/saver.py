"""Remembering the model across a restart: loading a checkpoint, and saving it in time."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ..checkpoint import Learnt, encode, load_checkpoint, write_atomically
from ..findings import Finding, warning

UNWRITABLE = warning(
    "checkpoint_unwritable",
    "the checkpoint {path} cannot be written ({cause})",
    "free some disk space, or fix checkpoint.path; learning goes on, and saving resumes",
)


def checkpoint_file(path: str, namespace: str = "/") -> Path:
    """The file that `checkpoint.path` names. In the root namespace, `{namespace}/` is no folder."""
    if not (name := namespace.strip("/")):
        path = path.replace("{namespace}/", "")
    return Path(path.replace("{namespace}", name)).expanduser().absolute()


class Saver:
    """Loads at start, and saves on a thread of its own: a slow disk must not stall the loop."""

    def __init__(self, estimator: Learnt, path: str | Path) -> None:
        self._estimator, self.path = estimator, checkpoint_file(str(path))
        self.problem: Finding | None = None
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._write: Future[None] | None = None
        self._saved_at: float | None = None
        self.stale = False  # set by the owner when the estimator changes
        try:
            if self.path.exists():
                load_checkpoint(estimator, self.path)
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"checkpoint.path: cannot use {self.path}: {error.strerror}") from None

    def save_if_due(self, period: float, now: float) -> None:
        """Start a save if one is due and none is running."""
        if self._saved_at is None:
            self._saved_at = now
        due = period and now - self._saved_at >= period
        if due and (self.stale or self.problem) and (self._write is None or self._write.done()):
            self._saved_at = now
            self._start()

    def save(self) -> str:
        """Save now, and wait for the outcome."""
        self._start().result()
        if self.problem:
            raise ValueError(str(self.problem))
        return f"saved {self._estimator.samples} samples to {self.path}"

    def _start(self) -> Future[None]:
        self.stale = False
        self._write = self._writer.submit(self._store, encode(self._estimator))
        return self._write

    def _store(self, content: bytes) -> None:
        try:
            write_atomically(self.path, content)
        except OSError as error:
            self.problem = UNWRITABLE.about(path=self.path, cause=error.strerror)
        else:
            self.problem = None
