"""A text table's columns and rows."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...findings import warning
from ...text import detect_encoding
from ..interface import Warn, not_found
from .layout import SPACE, guess_layout, is_comment, is_datum, name_key, split_lines

MAX_LINE = 1_000_000  # characters
MAX_COLUMNS = 10_000
PLOTJUGGLER_TIME = "__time"
_HOME_ASSISTANT = ["entity_id", "state", "last_changed"]
_PREAMBLE = re.compile(r"(#.*|% .*|//.*|;[^;]*)?\s*")  # a line that is surely no row
_HEAD = 200  # lines searched for the header

Row = tuple[int, list[str]]  # its line number, from 1, and its cells

ROW_NAMES = warning(
    "row_names",
    "the header is one cell short, so the first column was taken for R's row names",
    "if it is a signal, give it a name in the header",
)
REPEATED_HEADER = warning(
    "repeated_header",
    "row {row} repeats the header, and was passed over",
    "if another experiment begins there, split the table",
)
ROW_OF_UNITS = warning(
    "row_of_units",
    "row {row} holds no number, and was taken for units",
    "if it is data, check the delimiter and the spelling of its values",
)
SHORT_ROW = warning(
    "short_row",
    "row {row} has {count} of {width} cells, and such rows count as missing",
    "to keep them, give each column a cell, even if it is empty",
)


class Sheet:
    """Reads `text`, which is the file `path` or its unpacked copy.

    `wanted` are names that the header is expected to have, and help to find it.
    """

    def __init__(
        self,
        text: Path,
        path: Path,
        encoding: str | None,
        wanted: Sequence[str],
        warn: Warn,
    ) -> None:
        self._text, self._path, self._warn = text, path, warn
        self.encoding = encoding or detect_encoding(text)
        comments = itertools.takewhile(_PREAMBLE.fullmatch, self._lines())
        passed = max(sum(1 for _ in comments) - _HEAD // 2, 0)  # the last may be the header
        head = list(itertools.islice(self._lines(), passed, passed + _HEAD))
        if any("\0" in line for line in head[:5]):
            raise ValueError(
                f"{path} is neither a rosbag2 nor a text table: "
                "unpack it if it is compressed, or else save it as CSV"
            )
        self.delimiter, self._skip, names, width, row_names = guess_layout(head, wanted)
        if not width:
            raise ValueError(f"{path} has no header and no row of numbers: is it a table?")
        if width > MAX_COLUMNS:
            raise ValueError(f"{path} has {width} columns, over the limit of {MAX_COLUMNS}")
        if row_names:
            warn(ROW_NAMES)
        self.names = names or [f"column{number}" for number in range(1, width + 1)]
        self.numbered = names is None
        self.sparse = PLOTJUGGLER_TIME in self.names  # each cell is then a message of its own
        self._skip += passed + (not self.numbered)
        self._named_width = max(index + 1 for index, name in enumerate(self.names) if name)
        if self.names[:3] == _HOME_ASSISTANT:  # only some entities have the attributes that follow
            self._named_width = 3
        self._short_row_seen = False
        self.units: list[str] = []  # the row under the header, if it holds them
        self.first_row = next(self.rows(), (0, []))[1]

    def column(self, wanted: str) -> int | None:
        """A column by its name, however spelt, or by the signal that PlotJuggler exported to it."""
        joint = re.sub(r"\.(\w+)\[(\D[^\]]*)\]$", r"/\2/\1", wanted)
        keys = {name_key(wanted), name_key(joint), name_key(f"{wanted}/data")} - {""}
        for matches in (
            lambda name: name == wanted,
            lambda name: name.casefold() == wanted.casefold(),
            lambda name: name_key(name) in keys,
            lambda name: name_key(re.sub(r"\s*(\(.*\)|\[\D*\])$", "", name)) in keys,  # a unit
        ):
            found = [index for index, name in enumerate(self.names) if matches(name)]
            if len(found) > 1:
                places = " and ".join(f"{i + 1} ({self.names[i]!r})" for i in found[:2])
                raise ValueError(
                    f"row {self._skip}: {wanted!r} fits the columns {places}: rename one"
                )
            if found:
                return found[0]
        return None

    def require(self, wanted: str) -> int:
        """`column`, or the error that lists the columns."""
        index = self.column(wanted)
        if index is None:
            error = not_found("column", wanted, [name for name in self.names if name])
            raise ValueError(f"the table has no header, so {error}") if self.numbered else error
        return index

    def rows(self) -> Iterator[Row]:
        """The data rows, all as wide as the header. Empty rows and comments are left out."""
        reader: Any = split_lines(itertools.islice(self._lines(), self._skip, None), self.delimiter)
        width, line, first = len(self.names), self._skip, True
        try:
            for row in reader:
                start, line = line + 1, self._skip + reader.line_num
                if len(row) == width and row[0][:1].isdigit() and not first:  # as most rows are
                    yield line, row
                    continue
                text = "".join(row).strip(" \t\r\n\0\x1a\xa0")
                if not text or (row[0][:1] in "#;%/" and is_comment(row, self.delimiter)):
                    continue
                if [cell.strip() for cell in row] == self.names:  # the logger began again
                    self._warn(REPEATED_HEADER.about(row=line))
                    continue
                if first and not any(map(is_datum, row)):
                    self._warn(ROW_OF_UNITS.about(row=line))
                    self.units, first = (row + [""] * width)[:width], False
                    continue
                first = False
                if len(row) != width:
                    row = self._fitted(row, start, line)
                yield line, row
        except csv.Error as error:
            raise ValueError(f"row {line + 1} of {self._path}: {error}; is a quote open?") from None

    def _fitted(self, row: list[str], start: int, line: int) -> list[str]:
        width = len(self.names)
        if self.delimiter == SPACE and len(row) > width:  # a date, and then its time of day
            at = next((i for i, cell in enumerate(row) if i and ":" in cell), None)
            row = [*row[: at - 1], f"{row[at - 1]} {row[at]}", *row[at + 1 :]] if at else row
        if "".join(row[width:]).strip():
            raise ValueError(
                f"row {line} has {len(row)} cells, but the header {width}: quote the cells that "
                f"hold {self.delimiter!r} (decimal commas?), or save with another delimiter"
            )
        if line > start and len(row) < width:
            raise ValueError(f"row {start}, column {len(row)}: a quote is never closed")
        if len(row) >= self._named_width:
            return (row + [""] * width)[:width]
        if not self._short_row_seen:  # which cell it lacks cannot be told, so none can be trusted
            self._warn(SHORT_ROW.about(row=line, count=len(row), width=width))
        self._short_row_seen = True
        return [""] * width

    def place(self, line: int, index: int) -> str:
        """A cell's position, for messages."""
        return f"row {line}, column {index + 1} ({self.names[index]!r})"

    def estimated_rows(self) -> int:
        """About how many rows there are, for a progress bar."""
        with self._text.open("rb") as file:
            head = file.read(1 << 20)
        return round(head.count(b"\n") * self._text.stat().st_size / max(len(head), 1))

    def _lines(self) -> Iterator[str]:
        with self._text.open(encoding=self.encoding, errors="replace", newline="") as file:
            for number in itertools.count(1):
                line = file.readline(MAX_LINE + 1)
                if len(line) > MAX_LINE:
                    raise ValueError(
                        f"row {number} of {self._path} is over the limit of {MAX_LINE} characters: "
                        "is it a table?"
                    )
                if not line:
                    return
                yield line.lstrip("\ufeff") if number == 1 else line
