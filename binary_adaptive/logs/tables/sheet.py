"""A text table's columns and rows.

pandas reads the cells. It is given only the lines that are rows, each as wide as the header, since
it cannot tell a row that was cut off from one whose last cells are empty.
"""

from __future__ import annotations

import io
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from ...findings import warning
from ..failures import check_length
from ..interface import Warn, not_found
from .layout import SPACE, guess_layout, is_comment, is_datum, name_key, split

MAX_LINE = 1_000_000  # characters
MAX_COLUMNS, MAX_ROWS = 10_000, 10_000_000
_CELLS_AT_ONCE = 1_000_000  # As text, these take about 70 MB.
PLOTJUGGLER_TIME = "__time"
_HOME_ASSISTANT = ["entity_id", "state", "last_changed"]
_PREAMBLE = re.compile(r"(#.*|% .*|//.*|;[^;]*)?\s*")  # Such a line is a comment or is blank.
# A last column with one of these names may be left off a row.
_OPTIONAL = {"comment", "comments", "note", "notes", "remark", "remarks"}
_SERIAL_FORMS = {
    re.compile(r"[\d:.]{8,12} -> .*"): "the serial monitor's time stamp and an arrow",
    re.compile(r"(\s*[A-Za-z_]\w*\s*[:=]\s*-?[\d.]+[,;]?)+\s*"): "a label before each value",
}
_HEAD = 200  # This many lines are searched for the header.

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
    """The table in `text`, which came from the file `path`.

    The header is expected to have the `wanted` names, which help to find it.

    Attributes:
        lines: The line number of each data row, from 1.
        head: The first data rows, which are enough to recognise the kind of a column.
        units: The row under the header, if that row holds units.
    """

    def __init__(self, text: str, path: Path, wanted: Sequence[str], warn: Warn) -> None:
        self.path, self._warn = path, warn
        text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self._last_line = text.count("\n", 0, -1) + 1
        check_length(path, self._last_line, MAX_ROWS, "rows")
        check_length(path, max(map(len, _lines(text)), default=0), MAX_LINE, "characters in a line")
        # Skip a long preamble, but keep its end, which may hold the header.
        passed = max(sum(1 for _ in takewhile(_PREAMBLE.fullmatch, _lines(text))) - _HEAD // 2, 0)
        start = "\n".join(islice(_lines(text), passed, passed + _HEAD))
        head = list(_lines(_on_one_line(start, ",;|\t")))
        if any("\0" in line for line in head[:5]):
            raise ValueError(
                f"{path} is neither a rosbag2 nor a text table: "
                "unpack it if it is compressed, give --encoding if it is UTF-16, or save it as CSV"
            )
        self._serial_form = None
        for pattern, form in _SERIAL_FORMS.items():
            if sum(bool(pattern.fullmatch(line[:500])) for line in head) > len(head) / 2:
                self._serial_form = SERIAL_OUTPUT.about(form=form)
                warn(self._serial_form)
        self.delimiter, skip, names, width, row_names = guess_layout(head, wanted)
        self.names = names or [f"column{number}" for number in range(1, width + 1)]
        if not self.names:
            raise ValueError(f"{path} has no header and no row of numbers: is it a table?")
        check_length(path, len(self.names), MAX_COLUMNS, "columns")
        if row_names:
            warn(ROW_NAMES)
        self.numbered = names is None
        self.sparse = PLOTJUGGLER_TIME in self.names  # Each cell is then a separate message.
        self._skip = passed + skip + (not self.numbered)
        self._named_width = max(index + 1 for index, name in enumerate(self.names) if name)
        if self.names[:3] == _HOME_ASSISTANT:  # Only some entities fill the later columns.
            self._named_width = 3
        elif width == self._named_width - 1 and self.names[width].lower() in _OPTIONAL:
            self._named_width = width  # Most rows omit an empty comment, as LabVIEW does.
        self._short_row_seen = False
        self.units: list[str] = []
        self._keep_rows(_on_one_line(text, self.delimiter))
        self.head = self._read(range(len(self.names)), _HEAD).to_numpy().tolist()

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

    def columns(self, indices: Sequence[int] | None = None) -> Iterator[pd.Series]:
        """Yield these columns, or all of them, as text that is indexed by line number.

        To bound the memory, a large table is read several times, for a few columns each time.
        """
        indices = range(len(self.names)) if indices is None else indices
        at_once = _CELLS_AT_ONCE // (len(self.lines) + 1) + 1
        for start in range(0, len(indices), at_once):
            frame = self._read(group := indices[start : start + at_once]).set_index(self.lines)
            yield from (frame[index] for index in group)

    def place(self, line: int, index: int) -> str:
        """Describe a cell's position for an error message."""
        return f"row {line}, column {index + 1} ({self.names[index]!r})"

    def _read(self, indices: Iterable[int], rows: int | None = None) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(self._rows),
            sep=self.delimiter,
            names=range(len(self.names)),
            usecols=sorted(set(indices)),
            nrows=rows,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )

    def _keep_rows(self, text: str) -> None:
        """Store the data rows, without empty rows, comments, units and repeated headers."""
        delimiter, width = self.delimiter, len(self.names)
        numbers, kept, blank = array("q"), io.BytesIO(), f' \t\0\x1a\xa0"{delimiter}'
        for number, line in islice(enumerate(_lines(text), 1), self._skip, None):
            if not (bare := line.lstrip(blank)):
                continue
            is_data = numbers and bare.lstrip("-")[:1].isdigit()
            if not is_data and self._is_skipped(line, number, not numbers):
                continue
            if delimiter == SPACE or '"' in line or line.count(delimiter) + 1 != width:
                line = self._fitted(line, number)
            numbers.append(number)
            kept.write(f"{line}\n".encode())
        # pandas would silently end a cell at a zero byte, which a power cut can leave.
        self.lines, self._rows = np.array(numbers), kept.getvalue().replace(b"\0", b"?")

    def _is_skipped(self, line: str, number: int, is_first: bool) -> bool:
        row = split(line, self.delimiter)
        if is_comment(row, self.delimiter):
            return True
        if [cell.strip() for cell in row] == self.names:
            self._warn(REPEATED_HEADER.about(row=number))
            return True
        if is_units := is_first and not self.units and not any(map(is_datum, row)):
            self._warn(ROW_OF_UNITS.about(row=number))
            self.units = row + [""] * len(self.names)
        return is_units

    def _fitted(self, line: str, number: int) -> str:
        """Return a line with as many cells as the header has."""
        width, row = len(self.names), split(line, self.delimiter)
        is_open = row and row[-1].endswith("\n")
        if len(row) == width and not is_open and "\t" not in line:
            return line.strip(" ")
        if is_open and number < self._last_line:
            raise ValueError(f"row {number}, column {len(row)}: a quote is never closed")
        # A space also splits a date from its time.
        if self.delimiter == SPACE and len(row) > width:
            at = next((i for i, cell in enumerate(row) if i and ":" in cell), None)
            row = [*row[: at - 1], f"{row[at - 1]} {row[at]}", *row[at + 1 :]] if at else row
        if "".join(row[width:]).strip():
            raise ValueError(
                f"row {number} has {len(row)} cells, but the header {width}: quote the cells that "
                f"hold {self.delimiter!r} (decimal commas?), or save with another delimiter"
            )
        if len(row) < self._named_width:  # Any cell may be the missing one, so none is used.
            if not self._short_row_seen:
                self._warn(SHORT_ROW.about(row=number, count=len(row), width=width))
            self._short_row_seen, row = True, []
        cells = (cell.replace('"', '""') for cell in (row + [""] * width)[:width])
        return self.delimiter.join(f'"{cell}"' for cell in cells)


def _lines(text: str) -> Iterator[str]:
    """Split the text piece by piece, since a list of all its lines would take much memory."""
    pieces = re.finditer(r".{1,50000}[^\n]*\n?", text, re.S)
    return chain.from_iterable(piece[0].removesuffix("\n").split("\n") for piece in pieces)


def _on_one_line(text: str, marks: str) -> str:
    """Move the line breaks in quoted cells to the end of their row. Line numbers do not change."""
    if '"' not in text:
        return text
    cell = rf'(?: {{0,20}}"[^"]*(?:""[^"]*)*"(?![^\s{marks}]))?[^{marks}\n]*'
    rows = re.compile(rf'^(?=.*"){cell}(?:[{marks}]{cell})*', re.M)
    return rows.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text)
