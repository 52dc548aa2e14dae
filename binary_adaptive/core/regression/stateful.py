"""Copying the state of an estimator's parts, for checkpoints and for undoing samples."""

from __future__ import annotations

from copy import copy
from typing import Any


class Stateful:
    """An object whose state is some of its attributes, and that of its parts."""

    # Each is stored under its name without the underscore, so renaming one changes the format.
    SAVED: tuple[str, ...] = ()
    PARTS: tuple[str, ...] = ()  # These attributes have a `state` and a `restore` of their own.

    def state(self) -> dict[str, Any]:
        """A copy of everything that later samples depend on, as arrays and plain values."""
        parts = (getattr(self, name).state() for name in self.PARTS)
        own = {name.lstrip("_"): copy(getattr(self, name)) for name in self.SAVED}
        return {name: value for part in (*parts, own) for name, value in part.items()}

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the result of `state`."""
        for name in self.PARTS:
            getattr(self, name).restore(state)
        for name in self.SAVED:
            setattr(self, name, copy(state[name.lstrip("_")]))
