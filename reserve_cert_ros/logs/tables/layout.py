"""Finding a table's delimiter and header among its first lines."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from reserve_cert_ros.logs.tables.columns import key, spellings

SPACES = " "
# In order of preference: a comma beside a tab or a semicolon is a decimal comma.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE)
_NUMBER = re.compile(
    r"[-+\u2212]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)$", re.IGNORECASE
)
# A spreadsheet's failed formula starts with the comment sign, but its row is data.
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d#])')


@dataclass(frozen=True, slots=True)
class Layout:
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


def find_layout(head: Sequence[str], wanted: Collection[str]) -> Layout:
    """Take as header the line above the numbers that has most of the wanted headers."""
    declared = _DECLARED.match(head[0].rstrip("\n")) if head else None
    delimiters = (declared[1],) if declared else _DELIMITERS
    first_row, row_delimiter = _first_row(head, delimiters)
    keys = {key(header) for header in wanted}

    def merit(layout: Layout) -> tuple[int, bool, bool, int]:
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
        return max(candidates, key=lambda c: len(c.headers), default=Layout(",", [], first_row))
    width = len(split(head[first_row], row_delimiter))
    for layout in reversed(candidates):
        fits = layout.delimiter == row_delimiter and len(layout.headers) == width
        if fits and not any(map(is_number, layout.headers)):
            return layout
    return Layout(row_delimiter, [], _first_with_number(head, first_row, row_delimiter))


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


def _candidates(lines: Sequence[str], delimiters: Sequence[str]) -> Iterator[Layout]:
    for number, line in enumerate(lines, start=1):
        text = re.sub(r'^ *("?)(#+|%|//) *', r"\1", line)
        if _DECLARED.match(line.rstrip("\n")):
            continue
        for delimiter in delimiters:
            # Words in a title are not headers: spaces split only a line with no other delimiter.
            if delimiter == SPACES and any(other in text for other in delimiters[:-1]):
                continue
            if headers := split(text, delimiter):
                yield Layout(delimiter, headers, number)
