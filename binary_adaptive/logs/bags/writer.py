"""Writing a rosbag2."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore


def write_bag(
    path: Path, types: Mapping[str, str], messages: Sequence[tuple[int, str, bytes]]
) -> None:
    """Write (time, topic, CDR bytes) of standard types to a new sqlite3 bag."""
    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(path, version=8) as writer:
        connections = {
            topic: writer.add_connection(f"/{topic.lstrip('/')}", types[topic], typestore=store)
            for topic in sorted({topic for _, topic, _ in messages})
        }
        for time, topic, data in sorted(messages, key=lambda message: message[0]):
            writer.write(connections[topic], time, data)
