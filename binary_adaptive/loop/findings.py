"""One line of a status, and keeping a warning in view for a while."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple


class Finding(NamedTuple):
    """An error means that the loop cannot work now. Anything else is a warning."""

    text: str
    error: bool = False


class Lingering:
    """Keeps each warning for some seconds after it was last seen, so that none flaps."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._seen: dict[str, tuple[float, str]] = {}

    def note(self, text: str, now: float, kind: str | None = None) -> None:
        """It replaces one of the same kind, or else one that differs only in its numbers."""
        self._seen[kind or re.sub(r"[\d.]+", "", text)] = (now, text)

    def standing(self, now: float, seen: Iterable[str] = ()) -> list[Finding]:
        """The warnings that stand, after noting those that are seen now."""
        for text in seen:
            self.note(text, now)
        self._seen = {k: each for k, each in self._seen.items() if now - each[0] < self._seconds}
        return [Finding(text) for _, text in self._seen.values()]
