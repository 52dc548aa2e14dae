"""Loading a plain file, a compressed one or a workbook as text, with limits on its size."""

from __future__ import annotations

import csv
import gzip
import io
import itertools
import json
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bs4 import UnicodeDammit

from ...findings import warning
from ..failures import Refusal, check_length, raise_unless_damage
from ..interface import Warn

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
CODE_PAGES = ("cp1252", "latin-1")  # The second accepts any bytes.
MAX_BYTES = 1_000_000_000  # This limits the unpacked text.
_MAX_RATIO = 100  # Real logs compress by a factor of 3 to 20.
_ANY_RATIO_UP_TO = 8 << 20  # bytes
_MAX_SHEET_ROWS = 1 << 20  # This is Excel's limit.

SEVERAL_SHEETS = warning(
    "several_sheets",
    "the workbook has several sheets, and only the longest, {sheet}, was read",
    "to read another sheet, save it as CSV",
)


def read_text(path: Path, encoding: str | None, warn: Warn) -> tuple[str, str | None]:
    """Return the table's text, and the name of its encoding if that had to be guessed."""
    data = _read_bytes(path, warn)
    if encoding or not data:
        return data.decode(encoding or "utf-8", "replace"), None
    # With no byte-order mark, the digits in the middle of a table show whether it is UTF-16.
    candidates = [json.detect_encoding(data[len(data) // 8 * 4 :][:4]), "utf-8", *CODE_PAGES]
    # The padding completes UTF-16 that was cut off within a character.
    found = UnicodeDammit(data + b"\n" * (len(data) % 2), user_encodings=candidates)
    return found.unicode_markup or "", found.original_encoding


def _read_bytes(path: Path, warn: Warn) -> bytes:
    """Return the table's undecoded text, unpacking the file if it is gzip or a workbook."""
    check_length(path, path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(4)
    if not start.startswith((_GZIP, _ZIP)):
        return path.read_bytes()
    try:
        return _workbook(path, warn) if start == _ZIP else b"".join(_gunzip(path))
    except Exception as error:
        raise_unless_damage(error, path.name)
        raise ValueError(
            f"{path} is damaged, cut short or not a table ({error!s:.100}): copy it again, or open "
            "it and save it as CSV"
        ) from None


def _check_growth(path: Path, packed: int, unpacked: int) -> None:
    check_length(path, unpacked, MAX_BYTES, "or more bytes once unpacked")
    if unpacked > max(_ANY_RATIO_UP_TO, _MAX_RATIO * packed):
        raise Refusal(
            f"{path} unpacks to over {_MAX_RATIO} times its size, which is the limit: if it is "
            "a real log, unpack it yourself or save it as CSV"
        )


def _gunzip(path: Path) -> Iterator[bytes]:
    with path.open("rb") as packed, gzip.open(packed) as unpacked:
        while piece := unpacked.read(1 << 20):
            _check_growth(path, packed.tell(), unpacked.tell())
            yield piece


def _length(sheet: Any) -> tuple[int, int]:
    """Rank a sheet by its first rows and then by its declared size, which may be wrong."""
    declared = sheet.max_row or 0
    sheet.reset_dimensions()
    return sum(map(any, itertools.islice(sheet.iter_rows(values_only=True), 1000))), declared


def _workbook(path: Path, warn: Warn) -> bytes:
    """Return the longest sheet as tab-separated lines, so that the rows keep their numbers."""
    import openpyxl  # The import is slow, and only a workbook needs it.

    with zipfile.ZipFile(path) as archive:
        packed = path.stat().st_size
        _check_growth(path, packed, sum(part.file_size for part in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns about styles, which are not read.
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheet = max(book.worksheets, key=_length)
            if len(book.worksheets) > 1:
                warn(SEVERAL_SHEETS.about(sheet=repr(sheet.title)))
            # All rows are padded, since a note beside the table makes its row the widest.
            head = itertools.islice(sheet.iter_rows(values_only=True), 200)
            padding = [None] * max(map(len, head), default=0)
            writer = csv.writer(text := io.StringIO(), "excel-tab")
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row]
                writer.writerow(cells and cells + padding[len(cells) :])
                check_length(path, number, _MAX_SHEET_ROWS, "or more rows")
                _check_growth(path, packed, text.tell())
    return text.getvalue().encode()
