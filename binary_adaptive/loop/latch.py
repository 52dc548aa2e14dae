"""The state file, which carries the controller's state across a restart."""

from __future__ import annotations

import os
from pathlib import Path

from ..checkpoint import write_atomically
from ..findings import Finding, error, warning
from .states import UNTIL_ENABLED, Kept, State

_FLAGS = ("unproven", "running")

UNWRITABLE = error(
    "state_file_unwritable",
    "{path} cannot be written ({cause}), so a restart would forget a trip, a disable or an "
    "unproven switch",
    "make it writable, or set ROS_HOME or controller.start_disabled",
)
CRASH_UNNOTICED = warning(
    "crash_unnoticed",
    "{path} cannot be written ({cause}), so after a crash the controller would not send the safe "
    "input at once",
    "make it writable, or set ROS_HOME",
)


def node_state_file(node_name: str) -> Path:
    """Where the controller node with this full name keeps its state."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    return home / "binary_adaptive" / domain / f"{node_name.strip('/')}.state"


def _words(kept: Kept) -> str:
    state = [kept.state.value] if kept.state else []
    return " ".join([*state, *(flag for flag in _FLAGS if getattr(kept, flag))])


class Latch:
    """A file with a word for each part of `Kept` that is set. With none set, there is no file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: Finding | None = None
        self._kept: Kept | None = None

    def recall(self) -> Kept:
        """Read the file. One that cannot be parsed counts as disabled."""
        self._kept = self._read()
        return self._kept

    @property
    def contents(self) -> str:
        """The state that was last recalled or kept, in the file's words. It may be empty."""
        return _words(self._kept or Kept())

    def keep(self, kept: Kept) -> None:
        """Write or remove the file if the state has changed. A failure is stored in `problem`."""
        if kept == self._kept:
            return
        self._kept, self.problem = kept, None
        try:
            if words := _words(kept):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.path, f"{words}\n".encode())
            elif self.path.exists():
                self.path.unlink()
        except OSError as failure:
            finding = CRASH_UNNOTICED if kept == Kept(running=True) else UNWRITABLE
            self.problem = finding.about(path=self.path, cause=failure.strerror)

    def _read(self) -> Kept:
        try:
            words = set(self.path.read_text("utf-8", "replace").split())
        except (FileNotFoundError, NotADirectoryError):
            return Kept()
        except OSError:
            words = set()
        state = next((each for each in UNTIL_ENABLED if each.value in words), None)
        if state is None and not (words and words <= set(_FLAGS)):
            state = State.DISABLED
        return Kept(state, *(flag in words for flag in _FLAGS))
