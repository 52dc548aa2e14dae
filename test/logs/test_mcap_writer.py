"""Our MCAP files, as the `mcap` package reads them."""

import io
import struct

import numpy as np
import pytest

pytest.importorskip("mcap", reason="bags need the packages in docs/install.md")
import zstandard
from mcap.reader import NonSeekingReader, SeekingReader
from mcap.records import Chunk, MessageIndex
from mcap.stream_reader import StreamReader

from binary_adaptive.logs.bags.mcap_writer import Batch, McapWriter


@pytest.fixture
def written():
    """A file of three chunks with uneven topics, and each message's time, channel and data."""
    rng, file, sent = np.random.default_rng(0), io.BytesIO(), []
    writer = McapWriter(file, "test")
    channels = [writer.add_channel(f"/{name}", "std_msgs/msg/Bool", "bool data") for name in "abc"]
    for chunk in range(3):
        times = np.split(1000 * chunk + rng.permutation(1000)[:60], [1, 20])
        batches = [
            Batch(channel, at, rng.integers(0, 3, (len(at), 5 * channel), np.uint8))
            for channel, at in zip(channels[chunk % 2 :], times, strict=False)
        ]
        writer.add_chunk(batches)
        for channel, at, data in batches:
            sent += [(time, channel, row.tobytes()) for time, row in zip(at, data, strict=True)]
    writer.close()
    return file.getvalue(), sorted(sent)


@pytest.mark.parametrize("kind", [SeekingReader, NonSeekingReader])
def test_the_messages_are_stored_in_order_of_time(kind, written):
    data, sent = written
    read = kind(io.BytesIO(data), validate_crcs=True).iter_messages(log_time_order=False)
    assert [(x.log_time, x.channel_id, x.data) for _, _, x in read] == sent


def test_the_summary_and_the_indexes_lead_to_each_message(written):
    data, sent = written
    summary, found = SeekingReader(io.BytesIO(data)).get_summary(), []
    for record in StreamReader(io.BytesIO(data), emit_chunks=True).records:
        if isinstance(record, Chunk):
            plain = zstandard.decompress(record.data)
        elif isinstance(record, MessageIndex):
            for time, offset in record.records:
                assert struct.unpack_from("<B8xH4xQ", plain, offset) == (5, record.channel_id, time)
                found.append((time, record.channel_id))
    assert sorted(found) == [each[:2] for each in sent]
    for chunk in summary.chunk_indexes:
        for channel, offset in chunk.message_index_offsets.items():
            assert struct.unpack_from("<B8xH", data, offset) == (7, channel)
    statistics = summary.statistics
    assert statistics.message_count == len(sent)
    assert (statistics.message_start_time, statistics.message_end_time) == (sent[0][0], sent[-1][0])
