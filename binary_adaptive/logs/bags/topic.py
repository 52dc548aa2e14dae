"""What every kind of bag file gives."""

from __future__ import annotations

from dataclasses import dataclass

# The topic, when the message was recorded and when sent in nanoseconds, and its bytes.
# A file that holds no sending times gives the recorded time twice.
Raw = tuple[str, int, int, bytes]

ROS1 = "ros1"  # the serialisation other than CDR


@dataclass
class Topic:
    """What a file says of a topic."""

    type: str
    serialisation: str
    definition: str
    count: int
