"""Remembering across a restart that a controller is disabled or tripped."""

from __future__ import annotations

import os
from pathlib import Path

from ..checkpoint import write_atomically
from ..findings import Finding, error
from .states import UNTIL_ENABLED, State

UNWRITABLE = error(
    "state_file_unwritable",
    "{path} cannot be written ({cause}), so a restart would forget a trip or disable",
    "set ROS_HOME, or controller.start_disabled",
)


class Latch:
    """A file that holds the state's name for as long as the controller waits for `enable`."""

    def __init__(self, node_name: str) -> None:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self.path = home / "binary_adaptive" / domain / f"{node_name.strip('/')}.state"
        self.problem: Finding | None = None

    def recall(self) -> State | None:
        """A file that cannot be understood counts as disabled."""
        try:
            text = self.path.read_text("utf-8", "replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            return State.DISABLED
        return State.TRIPPED if text == State.TRIPPED.value else State.DISABLED

    def keep(self, state: State) -> None:
        """Write the file or remove it. A failure is kept in `problem`."""
        self.problem = None
        try:
            if state in UNTIL_ENABLED:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.path, f"{state.value}\n".encode())
            elif self.path.exists():
                self.path.unlink()
        except OSError as failure:
            self.problem = UNWRITABLE.about(path=self.path, cause=failure.strerror)
