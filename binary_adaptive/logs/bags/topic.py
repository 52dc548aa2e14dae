"""The types that all formats of bag file share."""

from __future__ import annotations

from dataclasses import dataclass

# A raw message is its topic, its recorded and sent times in nanoseconds, and its bytes. A file
# without sending times gives the recorded time twice.
Raw = tuple[str, int, int, bytes]

ROS1 = "ros1"
READABLE = ("cdr", ROS1)  # Only these serialisations can be decoded.


@dataclass
class Topic:
    """A topic's type and message count, as stored in a bag file."""

    type: str
    serialisation: str
    definition: str
    count: int
