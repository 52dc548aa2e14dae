"""The files of a `Loop`: its checkpoint, the lock on it, and the controller's state beside it."""

from __future__ import annotations

import weakref

from ..config import build
from ..config.settings import Config
from ..findings import Finding
from .checkpoint_lock import CheckpointLock
from .latch import Latch
from .learning import Learner
from .saver import Saver, checkpoint_file


class LoopFiles:
    """Resumes the learner. The lock is held until `release`, or until this object is dropped."""

    def __init__(self, config: Config, learner: Learner) -> None:
        path = checkpoint_file(config.checkpoint.path or "")
        self._lock = CheckpointLock(path, "a Loop")
        try:
            self.saver = Saver(learner, path, build.hardware(config))
        except ValueError:
            self._lock.release()
            raise
        self.latch = Latch(path.with_name(f"{path.name}.state"))
        self.release = weakref.finalize(self, _release, self.saver, self._lock)

    def problems(self) -> list[Finding]:
        """The findings about files that cannot be written."""
        found = (self.saver.problem, self._lock.problem, self.latch.problem)
        return [each for each in found if each]


def _release(saver: Saver, lock: CheckpointLock) -> None:
    saver.finish()
    lock.release()
