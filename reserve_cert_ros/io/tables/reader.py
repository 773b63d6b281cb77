"""The streaming reader under every kind of table. It finds the delimiter and the header."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import Column, find_column, key, listed, spellings
from reserve_cert_ros.text import open_text

HEAD_LINES = 200
MAX_LINE_LENGTH = 1_000_000
_MAX_HEAD_LENGTH = 2_000_000

Row = tuple[int, list[str]]  # the line number and the cells

SPACES = " "
# In order of preference: a comma beside a tab or a semicolon is a decimal comma.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE)
_NUMBER = re.compile(
    r"[-+\u2212]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)$", re.IGNORECASE
)
# A spreadsheet's failed formula starts with the comment sign, but its row is data.
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d#])')


class Table:
    """A header, and one pass over the rows below it."""

    def __init__(self, path: Path, stream: TextIO, wanted: Collection[str]) -> None:
        self.path = path
        self._rest = _lines(path, stream)
        self._head = _take_head(self._rest)
        layout = _find_layout(self._head, wanted)
        self.delimiter = layout.delimiter
        self.headers = layout.headers
        self._above = layout.lines_above_rows

    def columns(
        self, wanted: Mapping[str, str], required: Collection[str], *, mappable: bool = True
    ) -> dict[str, Column]:
        """Find each name's column. A name that the user mapped to a header is required too."""
        place = f"{self.path}, line {self._above}"
        found: dict[str, Column] = {}
        for name, header in wanted.items():
            if column := find_column(self.headers, name, header, place):
                found[name] = column
        needed = [name for name in wanted if name in required or wanted[name] != name]
        missing = [name for name in needed if name not in found]
        if not missing:
            return found
        names = ", ".join(repr(wanted[name]) for name in missing)
        if not any(line.strip() for line in self._head):
            raise InputError(f"{self.path}: the file is empty")
        if not self.headers:
            raise InputError(f"{self.path}: no header above the rows; it must name {names}")
        flags = " ".join(f"--column {name}=HEADER" for name in missing)
        advice = f"; choose among them with {flags}" if mappable else ""
        raise InputError(
            f"{place}: no column {names}; the headers are {listed(self.headers)}{advice}"
        )

    def first_rows(self) -> list[Row]:
        """Return the rows among the first lines, without using them up."""
        rows: list[Row] = []
        # The head may end inside a quoted cell; `rows` reports real faults.
        with suppress(InputError):
            rows.extend(self._split(iter(self._head)))
        return rows

    def rows(self, width: int) -> Iterator[Row]:
        """Yield every row. Each must have `width` cells, or its values may have shifted."""
        empty = True
        for line, cells in self._split(itertools.chain(self._head, self._rest)):
            if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
                commas = len(cells) > width and self.delimiter == ","
                raise InputError(
                    f"{self.path}, line {line}: expected {width} cells, found {len(cells)}"
                    + ("; with decimal commas, separate the cells by semicolons" if commas else "")
                )
            empty = False
            yield line, cells
        if empty:
            raise InputError(f"{self.path}: no rows below the header")

    def _split(self, lines: Iterator[str]) -> Iterator[Row]:
        below: Iterator[str] = itertools.islice(lines, self._above, None)
        if self.delimiter == SPACES:
            below = (line.strip() for line in below)
        # Comments go before the parser sees them, since they may hold a lone quote.
        data = ("" if is_comment(line) else line for line in below)
        reader = csv.reader(data, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self._above + 1
        try:
            for cells in reader:
                if any(map(str.strip, cells)):
                    yield line, cells
                line = self._above + reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line}: a misplaced quote or an overlong cell: {error}"
            ) from error


@contextmanager
def open_table(path: Path | str, wanted: Collection[str]) -> Iterator[Table]:
    """Open a table whose header is the line with most of the `wanted` headers."""
    with open_text(Path(path)) as stream:
        yield Table(Path(path), stream, wanted)


def _lines(path: Path, stream: TextIO) -> Iterator[str]:
    for number in itertools.count(1):
        line = stream.readline(MAX_LINE_LENGTH + 1)
        if not line:
            return
        if "\0" in line:
            raise InputError(f"{path}, line {number}: binary data; save the table as CSV text")
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: over {MAX_LINE_LENGTH:,} characters long")
        yield line


def _take_head(lines: Iterator[str]) -> list[str]:
    head: list[str] = []
    length = 0
    for line in itertools.islice(lines, HEAD_LINES):
        head.append(line)
        length += len(line)
        if length > _MAX_HEAD_LENGTH:
            break
    return head


@dataclass(frozen=True, slots=True)
class TableLayout:
    """How a table is laid out. `headers` is empty where the file has none."""

    delimiter: str
    headers: list[str]
    lines_above_rows: int


def is_comment(line: str) -> bool:
    """Return whether a line is a `#` comment."""
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    """Return whether a cell is one number, with either decimal mark."""
    return _NUMBER.match(cell) is not None


def _find_layout(head: Sequence[str], wanted: Collection[str]) -> TableLayout:
    """Take as header the line above the numbers that has most of the wanted headers."""
    declared = _DECLARED.match(head[0].rstrip("\n")) if head else None
    delimiters = (declared[1],) if declared else _DELIMITERS
    first_row, row_delimiter = _first_row(head, delimiters)
    keys = {key(header) for header in wanted}

    def merit(layout: TableLayout) -> tuple[int, bool, bool, int]:
        known = set().union(*(spellings(header) for header in layout.headers))
        commented = is_comment(head[layout.lines_above_rows - 1])
        fits_rows = layout.delimiter == row_delimiter
        return len(keys & known), fits_rows, not commented, layout.lines_above_rows

    candidates = list(_candidates(head[:first_row], delimiters))
    best = max(candidates, key=merit, default=None)
    if best is not None and merit(best)[0] > 0:
        return best
    # No header that we know. Keep whatever looks like one, for the message that lists them.
    if first_row == len(head):
        return max(
            candidates, key=lambda c: len(c.headers), default=TableLayout(",", [], first_row)
        )
    width = len(split(head[first_row], row_delimiter))
    for layout in reversed(candidates):
        fits = layout.delimiter == row_delimiter and len(layout.headers) == width
        if fits and not any(map(is_number, layout.headers)):
            return layout
    return TableLayout(row_delimiter, [], _first_with_number(head, first_row, row_delimiter))


def split(line: str, delimiter: str) -> list[str]:
    """Split one line, dropping padding and trailing empty cells."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _first_row(head: Sequence[str], delimiters: Sequence[str]) -> tuple[int, str]:
    """Return the first line that is mostly numbers, and the delimiter that makes it so."""
    for index, line in enumerate(head):
        if is_comment(line):
            continue
        for delimiter in delimiters:
            cells = [cell for cell in split(line, delimiter) if cell]
            numbers = sum(map(is_number, cells))
            # Spaces also split a title such as "Run 3 2024", so they must give only numbers.
            if numbers >= max(2, len(cells) if delimiter == SPACES else len(cells) / 2):
                return index, delimiter
    return len(head), delimiters[0] if len(delimiters) == 1 else ","


def _first_with_number(head: Sequence[str], first_row: int, delimiter: str) -> int:
    """With no header, a damaged first row must be reported and not pass for a title."""
    width = len(split(head[first_row], delimiter))
    for index, line in enumerate(head[:first_row]):
        cells = [] if is_comment(line) else split(line, delimiter)
        if len(cells) == width and any(map(is_number, cells)):
            return index
    return first_row


def _candidates(lines: Sequence[str], delimiters: Sequence[str]) -> Iterator[TableLayout]:
    for number, line in enumerate(lines, start=1):
        text = re.sub(r'^ *("?)(#+|%|//) *', r"\1", line)
        if _DECLARED.match(line.rstrip("\n")):
            continue
        for delimiter in delimiters:
            # Words in a title are not headers: spaces split only a line with no other delimiter.
            if delimiter == SPACES and any(other in text for other in delimiters[:-1]):
                continue
            if headers := split(text, delimiter):
                yield TableLayout(delimiter, headers, number)
