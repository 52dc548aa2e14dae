"""Writing a rosbag2 of recorded messages, or an MCAP file of computed numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ...core.checks import Array

Layout = Sequence[tuple[str, int, int]]  # The label, size and stride of each dimension.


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


class Stream(NamedTuple):
    """Messages on one topic. `values` has a row for each, and a row with a NaN first is not sent.

    A stream with a `layout` is a Float64MultiArray, and any other is a Float64.
    """

    topic: str
    values: Array
    layout: Layout | None = None


class NumberBag:
    """An MCAP file of std_msgs numbers, which is written block by block and then closed.

    The topics are relative to `namespace`. The file's header names `library` as its writer.
    """

    def __init__(self, file: BinaryIO, namespace: str, library: str) -> None:
        self._store, self._namespace = get_typestore(Stores.ROS2_JAZZY), namespace.rstrip("/")
        self._writer = McapWriter(file)
        self._writer.start("ros2", library)
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, tuple[int, Array]] = {}  # The id, and the bytes before the data.

    def write(self, times: Sequence[int], streams: Sequence[Stream]) -> None:
        """Write each stream's row at each of the times, which are in nanoseconds."""
        sent = [each for each in streams if not np.isnan(each.values[:, 0]).all()]
        payloads = zip(*map(self._payloads, sent), strict=True)
        channels, add = [self._channels[each.topic][0] for each in sent], self._writer.add_message
        for time, row in zip(times, payloads, strict=False):
            for channel, data in zip(channels, row, strict=True):
                if data:
                    add(channel, time, data, time)

    def write_text(self, time: int, topic: str, text: str) -> None:
        """Write the only message of a topic of type String."""
        channel, data = self._register(topic, self._store.types["std_msgs/msg/String"](text))
        self._writer.add_message(channel, time, data, time)

    def close(self) -> None:
        """Write the index. The file itself stays open."""
        self._writer.finish()

    def _payloads(self, stream: Stream) -> list[bytes | None]:
        """Serialise all rows at once. In CDR, these messages differ only in their last bytes."""
        topic, values, layout = stream
        if topic not in self._channels:
            channel, data = self._register(topic, self._message(values[0], layout))
            self._channels[topic] = channel, np.frombuffer(data[: -8 * values.shape[1]], np.uint8)
        start = np.tile(self._channels[topic][1], (len(values), 1))
        rows = np.hstack([start, np.ascontiguousarray(values, "<f8").view(np.uint8)])
        payloads = rows.view(f"V{rows.shape[1]}")[:, 0].astype(object)
        payloads[np.isnan(values[:, 0])] = None
        return payloads.tolist()

    def _message(self, values: Array, layout: Layout | None) -> Any:
        def make(name: str, *fields: Any) -> Any:
            return self._store.types[f"std_msgs/msg/{name}"](*fields)

        if layout is None:
            return make("Float64", values[0])
        dimensions = [make("MultiArrayDimension", *each) for each in layout]
        return make("Float64MultiArray", make("MultiArrayLayout", dimensions, 0), values.copy())

    def _register(self, topic: str, message: Any) -> tuple[int, bytes]:
        """Add a channel for messages like this one. Return its id, and the message in CDR."""
        kind = message.__msgtype__
        if kind not in self._schemas:
            definition = self._store.generate_msgdef(kind, ros_version=2)[0].encode()
            self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", definition)
        name, metadata = f"{self._namespace}/{topic}", {"offered_qos_profiles": ""}
        channel = self._writer.register_channel(name, "cdr", self._schemas[kind], metadata)
        return channel, bytes(self._store.serialize_cdr(message, kind, little_endian=True))
