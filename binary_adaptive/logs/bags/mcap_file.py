"""Reading an MCAP file, including the time at which each message was sent."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.summary import Summary

from .topic import Raw, Topic
from .unpacking import check_fits_memory, unpack

_RECORDED = itemgetter(1)


class McapFile:
    """A .mcap file. This class decompresses the chunks, since `mcap` sets no limit on size."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._name, self._size = path.name, path.stat().st_size
        self._file = stack.enter_context(path.open("rb"))
        summary = SeekingReader(self._file, record_size_limit=self._size).get_summary()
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
            yield from _raw(self._records(), names)
        chunks = [
            chunk
            for chunk in self._chunks
            if not chunk.message_index_offsets or names.keys() & chunk.message_index_offsets
        ]
        starts = [*(chunk.message_start_time for chunk in chunks), math.inf]
        waiting: list[Raw] = []  # Messages wait here, because chunks may overlap in time.
        for index, next_start in zip(chunks, starts[1:], strict=True):
            chunk = next(self._stream(index.chunk_start_offset))
            if not isinstance(chunk, Chunk):
                raise ValueError("its index does not point at a chunk")
            waiting += _raw(self._contents(chunk), names)
            waiting.sort(key=_RECORDED)
            due = bisect_left(waiting, next_start, key=_RECORDED)
            yield from waiting[:due]
            del waiting[:due]

    def _survey(self) -> tuple[Summary, dict[int, int]]:
        """Scan a file that has no usable summary for its topics and message counts."""
        summary, counts = Summary(), Counter[int]()
        for record in self._records():
            if isinstance(record, Message):
                counts[record.channel_id] += 1
            elif isinstance(record, Channel):
                summary.channels[record.id] = record
            elif isinstance(record, Schema):
                summary.schemas[record.id] = record
        return summary, counts

    def _stream(self, offset: int) -> Iterator[McapRecord]:
        self._file.seek(offset)
        return StreamReader(
            self._file, skip_magic=offset > 0, emit_chunks=True, record_size_limit=self._size
        ).records

    def _records(self) -> Iterator[McapRecord]:
        for record in self._stream(0):
            yield from self._contents(record) if isinstance(record, Chunk) else (record,)

    def _contents(self, chunk: Chunk) -> list[McapRecord]:
        if chunk.compression:
            check_fits_memory(chunk.uncompressed_size, f"a chunk of {self._name}")
            plain = unpack(chunk.data, f"a chunk of {self._name}")
            chunk = replace(chunk, compression="", data=plain)
        if chunk.data[:1] == b"\0":  # `mcap` would take minutes to step through a chunk of zeros.
            raise ValueError("a chunk holds no records")
        return breakup_chunk(chunk, validate_crc=True)


def _raw(records: Iterable[McapRecord], names: dict[int, str]) -> Iterator[Raw]:
    for each in records:
        if isinstance(each, Message) and each.channel_id in names:
            yield names[each.channel_id], each.log_time, each.publish_time, each.data
