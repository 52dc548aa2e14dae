"""Loading a checkpoint at the start, and saving it periodically."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..checkpoint import encode, resume, write_atomically
from ..findings import Finding, warning
from .learning import Learner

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


def _unused_name(checkpoint: Path) -> Path:
    """A free name for a rejected checkpoint: heater.rejected.npz, heater.rejected-2.npz, ..."""
    tags = chain(["rejected"], (f"rejected-{number}" for number in count(2)))
    names = (checkpoint.with_suffix(f".{tag}{checkpoint.suffix}") for tag in tags)
    return next(name for name in names if not name.exists())


class Saver:
    """Loads at the start, and saves on a thread, so that a slow disk cannot stall the loop."""

    def __init__(self, learner: Learner, path: Path, hardware: Mapping[str, Any]) -> None:
        """`hardware` is recorded, and a checkpoint that records another is refused."""
        self._learner, self._hardware, self.path = learner, hardware, path
        self._resumed: bytes | None = None  # The file as it was found.
        self.problem: Finding | None = None
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._write: Future[None] | None = None
        self._saved_at: float | None = None
        self.stale = False  # The owner sets this when the estimator changes.
        try:
            if self.path.exists():
                self._resumed = resume(learner.estimator, self.path, hardware)
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"checkpoint.path: cannot use {self.path}: {error.strerror}") from None
        self._resumed_samples = learner.estimator.samples

    def save_if_due(self, period: float, now: float) -> None:
        """Start a save if one is due and none is running."""
        if self._saved_at is None:
            self._saved_at = now
        due = period and now - self._saved_at >= period
        due = due and not self._may_have_dead_switch()
        due = due or (self._must_archive_rejected() and not self.problem)
        if due and (self.stale or self.problem) and (self._write is None or self._write.done()):
            self._saved_at = now
            self._start()

    def save(self) -> str:
        """Save now, and wait for the outcome."""
        self._start().result()
        if self.problem:
            raise ValueError(str(self.problem))
        return f"saved {self._learner.estimator.samples} samples to {self.path}"

    def save_at_exit(self) -> str:
        """`save`, unless that could replace a good model by one learnt from a dead switch."""
        if self._may_have_dead_switch():
            return f"{self.path} is left as it was, since the switch has not flipped in this run"
        return self.save()

    def finish(self) -> None:
        """Wait for a save that is running. No other can follow."""
        self._writer.shutdown()

    def _may_have_dead_switch(self) -> bool:
        """Whether samples have been added to a resumed model, and none of them was a flip."""
        learner = self._learner
        return 0 < self._resumed_samples < learner.estimator.samples and not learner.flips

    def _must_archive_rejected(self) -> bool:
        return self._learner.rejected_checkpoint and self._resumed is not None

    def _start(self) -> Future[None]:
        self.stale = False
        content = encode(self._learner.estimator, self._hardware)
        self._write = self._writer.submit(self._store, content, self._must_archive_rejected())
        return self._write

    def _store(self, content: bytes, keep_rejected: bool) -> None:
        try:
            if keep_rejected and self._resumed:
                write_atomically(_unused_name(self.path), self._resumed)
                self._resumed = None
            write_atomically(self.path, content)
        except OSError as error:
            self.problem = UNWRITABLE.about(path=self.path, cause=error.strerror)
        else:
            self.problem = None
