"""Decompression that stops before it fills the memory or the disk."""

from __future__ import annotations

import bz2
import errno
import io
import shutil
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO

import lz4.frame  # The mcap package installs lz4.
import zstandard

from ..failures import Refusal

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MOST_IN_MEMORY = 256 << 20  # This limits one chunk or message, in bytes.
_GREATEST_RATIO = 1000  # A file that unpacks to more than that may grow by at most this factor.
_SPARE_DISK = 64 << 20
_PIECE = 1 << 20


def pieces(source: IO[bytes]) -> Iterator[bytes]:
    """Decompress zstd, LZ4 or bzip2 in pieces. A damaged stream ends with an EOFError."""
    magic = source.read(4)
    source.seek(0)
    try:
        if magic == ZSTD_MAGIC:
            yield from _zstd_pieces(source)
        else:
            with (bz2 if magic.startswith(b"BZh") else lz4.frame).open(source) as plain:
                yield from iter(lambda: plain.read1(_PIECE), b"")
    except (zstandard.ZstdError, RuntimeError, OSError) as error:
        raise EOFError(f"compressed data are damaged: {error}") from None


def _zstd_pieces(source: IO[bytes]) -> Iterator[bytes]:
    """zstandard's own file object cannot replace this, as it does not notice a cut-off stream."""
    stream = zstandard.ZstdDecompressor().decompressobj()
    while packed := source.read(512):  # Even 512 bytes can unpack to 16 MB.
        while packed:
            if stream.eof:  # Another frame follows.
                stream = zstandard.ZstdDecompressor().decompressobj()
            if plain := stream.decompress(packed):
                yield plain
            packed = stream.unused_data
    if not stream.eof:
        raise EOFError("compressed data are cut off")


def unpack(packed: bytes, what: str, partly: bool = False) -> bytes:
    """Decompress a chunk or a message. If `partly` is set, a damaged one gives its start."""
    plain = io.BytesIO()
    with suppress(EOFError) if partly else nullcontext():
        for piece in pieces(io.BytesIO(packed)):
            if plain.tell() + len(piece) > MOST_IN_MEMORY:  # No recorder writes so much.
                raise Refusal(
                    f"{what} unpacks to more than {MOST_IN_MEMORY >> 20} MB: the file is probably "
                    "damaged; if it is intact, write it without compression (ros2 bag convert)"
                )
            plain.write(piece)
    return plain.getvalue()


def write_copy(parts: Iterable[bytes], original: Path, copy: Path) -> None:
    """Write the data unpacked from `original` to `copy`, unless it is too large."""
    plausible = max(MOST_IN_MEMORY, _GREATEST_RATIO * original.stat().st_size)
    room, size = shutil.disk_usage(copy.parent).free - _SPARE_DISK, 0
    with copy.open("wb") as file:
        for part in parts:
            size += len(part)
            if size > plausible:
                raise Refusal(
                    f"{original.name} unpacks to over {_GREATEST_RATIO} times its size, which "
                    "is the limit: if it is a real bag, unpack it yourself (zstd -d)"
                )
            if size > max(room, _PIECE):
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            file.write(part)
