"""The streaming reader under every kind of table."""

import csv
import itertools
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.tables.columns import Column, find_column, listed
from reserve_cert_ros.logs.tables.layout import SPACES, find_layout, is_comment
from reserve_cert_ros.text import open_text

HEAD_LINES = 200
MAX_LINE_LENGTH = 1_000_000
_MAX_HEAD_LENGTH = 2_000_000

Row = tuple[int, list[str]]  # the line number and the cells


class Table:
    """A header, and one pass over the rows below it."""

    def __init__(self, path: Path, stream: TextIO, wanted: Collection[str]) -> None:
        self.path = path
        self._rest = _lines(path, stream)
        self._head = _take_head(self._rest)
        layout = find_layout(self._head, wanted)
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
