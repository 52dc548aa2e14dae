"""Writing a rosbag2 of recorded messages, or an MCAP file of computed numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ...core.checks import Array
from .mcap_writer import Batch, McapWriter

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
    times: Array  # nanoseconds
    values: Array
    layout: Layout | None = None


class NumberBag:
    """An MCAP file of std_msgs numbers, which is written block by block and then closed.

    The topics are relative to `namespace`. The file's header names `library` as its writer.
    """

    def __init__(self, file: BinaryIO, namespace: str, library: str) -> None:
        self._store, self._namespace = get_typestore(Stores.ROS2_JAZZY), namespace.rstrip("/")
        self._writer = McapWriter(file, library)
        self._channels: dict[str, tuple[int, Array]] = {}  # The id, and the first message's bytes.

    def write(self, streams: Sequence[Stream]) -> None:
        """Write the messages of some topics, in order of time."""
        sent = ((each, ~np.isnan(each.values[:, 0])) for each in streams)
        if batches := [self._batch(each, rows) for each, rows in sent if rows.any()]:
            self._writer.add_chunk(batches)

    def write_text(self, time: int, topic: str, text: str) -> None:
        """Write the only message of a topic of type String."""
        channel, data = self._register(topic, self._store.types["std_msgs/msg/String"](text))
        self._writer.add_chunk([Batch(channel, np.array([time]), data[None])])

    def close(self) -> None:
        """Write the index. The file itself stays open."""
        self._writer.close()

    def _batch(self, stream: Stream, rows: Array) -> Batch:
        """Serialise the rows at once. In CDR, these messages differ only in their last bytes."""
        topic, times, values, layout = stream
        if topic not in self._channels:
            self._channels[topic] = self._register(topic, self._message(values[0], layout))
        channel, first = self._channels[topic]
        numbers = np.ascontiguousarray(values[rows], "<f8").view(np.uint8)
        data = np.tile(first, (len(numbers), 1))
        data[:, -numbers.shape[1] :] = numbers
        return Batch(channel, times[rows], data)

    def _message(self, values: Array, layout: Layout | None) -> Any:
        def make(name: str, *fields: Any) -> Any:
            return self._store.types[f"std_msgs/msg/{name}"](*fields)

        if layout is None:
            return make("Float64", values[0])
        dimensions = [make("MultiArrayDimension", *each) for each in layout]
        return make("Float64MultiArray", make("MultiArrayLayout", dimensions, 0), values.copy())

    def _register(self, topic: str, message: Any) -> tuple[int, Array]:
        """Add a channel for messages like this one. Return its id, and the message in CDR."""
        kind, store = message.__msgtype__, self._store
        definition = store.generate_msgdef(kind, ros_version=2)[0]
        channel = self._writer.add_channel(f"{self._namespace}/{topic}", kind, definition)
        return channel, np.array(store.serialize_cdr(message, kind, little_endian=True), np.uint8)
