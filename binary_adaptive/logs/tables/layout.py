"""Finding a text table's delimiter and header from its first lines.

Each delimiter is tried in turn, and the one whose header best fits the rows below it is chosen. The
guess of `pandas.read_csv` uses only the first line, so it fails on a table with a title.
"""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .cell_values import is_reading, readings
from .dates import is_moment

SPACE = " "  # As a delimiter, this stands for any run of spaces and tabs.
_MAX_EXAMINED = 100  # Only this many columns are examined.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV|[A-Z]+[!?])|;|% |//)")


class Layout(NamedTuple):
    """A table's format. `skip` lines precede the header, or the data if `names` is None."""

    delimiter: str
    skip: int
    names: list[str] | None
    width: int  # Most rows have this many cells.
    row_names: bool = False  # The first column holds R's row names, and has no header cell.


class _Guess(NamedTuple):
    matches: int  # The header contains this many of the wanted names.
    fits: bool  # The header is as wide as the rows, and those hold numbers.
    splits: bool
    share: float  # This fraction of the cells are values.
    named: int
    layout: Layout


def name_key(name: str) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into cells. If a quote is not closed, its cell ends with a line break."""
    line = line.replace("\t", SPACE).strip() if delimiter == SPACE else line
    try:
        return next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def is_datum(cell: str) -> bool:
    """Return whether a cell is a number, a bit or a time."""
    return is_reading(cell) or is_moment(cell)


def is_comment(row: list[str], delimiter: str) -> bool:
    """Return whether a row begins with `#`, `;`, `%` or `//`, and is not a row of data."""
    if delimiter == ";" and len(row) > 1 and not row[0]:
        return not any(map(_is_value, row[1:2])) and not any(map(is_datum, row))
    return bool(row and _COMMENT.match(row[0] + " "))


def guess_layout(head: list[str], wanted: Iterable[str]) -> Layout:
    """Find the layout from the first lines. The header is expected to have the `wanted` names."""
    keys = {name_key(name) for name in wanted}
    best = max((_guess(head, mark, keys) for mark in "\t;|,"), key=lambda guess: guess[:-1])
    if not (best.fits and best.splits):
        spaced = _guess(head, SPACE, keys)
        if spaced.splits and (spaced.fits, spaced.share) > (False, best.share * best.splits):
            return spaced.layout if spaced.fits or not best.matches else best.layout
    return best.layout


@lru_cache(4096)  # The same cells are examined again for each delimiter.
def _is_value(cell: str) -> bool:
    return bool(readings(cell)) or is_moment(cell)


def _as_names(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)\s+(?=\w)", "", line)  # NumPy writes its header as a comment.
    if delimiter != ";":
        line = re.sub(r"^\s*;\s*", "", line)
    names: list[str] = []
    for name in split(line, delimiter):
        # A unit belongs to the name before it.
        if delimiter == SPACE and names and re.fullmatch(r"\(.*\)|\[.*\]", name):
            name = f"{names.pop()} {name}"
        names.append(name.strip())
    return names


def _has_row_names(header: list[str], lines: list[str], delimiter: str) -> bool:
    """Return whether each line begins with a unique row name, as R's write.table writes it."""
    rows = [split(line, delimiter) for line in lines]
    named = max(place for place, name in enumerate(header, 1) if name)
    firsts = [row[0] for row in rows]
    if len(set(firsts)) < max(len(rows), 2) or not any(row[named].strip() for row in rows):
        return False
    if all(line.lstrip().startswith('"') for line in lines):
        return True
    # Unquoted row names count from 1. A decimal comma could also explain the extra cell.
    counted = firsts == [str(count) for count in range(1, len(rows) + 1)]
    return counted and (delimiter != "," or "." in "".join(lines))


def _guess(head: list[str], delimiter: str, wanted: set[str]) -> _Guess:
    rows = [split(line, delimiter) for line in head]
    comments = {number for number, row in enumerate(rows) if is_comment(row, delimiter)}
    filled = [n for n, row in enumerate(rows) if n not in comments and "".join(row).strip()]
    body = [rows[number] for number in filled[len(filled) // 2 :]]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    columns = list(zip(*(row[:_MAX_EXAMINED] for row in body if len(row) == width), strict=True))
    shares = [sum(map(_is_value, cells)) / len(cells) for cells in columns]
    numeric = [
        i for i, cells in enumerate(columns) if shares[i] > 0.5 and any(map(is_datum, cells))
    ]

    def is_data(row: list[str]) -> bool:
        cells = [row[index] for index in numeric if index < len(row) and row[index].strip()]
        return len(row) == width and 2 * sum(map(_is_value, cells)) > len(cells)

    data = [number for number in filled if is_data(rows[number])]
    best: tuple[bool, int, bool, int] = (False, 0, False, 0)
    layout = Layout(delimiter, data[0] if data else len(head), None, width if data else 0)
    for number, line in enumerate(head):
        row = [] if number in data else _as_names(line, delimiter)
        cells = [cell for cell in row[:500] if cell]
        names = [cell for cell in cells if not _is_value(cell)]
        if not names or 2 * len(names) < len(cells) or any(map(is_moment, cells[:9])):
            continue
        # A comment or a sentence counts as the header only if its width is exactly right.
        exact = number in comments or delimiter == SPACE
        # A date and its time are two cells, but may have one name.
        spare = delimiter == SPACE and any(":" in cells[0] for cells in columns)
        short = len(row) == width - 1 and number not in comments and not spare
        by_r = short and _has_row_names(row, [head[each] for each in data], delimiter)
        row = [""] * by_r + row
        fits = width - spare <= len(row) <= width if exact else len(row) >= max(width - 1, 2)
        fits = (fits and width > 1) or (len(row) == width == 1 and number not in comments)
        matches = len(wanted & set(map(name_key, names))) if fits or not exact else 0
        score = (fits, matches, number not in comments, len(names))
        if (matches or (fits and number <= min(data[2:3], default=number))) and score > best:
            best, layout = score, Layout(delimiter, number, row, width, by_r)
    share = sum(shares) / max(len(shares), 1)
    fits, matches, _, named = best
    return _Guess(matches * fits, fits and bool(numeric), width > 1, share, named, layout)
