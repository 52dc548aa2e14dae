"""The layout of a text table: its encoding, delimiter, header and decimal mark."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...text import detect_encoding
from ..interface import not_found
from . import cell_values

MAX_LINE = 1_000_000  # characters
MAX_COLUMNS = 10_000
_HEAD = 200  # lines searched for the header

Row = tuple[int, list[str]]  # its line number, from 1, and its cells


def name_key(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


class Sheet:
    """`wanted` are names that the header is expected to have, and help to find it."""

    def __init__(
        self, path: Path, encoding: str | None, wanted: Sequence[str], warn: Callable[[str], None]
    ) -> None:
        self._warn = warn
        self._path, self.encoding = path, encoding or detect_encoding(path)
        head = list(itertools.islice(self._lines(), _HEAD))
        if any("\0" in line for line in head[:5]) or (head and head[0].startswith("PK\x03")):
            raise ValueError(f"{path} is neither a rosbag2 nor a text table: save it as CSV")
        keys = {name_key(name) for name in wanted}
        guesses = [(*_best_header(head, mark, keys), mark) for mark in "\t;|,"]
        score, self._header_line, header, self.delimiter = max(guesses, key=lambda guess: guess[0])
        if not score[-1] or (len(header) == 1 and _all_values(header[0])):
            raise ValueError(f"{path} has no header: its first row must name the columns")
        if len(header) > MAX_COLUMNS:
            raise ValueError(f"{path} has {len(header)} columns, over the limit of {MAX_COLUMNS}")
        self.names = [name.strip() for name in header]
        self._named_width = max(index + 1 for index, name in enumerate(self.names) if name)
        self._short_row_seen = False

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
                    f"row {self._header_line}: {wanted!r} fits the columns {places}: rename one"
                )
            if found:
                return found[0]
        return None

    def require(self, wanted: str) -> int:
        """`column`, or the error that lists the columns."""
        index = self.column(wanted)
        if index is None:
            raise not_found("column", wanted, [name for name in self.names if name])
        return index

    def rows(self) -> Iterator[Row]:
        """The data rows, all as wide as the header. Empty rows and comments are left out."""
        lines = itertools.islice(self._lines(), self._header_line - 1, None)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        width, offset, line = len(self.names), self._header_line - 1, self._header_line
        first = True
        try:
            next(reader)
            for row in reader:
                start, line = line + 1, offset + reader.line_num
                text = "".join(row).strip(" \t\r\n\0\x1a\xa0")
                if not text or (text[0] == "#" and not cell_values.is_value(row[0])):
                    continue
                if first and not any(map(cell_values.is_reading, row)):
                    self._warn(f"row {line} holds no number, and was taken for units")
                    first = False
                    continue
                first = False
                if len(row) != width:
                    row = self._fitted(row, start, line)
                yield line, row
        except csv.Error as error:
            raise ValueError(f"row {line + 1} of {self._path}: {error}; is a quote open?") from None

    def _fitted(self, row: list[str], start: int, line: int) -> list[str]:
        width = len(self.names)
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
            self._warn(f"row {line} has {len(row)} of {width} cells: such rows count as missing")
        self._short_row_seen = True
        return [""] * width

    def decimal_mark(self, used: Sequence[int]) -> str:
        """The mark that the first unambiguous number shows."""
        doubt = None
        rows = self.rows()
        for line, row in itertools.islice(rows, 1000) if self.delimiter == "," else rows:
            for index in (*used, *range(len(row))):
                if mark := cell_values.shown_mark(row[index]):
                    return mark
            for index in used if doubt is None else ():
                if cell_values.is_ambiguous(row[index]) and (
                    "," in row[index] or self.delimiter == ";"
                ):
                    doubt = f"{self.place(line, index)}: {cell_values.ambiguity(row[index])}"
        if doubt:
            raise ValueError(doubt)
        return "."

    def place(self, line: int, index: int) -> str:
        """A cell's position, for messages."""
        return f"row {line}, column {index + 1} ({self.names[index]!r})"

    def estimated_rows(self) -> int:
        """About how many rows there are, for a progress bar."""
        with self._path.open("rb") as file:
            head = file.read(1 << 20)
        return round(head.count(b"\n") * self._path.stat().st_size / max(len(head), 1))

    def _lines(self) -> Iterator[str]:
        with self._path.open(encoding=self.encoding, errors="replace", newline="") as file:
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


def _all_values(line: str) -> bool:
    return all(map(cell_values.is_value, re.split(r"[\t;|,]", line)))


def _best_header(
    head: list[str], delimiter: str, wanted: set[str]
) -> tuple[tuple[int, ...], int, list[str]]:
    """The line most like a header under one delimiter: its score, number and cells."""
    rows = []
    for line in head:
        try:
            rows.append(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        except csv.Error:
            rows.append([])
    widths = Counter(len(row) for row in rows[len(rows) // 2 :] if "".join(row).strip())
    width = max(widths, key=lambda each: (widths[each], each), default=0)

    def score(row: list[str]) -> tuple[int, ...]:
        names = [cell for cell in row[:500] if not cell_values.is_value(cell)]
        fits = len(row) > 1 and width > 1 and len(row) >= width - 1
        if 2 * len(names) < sum(bool(cell.strip()) for cell in row[:500]):
            names = []
        return len(wanted & set(map(name_key, names))), fits and bool(names), len(names)

    scored = [(score(row), number, row) for number, row in enumerate(rows, 1)]
    return max(scored, key=lambda each: each[0], default=((0,), 0, []))
