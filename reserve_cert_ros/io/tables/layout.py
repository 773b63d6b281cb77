"""Finding a table's delimiter, header and units among its first lines."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reserve_cert_ros.io.tables.columns import ANY_UNIT, key
from reserve_cert_ros.io.tables.header import Wanted

QUATERNION_NAMES = ("qx", "qy", "qz", "qw")
MATRIX_NAMES = tuple(f"r{row}{column}" for row in "123" for column in "123")
_TUM = ["time", "x", "y", "z", *QUATERNION_NAMES]
_KITTI = [*MATRIX_NAMES[:3], "x", *MATRIX_NAMES[3:6], "y", *MATRIX_NAMES[6:], "z"]
_NO_UNIT = ("-", "[-]", "(-)")
_ROUNDING = 0.01  # of a rotation in a file

SPACES = " "
# In order of preference: a comma beside a tab or a semicolon is a decimal comma.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE)
_NUMBER = re.compile(
    r"[-+\u2212]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)$", re.IGNORECASE
)
# A spreadsheet's failed formula starts with the comment sign, but its row is data.
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d#])')
_COMMENT_SIGN = re.compile(r'^ *("?)(#+|%|//) *')


@dataclass(frozen=True, slots=True)
class TableLayout:
    """How a table is laid out. `headers` is empty where the file has none."""

    delimiter: str
    headers: list[str]
    lines_above_rows: int
    units: Sequence[str] = ()
    pose_format: str = ""  # whose headers these are, where the file has none


def is_comment(line: str) -> bool:
    """Return whether a line is a `#` comment."""
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    """Return whether a cell is one number, with either decimal mark."""
    return _NUMBER.match(cell) is not None


def find_layout(head: Sequence[str], wanted: Wanted) -> TableLayout:
    """Return the layout of the lines that start a file."""
    declared = _DECLARED.match(head[0].rstrip("\n")) if head else None
    delimiters = (declared[1],) if declared else _DELIMITERS
    first_row, delimiter = _first_row(head, delimiters)
    layout = _find_header(head, wanted, delimiters, first_row, delimiter)
    cells = split(head[first_row], delimiter) if first_row < len(head) else []
    named = len(layout.headers) >= len(cells) and (
        wanted.among(layout.headers) or not is_comment("".join(head[:first_row][-1:]))
    )
    if not named and (known := _pose_format(cells)):
        return TableLayout(delimiter, known[1], first_row, pose_format=known[0])
    return _with_units(head, layout) if layout.headers else layout


def _pose_format(cells: Sequence[str]) -> tuple[str, list[str]] | None:
    """Tell the pose files that have no header by their width and the rotation that they hold."""
    try:
        values = np.clip(np.array(cells, dtype=np.float64), -2, 2)
    except ValueError:
        return None
    if len(values) == len(_TUM) and abs(np.linalg.norm(values[4:]) - 1) < _ROUNDING:
        return "TUM", _TUM
    if len(values) == len(_KITTI):
        matrix = values.reshape(3, 4)[:, :3]
        if np.abs(matrix @ matrix.T - np.eye(3)).max() < _ROUNDING:
            return "KITTI", _KITTI
    return None


def _with_units(head: Sequence[str], layout: TableLayout) -> TableLayout:
    """Add a row of units from between the header and the rows, or from just above the header."""
    below = layout.lines_above_rows
    first = next(
        (i for i in range(below, len(head)) if not _is_blank(head[i], layout.delimiter)), below - 1
    )
    for index in [*range(below, first + 1), *range(below - 1)[-1:]]:
        cells = split(_COMMENT_SIGN.sub(r"\1", head[index]), layout.delimiter)
        known = sum(key(cell) in ANY_UNIT or cell in _NO_UNIT for cell in cells)
        fits = len(cells) <= len(layout.headers) and not any(map(is_number, cells))
        # A title or a comment may hold one such word by chance.
        if fits and known >= (1 if index == first else 2):
            return replace(layout, units=cells, lines_above_rows=max(below, index + 1))
    return layout


def _is_blank(line: str, delimiter: str) -> bool:
    return is_comment(line) or not split(line, delimiter)


def _find_header(
    head: Sequence[str],
    wanted: Wanted,
    delimiters: Sequence[str],
    first_row: int,
    row_delimiter: str,
) -> TableLayout:
    """Take as header the line above the numbers that has most of the wanted names."""

    def merit(layout: TableLayout) -> tuple[int, bool, bool, int]:
        commented = is_comment(head[layout.lines_above_rows - 1])
        fits_rows = layout.delimiter == row_delimiter
        return len(wanted.among(layout.headers)), fits_rows, not commented, layout.lines_above_rows

    candidates = list(_candidates(head[:first_row], delimiters))
    best = max(candidates, key=merit, default=None)
    if best is not None and merit(best)[0] > 0:
        return best
    # No header that we know. Keep whatever looks like one, for the message that lists them.
    if first_row == len(head):
        if all(is_number(line.strip()) for line in head if line.strip()):
            return TableLayout(",", [], 0)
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
        text = _COMMENT_SIGN.sub(r"\1", line)
        if _DECLARED.match(line.rstrip("\n")):
            continue
        for delimiter in delimiters:
            # Words in a title are not headers: spaces split only a line with no other delimiter.
            if delimiter == SPACES and any(other in text for other in delimiters[:-1]):
                continue
            if headers := split(text, delimiter):
                yield TableLayout(delimiter, headers, number)
