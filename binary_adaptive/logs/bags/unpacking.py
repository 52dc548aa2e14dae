"""Decompression that stops before it fills the memory or the disk."""

from __future__ import annotations

import bz2
import errno
import io
import shutil
from collections.abc import Generator, Iterable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO

import lz4.frame  # comes with mcap
import zstandard

from ..failures import Refusal

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MOST_IN_MEMORY = 256 << 20  # bytes of one chunk or message
_GREATEST_RATIO = 1000  # of unpacked to packed size, for a file that unpacks to more than that
_SPARE_DISK = 64 << 20
_PIECE = 1 << 20


def pieces(source: IO[bytes]) -> Iterator[bytes]:
    """Unpack zstd, LZ4 or bzip2 bit by bit. EOFError follows the last bit of a damaged stream."""
    magic = source.read(4)
    source.seek(0)
    with suppress(zstandard.ZstdError, RuntimeError, OSError):
        if (yield from (_zstd_pieces(source) if magic == ZSTD_MAGIC else _other_pieces(source))):
            return
    raise EOFError("compressed data are cut off or damaged")


def _zstd_pieces(source: IO[bytes]) -> Generator[bytes, None, bool]:
    stream = zstandard.ZstdDecompressor().decompressobj()
    while packed := source.read(512):  # so few bytes can already unpack to 16 MB
        while packed:
            if stream.eof:  # another frame follows
                stream = zstandard.ZstdDecompressor().decompressobj()
            if plain := stream.decompress(packed):
                yield plain
            packed = stream.unused_data
    return stream.eof


def _other_pieces(source: IO[bytes]) -> Generator[bytes, None, bool]:
    packed = source.read()
    stream = bz2.BZ2Decompressor() if packed[:3] == b"BZh" else lz4.frame.LZ4FrameDecompressor()
    while not stream.eof and (plain := stream.decompress(packed, _PIECE)):
        yield plain
        packed = b""
    return stream.eof


def unpack(packed: bytes, what: str, partly: bool = False) -> bytes:
    """Unpack a chunk or a message; if `partly`, as far as it goes."""
    plain = io.BytesIO()
    with suppress(EOFError) if partly else nullcontext():
        for piece in pieces(io.BytesIO(packed)):
            check_fits_memory(plain.tell() + len(piece), what)
            plain.write(piece)
    return plain.getvalue()


def check_fits_memory(size: int, what: str) -> None:
    """Refuse a chunk or a message that no recorder would have written."""
    if size > MOST_IN_MEMORY:
        raise Refusal(
            f"{what} unpacks to more than {MOST_IN_MEMORY >> 20} MB: the file is damaged or no "
            "recording; if it is sound, write it without compression (ros2 bag convert)"
        )


def write_copy(parts: Iterable[bytes], original: Path, copy: Path) -> None:
    """Write what was unpacked from `original`."""
    plausible = max(MOST_IN_MEMORY, _GREATEST_RATIO * original.stat().st_size)
    room, size = shutil.disk_usage(copy.parent).free - _SPARE_DISK, 0
    with copy.open("wb") as file:
        for part in parts:
            size += len(part)
            if size > plausible:
                raise Refusal(
                    f"{original.name} unpacks to over {_GREATEST_RATIO} times its size, as no "
                    "recording does: if it is sound, unpack it yourself (zstd -d)"
                )
            if size > max(room, _PIECE):
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            file.write(part)
