"""The streaming reader under every kind of table, and the test that tells the kinds apart."""

import csv
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import (
    DEGREES,
    LINE_ALIASES,
    LINE_NAMES,
    POSE_ALIASES,
    POSE_NAMES,
    Column,
    listed,
)
from reserve_cert_ros.io.tables.formats import open_sheets
from reserve_cert_ros.io.tables.header import (
    SPACES,
    Header,
    Wanted,
    find_layout,
    is_comment,
    is_number,
)

HEAD_LINES = 200
_MAX_HEAD_LENGTH = 2_000_000

Row = tuple[int, list[str]]  # the line number and the cells

_VBOX = (
    "a VBOX .vbo file, which is not read. Export it as CSV, with the time in seconds and the "
    "latitude and longitude in decimal degrees, east positive (a .vbo has minutes, west positive)"
)
_ALSO_IN_POSE_LOGS = ("lateral_velocity", "yaw_rate", "steering_angle")


class Table:
    """A header, and one pass over the rows below it."""

    def __init__(
        self, path: Path, lines: Iterator[str], wanted: Wanted, warnings: list[str]
    ) -> None:
        self.path = path
        self._warnings = warnings
        self._last_line = ""
        self._rest = self._watched(lines)
        self._head = _take_head(self._rest)
        if any(line.strip().lower() == "[column names]" for line in self._head):
            raise InputError(f"{path}: {_VBOX}")
        self._layout = layout = find_layout(self._head, wanted)
        self.delimiter = layout.delimiter
        self._above = layout.lines_above_rows
        self._width = len(layout.headers)
        place = f"{path}, line {self._above}" if layout.headers else str(path)
        self.header = Header(place, layout.headers, layout.units, wanted)
        self.is_empty = not any(line.strip() for line in self._head)

    def warn(self, text: str) -> None:
        """Add a warning about this file."""
        self._warnings.append(f"{self.path}: {text}")

    def unnamed(self, *names: str) -> dict[str, Column]:
        """Take the columns of a table with no header, which must have no others."""
        for line, cells in self.first_rows()[:1]:
            if "".join(cells[len(names) :]).strip():
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} columns and no header; "
                    f"add a header line that names {' and '.join(names)}"
                )
        self._width = len(names)
        self.header.used.update({name: Column(index, name) for index, name in enumerate(names)})
        return self.header.used

    def first_rows(self) -> list[Row]:
        """Return the rows among the first lines, without using them up."""
        rows: list[Row] = []
        # The head may end inside a quoted cell; `rows` reports real faults.
        with suppress(InputError):
            rows.extend(self._split(iter(self._head)))
        return rows

    def rows(self) -> Iterator[Row]:
        """Yield every row, but not a last one that is cut short.

        Each must have a cell for every header, or its values may have shifted.
        """
        self._warn_of_guesses()
        rows = self._split(itertools.chain(self._head, self._rest))
        row, above = next(rows, None), None
        if row is None:
            raise InputError(f"{self.path}: no rows below the header")
        for following in rows:
            if len(row[1]) != self._width:
                self._check_width(row)
            yield row
            row, above = following, row
        if above and self._is_cut(row, above):
            self.warn(f"line {row[0]}, the last, is cut short and is left out")
        else:
            self._check_width(row)
            yield row

    def _warn_of_guesses(self) -> None:
        header = self.header
        if self._layout.pose_format:
            order = " ".join(filter(None, header.headers))
            self.warn(f"no header; read as a {self._layout.pose_format} file: {order}")
        for name, column in header.used.items():
            if others := self._layout.namesakes.get(column.index):
                self.warn(
                    f"{name} is read from the first column {column.header!r}; "
                    f"--column can choose {listed(others)} instead"
                )
        for note in header.overlooked():
            self.warn(note)
        if header.guessed:
            taken = ", ".join(f"{header.used[n].header!r} as {n}" for n in header.guessed)
            flag = f"; --column {header.wanted.prefix}NAME=HEADER confirms or changes this"
            self.warn(f"every row is read with {taken}{flag * (header.wanted.chosen is not None)}")

    def _check_width(self, row: Row) -> None:
        (line, cells), width = row, self._width
        if len(cells) < width or "".join(cells[width:]).strip():
            commas = len(cells) > width and self.delimiter == ","
            raise InputError(
                f"{self.path}, line {line}: expected {width} cells, found {len(cells)}"
                + ("; with decimal commas, separate the cells by semicolons" if commas else "")
            )

    def _is_cut(self, row: Row, above: Row) -> bool:
        """Return whether the last row is truncated. A shortened number gives only a warning."""
        if len(row[1]) < self._width:
            return True
        index = len(row[1]) - 1
        if self._last_line.endswith("\n") or all(
            column.index != index for column in self.header.used.values()
        ):
            return False
        cell, usual = row[1][index].strip(), above[1][index].strip()
        if cell and not is_number(cell.split()[-1]) and is_number(cell.split()[-1] + "0"):
            return True
        if cell and len(cell.lstrip("-")) < len(usual.lstrip("-")):
            self.warn(f"line {row[0]} has no line end, so its last cell may be cut: {cell[-40:]!r}")
        return False

    def _watched(self, lines: Iterator[str]) -> Iterator[str]:
        try:
            for self._last_line in lines:
                yield self._last_line
        except EOFError:
            self.warn("the compressed data is cut short; the whole rows before the cut are read")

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
            if "end of data" in str(error) and line == self._above + reader.line_num:
                yield line, []  # the last line, cut inside a quoted cell
                return
            raise InputError(
                f"{self.path}, line {line}: a misplaced quote or an overlong cell: {error}"
            ) from error


@contextmanager
def open_table(
    path: Path | str, wanted: Wanted, warnings: list[str] | None = None
) -> Iterator[Table]:
    """Open a table. Of a workbook, take the first of the sheets with most of the wanted names."""
    wanted.check()
    path, warnings = Path(path), [] if warnings is None else warnings
    with open_sheets(path, lambda header: bool(wanted.among([header]))) as sheets:
        tables = {name: Table(path, lines, wanted, warnings) for name, lines in sheets.items()}
        names = [name for name, table in tables.items() if not table.is_empty]
        if not names:
            raise InputError(f"{path}: the file is empty")
        best = max(names, key=lambda name: len(wanted.among(tables[name].header.headers)))
        if len(names) > 1:
            tables[best].warn(f"of the sheets {listed(names)}, only {best!r} is read")
        yield tables[best]


def _take_head(lines: Iterator[str]) -> list[str]:
    head: list[str] = []
    length = 0
    for line in itertools.islice(lines, HEAD_LINES):
        head.append(line)
        length += len(line)
        if length > _MAX_HEAD_LENGTH:
            break
    return head


class TableKind(Enum):
    """Which reader a table is for."""

    STATES = "state table"
    POSES = "pose log"
    CENTRE_LINE = "centre line"


def table_kind(
    path: Path | str, state_names: Sequence[str], columns: Mapping[str, str] | None = None
) -> TableKind:
    """Return the kind that the header fits best; that kind's reader names what is missing."""
    names = [*state_names, *POSE_NAMES, *LINE_NAMES, *(columns or {})]
    wanted = Wanted(names, {**LINE_ALIASES, **POSE_ALIASES}, columns)
    with open_table(path, wanted) as table:
        headers, first_rows = table.header.headers, table.first_rows()
    if not headers and first_rows and len(first_rows[0][1]) == 2:
        return TableKind.CENTRE_LINE
    present = wanted.among(headers)
    if all(wanted.spelt(headers, name) for name in state_names):
        return TableKind.STATES
    if present.issuperset("xy") or present.issuperset(DEGREES):
        return TableKind.POSES if present & {"time", "sec", "r11"} else TableKind.CENTRE_LINE
    only_states = set(state_names).difference(_ALSO_IN_POSE_LOGS)
    if present & only_states or not present & {"time", "x", "y", "yaw", "speed"}:
        return TableKind.STATES
    return TableKind.POSES
