"""Reading an MCAP file, including the time at which each message was sent.

The `mcap` package reads the summary. The records are read here, because that package sets no limit
on a chunk's size, gives nothing from a chunk that was cut off, and is slower than the decoding.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.reader import SeekingReader
from mcap.records import Channel, Schema
from mcap.summary import Summary

from .topic import Raw, Topic
from .unpacking import unpack

MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<H4xQQ")  # channel, recorded, sent
_CHUNK_HEAD = struct.Struct("<24xII")  # checksum, length of the compression's name
_RECORDED = itemgetter(1)

Record = tuple[int, bytes]  # A record is its opcode and its content.


class McapFile:
    """A .mcap file. If it is `damaged`, every complete record is read, up to the damage."""

    def __init__(self, path: Path, stack: ExitStack, damaged: bool = False) -> None:
        self._name, self._size, self._damaged = path.name, path.stat().st_size, damaged
        self._file = file = stack.enter_context(path.open("rb"))
        summary = (
            None if damaged else SeekingReader(file, record_size_limit=self._size).get_summary()
        )
        counts = summary.statistics.channel_message_counts if summary and summary.statistics else {}
        if summary is None or not counts or not counts.keys() <= summary.channels.keys():
            summary, counts = self._survey()
        self._chunks = sorted(summary.chunk_indexes, key=lambda chunk: chunk.message_start_time)
        self._names = {key: channel.topic for key, channel in summary.channels.items()}
        self.topics: dict[str, Topic] = {}
        for key, channel in summary.channels.items():
            schema = summary.schemas.get(channel.schema_id)
            kind, text = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
            topic = Topic(kind, channel.message_encoding, text, 0)
            self.topics.setdefault(channel.topic, topic).count += counts.get(key, 0)

    def messages(self, topics: Collection[str]) -> Iterator[Raw]:
        """Yield the messages on these topics in time order, or in file order without an index."""
        names = {key: name for key, name in self._names.items() if name in topics}
        if not self._chunks:
            yield from _raw(self._all_records(), names)
        chunks = [
            chunk
            for chunk in self._chunks
            if not chunk.message_index_offsets or names.keys() & chunk.message_index_offsets
        ]
        starts = [*(chunk.message_start_time for chunk in chunks), math.inf]
        waiting: list[Raw] = []  # Messages wait here, because chunks may overlap in time.
        for index, next_start in zip(chunks, starts[1:], strict=True):
            self._file.seek(index.chunk_start_offset)
            chunk = self._file.read(min(index.chunk_length, self._size))
            waiting += _raw(self._records(io.BytesIO(chunk), len(chunk)), names)
            waiting.sort(key=_RECORDED)
            due = bisect_left(waiting, next_start, key=_RECORDED)
            yield from waiting[:due]
            del waiting[:due]

    def _survey(self) -> tuple[Summary, dict[int, int]]:
        """Scan a file that has no usable summary for its topics and message counts."""
        summary, counts = Summary(), Counter[int]()
        for opcode, content in self._all_records():
            if opcode == _MESSAGE:
                counts[_MESSAGE_HEAD.unpack_from(content)[0]] += 1
            elif opcode == _CHANNEL:
                channel = Channel.read(ReadDataStream(io.BytesIO(content)))
                summary.channels[channel.id] = channel
            elif opcode == _SCHEMA:
                schema = Schema.read(ReadDataStream(io.BytesIO(content)))
                summary.schemas[schema.id] = schema
        return summary, counts

    def _all_records(self) -> Iterator[Record]:
        self._file.seek(len(MCAP_MAGIC))
        return self._records(self._file, self._size)

    def _records(self, source: BinaryIO, size: int) -> Iterator[Record]:
        """Yield the records up to the end of the data, with each chunk replaced by its own."""
        while len(head := source.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
            opcode, length = _RECORD_HEAD.unpack(head)
            content = source.read(min(length, size))
            is_whole = opcode and len(content) == length  # A power cut can leave zeros.
            if not (is_whole or self._damaged):
                raise ValueError("a record is cut off or overwritten")
            if opcode == _CHUNK and len(content) > _CHUNK_HEAD.size:
                plain = self._unpacked(content)
                yield from self._records(io.BytesIO(plain), len(plain))
            elif not is_whole or opcode in (_FOOTER, _DATA_END):
                return
            else:
                yield opcode, content

    def _unpacked(self, chunk: bytes) -> bytes:
        checksum, name_length = _CHUNK_HEAD.unpack_from(chunk)
        data = chunk[_CHUNK_HEAD.size + name_length + 8 :]
        if name_length:
            data = unpack(data, f"a chunk of {self._name}", partly=self._damaged)
        if checksum and not self._damaged and zlib.crc32(data) != checksum:
            raise ValueError("a chunk's checksum is wrong")
        return data


def _raw(records: Iterable[Record], names: dict[int, str]) -> Iterator[Raw]:
    for opcode, content in records:
        if opcode == _MESSAGE:
            channel, recorded, sent = _MESSAGE_HEAD.unpack_from(content)
            if channel in names:
                yield names[channel], recorded, sent, content[_MESSAGE_HEAD.size :]
