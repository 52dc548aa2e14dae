"""Writing an indexed MCAP file, with one compressed chunk for each batch of messages.

The `mcap` package serialises the records. Only the messages and their index are laid out here, as
arrays, because its own writer takes as long for one message as the estimator for half a sample.
"""

from __future__ import annotations

import struct
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from ...core.checks import Array
from .mcap_file import MCAP_MAGIC

_RECORD_HEAD = [("opcode", "u1"), ("length", "<u8")]
_MESSAGE_HEAD = [("channel", "<u2"), ("sequence", "<u4"), ("recorded", "<u8"), ("sent", "<u8")]
_INDEX_HEAD = struct.Struct("<BQHI")  # opcode, length, channel, length of the entries


class Batch(NamedTuple):
    """Messages of one channel that have equal lengths."""

    channel: int
    times: Array  # nanoseconds
    data: Array  # A row of bytes for each message.


class McapWriter:
    """Writes ROS 2 messages to a file, whose header names `library` as its writer."""

    def __init__(self, file: BinaryIO, library: str) -> None:
        self._file, self._counts = file, Counter[int]()
        self._schemas: dict[str, records.Schema] = {}
        self._channels: list[records.Channel] = []
        self._chunks: list[records.ChunkIndex] = []
        file.write(MCAP_MAGIC)
        self._write(records.Header("ros2", library))

    def add_channel(self, topic: str, kind: str, definition: str) -> int:
        """Declare a topic with the name and the definition of its type, and return its channel."""
        if kind not in self._schemas:
            number = len(self._schemas) + 1
            self._schemas[kind] = records.Schema(
                id=number, name=kind, encoding="ros2msg", data=definition.encode()
            )
            self._write(self._schemas[kind])
        channel = records.Channel(
            id=len(self._channels) + 1,
            topic=topic,
            message_encoding="cdr",
            schema_id=self._schemas[kind].id,
            metadata={"offered_qos_profiles": ""},
        )
        self._channels.append(channel)
        self._write(channel)
        return channel.id

    def add_chunk(self, batches: Sequence[Batch]) -> None:
        """Write one batch for each of some channels, merged in order of time."""
        times = np.concatenate([each.times for each in batches])
        order = np.argsort(times, kind="stable")
        messages = np.concatenate([_messages(each) for each in batches])[order].tolist()
        plain = b"".join(messages)
        packed, start = zstandard.compress(plain), self._file.tell()
        common: dict[str, Any] = {
            "message_start_time": int(times.min()),
            "message_end_time": int(times.max()),
            "compression": "zstd",
            "uncompressed_size": len(plain),
        }
        end = self._write(records.Chunk(data=packed, uncompressed_crc=zlib.crc32(plain), **common))

        lengths = np.fromiter(map(len, messages), int)
        entries = np.column_stack([times[order], lengths.cumsum() - lengths]).astype("<u8")
        channels = np.concatenate([np.full(len(x.times), x.channel) for x in batches])[order]
        indexes = {x.channel: self._add_index(x, entries[channels == x.channel]) for x in batches}
        self._chunks.append(
            records.ChunkIndex(
                chunk_start_offset=start,
                chunk_length=end - start,
                message_index_offsets=indexes,
                message_index_length=self._file.tell() - end,
                compressed_size=len(packed),
                **common,
            )
        )

    def close(self) -> None:
        """Write the summary. The file itself stays open."""
        statistics = records.Statistics(
            schema_count=len(self._schemas),
            channel_count=len(self._channels),
            chunk_count=len(self._chunks),
            message_count=self._counts.total(),
            channel_message_counts=self._counts,
            message_start_time=min(each.message_start_time for each in self._chunks),
            message_end_time=max(each.message_end_time for each in self._chunks),
            attachment_count=0,
            metadata_count=0,
        )
        start = self._write(records.DataEnd(0))
        self._write(*self._schemas.values(), *self._channels, statistics, *self._chunks)
        self._write(records.Footer(start, summary_offset_start=0, summary_crc=0))
        self._file.write(MCAP_MAGIC)

    def _add_index(self, batch: Batch, entries: Array) -> int:
        """Write each message's time and offset in its chunk. Return the index's own offset."""
        start, size = self._file.tell(), entries.nbytes
        self._file.write(_INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, 6 + size, batch.channel, size))
        self._file.write(entries.tobytes())
        self._counts[batch.channel] += len(entries)
        return start

    def _write(self, *some_records: Any) -> int:
        """Return the offset at which the records end."""
        builder = RecordBuilder()
        for record in some_records:
            record.write(builder)
        self._file.write(builder.end())
        return self._file.tell()


def _messages(batch: Batch) -> Array:
    """Each message's record, as an array of `bytes`."""
    count, size = batch.data.shape
    rows = np.zeros(count, [*_RECORD_HEAD, *_MESSAGE_HEAD, ("data", "u1", (size,))])
    rows["opcode"], rows["length"] = Opcode.MESSAGE, np.dtype(_MESSAGE_HEAD).itemsize + size
    rows["channel"], rows["data"] = batch.channel, batch.data
    rows["recorded"] = rows["sent"] = batch.times
    return rows.view(f"V{rows.itemsize}").astype(object)
