"""A text table's columns and rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...config.files import encoding_of
from ...core.checks import Array
from ...findings import warning
from ..failures import check_length
from ..interface import Warn, not_found
from .layout import SPACE, guess_layout, is_comment, is_datum, name_key, split_lines

MAX_LINE = 1_000_000  # characters
MAX_COLUMNS, MAX_ROWS = 10_000, 10_000_000
_CELLS_AT_ONCE = 2_000_000  # As text, these take about 130 MB.
PLOTJUGGLER_TIME = "__time"
_HOME_ASSISTANT = ["entity_id", "state", "last_changed"]
_PREAMBLE = re.compile(r"(#.*|% .*|//.*|;[^;]*)?\s*")  # Such a line is a comment or is blank.
# A last column with one of these names may be left off a row.
_OPTIONAL = {"comment", "comments", "note", "notes", "remark", "remarks"}
_SERIAL_FORMS = {
    re.compile(r"[\d:.]{8,12} -> .*", re.S): "the serial monitor's time stamp and an arrow",
    re.compile(r"(\s*[A-Za-z_]\w*\s*[:=]\s*-?[\d.]+[,;]?)+\s*"): "a label before each value",
}
_HEAD = 200  # This many lines are searched for the header.

Row = tuple[int, list[str]]  # A row is its line number, from 1, and its cells.

ROW_NAMES = warning(
    "row_names",
    "the header has one cell fewer than the rows, so the first column was ignored as R's row names",
    "if that column is a signal, name it in the header",
)
REPEATED_HEADER = warning(
    "repeated_header",
    "row {row} repeats the header, perhaps because the logger restarted, and was skipped",
    "if another experiment begins there, split the table",
)
ROW_OF_UNITS = warning(
    "row_of_units",
    "row {row} holds no number, so it was read as the columns' units",
    "if it is data, check the delimiter and the spelling of its values",
)
SERIAL_OUTPUT = warning(
    "serial_output",
    "each row has {form}, which cannot be read as columns",
    "print one header line and then only the values, separated by commas",
)
SHORT_ROW = warning(
    "short_row",
    "row {row} has only {count} of {width} cells, perhaps because it was cut off, and all such "
    "rows count as missing",
    "to keep them, write a cell for every column, even an empty one",
)


class Sheet:
    """The table in `data`, which came from the file `path`.

    The header is expected to have the `wanted` names, which help to find it.
    """

    def __init__(
        self, data: bytes, path: Path, encoding: str | None, wanted: Sequence[str], warn: Warn
    ) -> None:
        self._data, self._path, self._warn = data, path, warn
        self._most_rows = max(data.count(b"\n"), data.count(b"\r"), 1)
        check_length(path, self._most_rows, MAX_ROWS, "rows")
        self.encoding = encoding or encoding_of(data)
        check_length(path, max(map(len, self._lines())), MAX_LINE, "or more characters in a line")
        comments = itertools.takewhile(_PREAMBLE.fullmatch, self._lines())
        # Skip a long preamble, but keep its end, which may hold the header.
        passed = max(sum(1 for _ in comments) - _HEAD // 2, 0)
        head = list(itertools.islice(self._lines(), passed, passed + _HEAD))
        if any("\0" in line for line in head[:5]):
            raise ValueError(
                f"{path} is neither a rosbag2 nor a text table: "
                "unpack it if it is compressed, or else save it as CSV"
            )
        self._serial_form = None
        for pattern, form in _SERIAL_FORMS.items():
            if sum(bool(pattern.fullmatch(line[:500])) for line in head) > len(head) / 2:
                self._serial_form = SERIAL_OUTPUT.about(form=form)
                warn(self._serial_form)
        head, breaks = _join_broken_header(head)
        self.delimiter, self._skip, names, width, row_names = guess_layout(head, wanted)
        self._skip += breaks
        self.names = names or [f"column{number}" for number in range(1, width + 1)]
        if not self.names:
            raise ValueError(f"{path} has no header and no row of numbers: is it a table?")
        check_length(path, len(self.names), MAX_COLUMNS, "columns")
        if row_names:
            warn(ROW_NAMES)
        self.numbered = names is None
        self.sparse = PLOTJUGGLER_TIME in self.names  # Each cell is then a separate message.
        self._skip += passed + (not self.numbered)
        self._named_width = max(index + 1 for index, name in enumerate(self.names) if name)
        if self.names[:3] == _HOME_ASSISTANT:  # Only some entities fill the later columns.
            self._named_width = 3
        elif width == self._named_width - 1 and self.names[width].lower() in _OPTIONAL:
            self._named_width = width  # Most rows omit an empty comment, as LabVIEW does.
        self._short_row_seen = False
        self.units: list[str] = []  # This is the row under the header, if that row holds units.
        self.first_row = next(self.rows(), (0, []))[1]

    def column(self, wanted: str) -> int | None:
        """Return the index of the column with this name, PlotJuggler signal or position."""
        joint = re.sub(r"\.(\w+)\[(\D[^\]]*)\]$", r"/\2/\1", wanted)
        keys = {name_key(wanted), name_key(joint), name_key(f"{wanted}/data")} - {""}
        for matches in (
            lambda name: name == wanted,
            lambda name: name.casefold() == wanted.casefold(),
            lambda name: name_key(name) in keys,
            # The name may end in a unit.
            lambda name: name_key(re.sub(r"\s*(\(.*\)|\[\D*\])$", "", name)) in keys,
        ):
            found = [index for index, name in enumerate(self.names) if matches(name)]
            if len(found) > 1:
                places = " and ".join(f"{i + 1} ({self.names[i]!r})" for i in found[:2])
                raise ValueError(
                    f"row {self._skip}: {wanted!r} fits the columns {places}: name one by its "
                    f"place, as in column{found[0] + 1}"
                )
            if found:
                return found[0]
        place = re.fullmatch(r"column([1-9]\d{0,5})", wanted)
        return int(place[1]) - 1 if place and int(place[1]) <= len(self.names) else None

    def label(self, index: int) -> str:
        """Return a column's name, or `columnN` if another column has the same name."""
        name = self.names[index]
        return f"column{index + 1}" if name and self.names.count(name) > 1 else name

    def require(self, wanted: str) -> int:
        """Return a column's index, or raise a ValueError that lists the table's columns."""
        index = self.column(wanted)
        if index is None and self._serial_form:
            raise ValueError(f"there is no column {wanted!r}, since {self._serial_form}")
        if index is None:
            error = not_found("column", wanted, [name for name in self.names if name])
            raise ValueError(f"the table has no header, so {error}") if self.numbered else error
        return index

    @cached_property
    def lines(self) -> Array:
        """The line number of each data row."""
        return np.fromiter((line for line, _ in self.rows()), int)

    def columns(self, indices: Sequence[int]) -> Iterator[pd.Series]:
        """Yield these columns as text, indexed by line number.

        To bound the memory, a large table is read several times, for a few columns each time.
        """
        at_once = max(_CELLS_AT_ONCE // self._most_rows, 1)
        for start in range(0, len(indices), at_once):
            group = indices[start : start + at_once]
            cells = np.array([row[index] for _, row in self.rows() for index in group], object)
            for place, index in enumerate(group):
                yield pd.Series(cells[place :: len(group)], self.lines, object, index)

    def head(self) -> list[list[str]]:
        """Return the first data rows, which are enough to recognise the kind of a column."""
        return [row for _, row in itertools.islice(self.rows(), _HEAD)]

    def rows(self) -> Iterator[Row]:
        """Yield the data rows, each as wide as the header, without empty rows and comments."""
        reader: Any = split_lines(itertools.islice(self._lines(), self._skip, None), self.delimiter)
        width, line, first = len(self.names), self._skip, True
        try:
            for row in reader:
                start, line = line + 1, self._skip + reader.line_num
                # This is the usual case.
                if len(row) == width and row[0][:1].isdigit() and not first:
                    yield line, row
                    continue
                text = "".join(row).strip(" \t\r\n\0\x1a\xa0")
                if not text or (row[0][:1] in "#;%/" and is_comment(row, self.delimiter)):
                    continue
                if [cell.strip() for cell in row] == self.names:  # The logger restarted.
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
        # A space also splits a date from its time.
        if self.delimiter == SPACE and len(row) > width:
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
        if not self._short_row_seen:  # Any cell may be the missing one, so none is used.
            self._warn(SHORT_ROW.about(row=line, count=len(row), width=width))
        self._short_row_seen = True
        return [""] * width

    def place(self, line: int, index: int) -> str:
        """Describe a cell's position for an error message."""
        return f"row {line}, column {index + 1} ({self.names[index]!r})"

    def _lines(self) -> Iterator[str]:
        file = io.TextIOWrapper(io.BytesIO(self._data), self.encoding, "replace", "")
        read = partial(file.readline, MAX_LINE + 1)
        return itertools.chain([read().lstrip("\ufeff")], iter(read, ""))


def _join_broken_header(head: list[str]) -> tuple[list[str], int]:
    """Join the lines of a header whose quoted names hold line breaks, and count those breaks."""
    start = next((n for n, line in enumerate(head[:20]) if line.count('"') % 2), None)
    if start is None or not re.search(r'(^|[,;\t|])"[^"]*$', head[start]):
        return head, 0
    quotes = itertools.accumulate(line.count('"') for line in head[start : start + 50])
    breaks = next((count for count, total in enumerate(quotes) if total % 2 == 0), 0)
    joined = " ".join(line.strip("\r\n") for line in head[start : start + breaks + 1])
    if any(is_datum(cell) for line in head[: start + 1] for cell in re.split(r"[,;\t|]", line)[:1]):
        return head, 0  # The quote opens in a row of data, whose lines the csv module joins.
    return [*head[:start], joined, *head[start + breaks + 1 :]], breaks
