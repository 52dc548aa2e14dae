"""Keeping a simulation or a played bag away from the robot's topics and its checkpoint."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

# An absolute topic name within a signal or a term, as in "not /pin" or "diff(/js.velocity[a])".
_ABSOLUTE_NAME = re.compile(r"(?<![\w/~}])(?:/[A-Za-z_]\w*)+", re.ASCII)


@dataclass(frozen=True)
class Isolation:
    """The nodes run in `namespace`, and each absolute topic name gets `prefix` before it."""

    prefix: str
    namespace: str

    @classmethod
    def under(cls, own: str, namespace: str) -> Isolation:
        """Move the robot's namespace and its absolute names into the namespace `own`.

        A leading slash changes nothing, since the namespace may be that of a running robot.
        """
        return cls(f"/{own}", f"/{own}/{namespace.strip('/')}".rstrip("/"))

    def moved(self, topic: str) -> str:
        """The isolated name of a topic. A relative name lies in the namespace already."""
        return self.prefix + topic if topic.startswith("/") else topic

    def remappings(self, values: Mapping[str, Any], others: Iterable[str]) -> list[tuple[str, str]]:
        """A remapping rule for each absolute name in the parameter values, and in `others`.

        Every text is searched, so that a new parameter that names a topic cannot be forgotten.
        """
        items = (each if isinstance(each, list) else [each] for each in values.values())
        names = {*others, *_ABSOLUTE_NAME.findall(" ".join(map(str, chain(*items))))}
        return [(name, self.moved(name)) for name in sorted(names)]


def without_checkpoint(values: Mapping[str, Any]) -> dict[str, Any]:
    """Remove the checkpoint, so that what is learnt here never becomes the robot's model."""
    return {name: value for name, value in values.items() if name != "checkpoint.path"}
