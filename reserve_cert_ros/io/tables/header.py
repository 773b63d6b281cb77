"""A table's header: where it is among the first lines, and which column holds each quantity."""

import csv
import re
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import (
    ANY_UNIT,
    EASILY_MISSED,
    MATRIX_NAMES,
    QUATERNION_NAMES,
    Column,
    Patterns,
    column_at,
    key,
    listed,
    matching,
    spelt_as,
    split_unit,
    suggested,
)

_SUGGESTIONS = 3

_TUM = ["time", "x", "y", "z", *QUATERNION_NAMES]
_KITTI = [*MATRIX_NAMES[:3], "x", *MATRIX_NAMES[3:6], "y", *MATRIX_NAMES[6:], "z"]
# `ros2 topic echo --csv` prints a message's fields in order, with no header.
_STAMP, _POSE, _COVARIANCE = ["sec", "nanosec", ""], _TUM[1:], [""] * 36
_TWIST = ["speed", "lateral_velocity", "", "", "", "yaw_rate"]
_ECHOED = {
    "PoseStamped": [*_STAMP, *_POSE],
    "PoseWithCovarianceStamped": [*_STAMP, *_POSE, *_COVARIANCE],
    "Odometry": [*_STAMP, "", *_POSE, *_COVARIANCE, *_TWIST, *_COVARIANCE],
}
_QUATERNION_FORMATS = {"TUM": _TUM} | {f"`ros2 topic echo` {k}": v for k, v in _ECHOED.items()}
_NO_UNIT = ("-", "[-]", "(-)")
_ROTATION_TOLERANCE = 0.01  # of a rotation in a file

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


@dataclass(frozen=True)
class Wanted:
    """The quantities that a reader looks for."""

    names: Sequence[str]
    patterns: Patterns
    chosen: Mapping[str, str] | None = None  # by the user; None is a command with no `--column`
    prefix: str = ""  # of the names in `--column`, for a path

    def check(self) -> None:
        """Refuse a choice for a name that this reader does not have."""
        for name, header in (self.chosen or {}).items():
            if name not in self.names:
                names = ", ".join(self.prefix + known for known in self.names)
                swapped = f"did you mean {header}={name}?"
                advice = swapped if header in self.names else f"the names are {names}"
                raise InputError(f"--column {self.prefix}{name}: unknown name; {advice}")

    def is_chosen(self, *names: str) -> bool:
        """Return whether the user gave a header for any of the names."""
        return any(name in (self.chosen or {}) for name in names)

    def spelt(self, headers: Sequence[str], name: str) -> list[int]:
        """Return the headers that spell the name, or the user's choice for it."""
        header = (self.chosen or {}).get(name, name)
        return spelt_as(headers, header) or spelt_as(headers, split_unit(header)[0])

    def aliased(self, headers: Sequence[str], name: str) -> list[int]:
        """Return the headers that other programs use for the name."""
        patterns = () if self.is_chosen(name) else self.patterns.get(name, ())
        return matching(headers, patterns, measured=not self.prefix)

    def among(self, headers: Sequence[str]) -> set[str]:
        """Return the names that some header may hold."""
        return {n for n in self.names if self.spelt(headers, n) or self.aliased(headers, n)}


@dataclass
class Header:
    """Finds the column of each name, and records those that were matched by an alias."""

    place: str  # the file and the line
    headers: Sequence[str]
    units: Sequence[str]  # from a row of units; may be shorter
    wanted: Wanted
    used: dict[str, Column] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)

    def has(self, *names: str) -> bool:
        """Return whether each name has a column, or the user gave a header for it."""
        return all(self.wanted.is_chosen(name) or self._indices(name) for name in names)

    def optional(self, *names: str) -> dict[str, Column]:
        """Return the columns of those names that have one."""
        return self.required(*(name for name in names if self.has(name)))

    def required(self, *names: str) -> dict[str, Column]:
        """Return each name's column, or say what is missing."""
        for name in names:
            if indices := self._indices(name):
                self.used[name] = self._column(name, indices)
        if missing := [name for name in names if name not in self.used]:
            raise self._missing(missing)
        return {name: self.used[name] for name in names}

    def advice(self, names: Collection[str]) -> str:
        """Return the end of a message: the flags that would find the names."""
        if self.wanted.chosen is None:
            return ""
        taken = {column.header for column in self.used.values()}
        free = [h for h in self.headers if h not in taken and not self.wanted.among([h]) - {*names}]
        flags, hints = [], []
        for name in names:
            flag = f"--column {self.wanted.prefix}{name}="
            flags.append(f"{flag}HEADER")
            likely = suggested(free, name)[:_SUGGESTIONS]
            hints += [" or ".join(flag + shlex.quote(h[:200]) for h in likely)] if likely else []
        hint = f" (perhaps {', '.join(hints)})" if hints else ""
        return f"; if the file has it under another header, add {' '.join(flags)}{hint}"

    def overlooked(self) -> list[str]:
        """Return a warning for each unused header that looks like an optional quantity."""
        taken = {column.header for column in self.used.values()}
        free, notes = [header for header in self.headers if header not in taken], []
        for names, pattern in EASILY_MISSED.items():
            missing = [n for n in names if n in self.wanted.names and n not in self.used]
            if missing and (found := matching(free, [pattern], measured=False)):
                notes.append(
                    f"no {' or '.join(missing)} column, and every row is read without "
                    f"{listed([free[i] for i in found])}{self.advice(missing)}"
                )
        return notes

    def _indices(self, name: str) -> list[int]:
        if spelt := self.wanted.spelt(self.headers, name):
            return spelt
        found = self.wanted.aliased(self.headers, name)
        if len(found) != 1:
            return []
        others = (other for other in self.wanted.names if other != name)
        return [] if any(found[0] in self.wanted.spelt(self.headers, o) for o in others) else found

    def _column(self, name: str, indices: Sequence[int]) -> Column:
        if len(indices) > 1:
            rivals = " and ".join(f"{index + 1} ({self.headers[index]!r})" for index in indices)
            raise InputError(f"{self.place}: columns {rivals} could each be {name}; rename one")
        (index,) = indices
        if not self.wanted.spelt(self.headers, name) and name not in self.used:
            self.guessed.append(name)
        choice = (self.wanted.chosen or {}).get(name, "")
        units = [*self.units[index : index + 1], split_unit(choice)[1]]
        return column_at(index, self.headers[index], name, units, self.place)

    def _missing(self, missing: Sequence[str]) -> InputError:
        names = ", ".join(repr((self.wanted.chosen or {}).get(name, name)) for name in missing)
        if not self.headers:
            return InputError(f"{self.place}: no header above the rows; it must name {names}")
        return InputError(
            f"{self.place}: no column {names}; the headers are {listed(self.headers)}"
            + self.advice(missing)
        )


@dataclass(frozen=True, slots=True)
class TableLayout:
    """How a table is laid out. `headers` is empty where the file has none."""

    delimiter: str
    headers: list[str]
    lines_above_rows: int
    units: Sequence[str] = ()
    pose_format: str = ""  # whose headers these are, where the file has none
    # By a column's index, the new headers of later columns that had the same one.
    namesakes: Mapping[int, Sequence[str]] = field(default_factory=dict)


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
    first_row, delimiter = _first_row(head, delimiters, _title_lines(head, wanted, delimiters))
    layout = _find_header(head, wanted, delimiters, first_row, delimiter)
    cells = split(head[first_row], delimiter) if first_row < len(head) else []
    named = len(layout.headers) >= len(cells) and (
        wanted.among(layout.headers) or not is_comment("".join(head[:first_row][-1:]))
    )
    if not named and (known := _pose_format(cells)):
        return TableLayout(delimiter, known[1], first_row, pose_format=known[0])
    return _with_units(head, layout) if layout.headers else layout


def _pose_format(cells: Sequence[str]) -> tuple[str, list[str]] | None:
    """Recognise a row of a file with no header by its length and its valid rotation."""
    values = np.clip([float(c) if _is_plain(c) else np.nan for c in cells], -2, 2)
    for name, headers in _QUATERNION_FORMATS.items():
        if len(cells) == len(headers):
            length = np.linalg.norm(values[headers.index("qx") :][:4])
            framed = "sec" not in headers or not is_number(cells[len(_STAMP) - 1])
            if framed and abs(length - 1) < _ROTATION_TOLERANCE:
                return name, headers
    if len(values) == len(_KITTI):
        matrix = values.reshape(3, 4)[:, :3]
        if np.abs(matrix @ matrix.T - np.eye(3)).max() < _ROTATION_TOLERANCE:
            return "KITTI", _KITTI
    return None


def _is_plain(cell: str) -> bool:
    return is_number(cell) and cell.isascii() and "," not in cell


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
            layout = replace(layout, units=cells, lines_above_rows=max(below, index + 1))
            return _with_sources(head, layout) if index >= below else layout
    return layout


def _with_sources(head: Sequence[str], layout: TableLayout) -> TableLayout:
    """Skip a row under the units that names or numbers each column's source.

    Of columns with one header, the first keeps it, and the others get their source before it.
    """
    below = range(layout.lines_above_rows, len(head))
    at = next((i for i in below if not _is_blank(head[i], layout.delimiter)), None)
    if at is None:
        return layout
    sources = split(head[at], layout.delimiter)
    numbered = sources == ["", *map(str, range(1, len(sources)))]
    whole = len(sources) >= len(layout.headers) and all(sources)  # but the time has no source
    if whole or (any(map(is_number, sources)) and not numbered):
        return layout
    headers, namesakes = list(layout.headers), dict[int, list[str]]()
    for index, (header, source) in enumerate(zip(layout.headers, sources, strict=False)):
        if source and (first := layout.headers.index(header)) < index:
            headers[index] = f"{source} {header}"
            namesakes.setdefault(first, []).append(headers[index])
    return replace(layout, headers=headers, lines_above_rows=at + 1, namesakes=namesakes)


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

    def score(layout: TableLayout) -> tuple[int, bool, bool, int]:
        commented = is_comment(head[layout.lines_above_rows - 1])
        fits_rows = layout.delimiter == row_delimiter
        return len(wanted.among(layout.headers)), fits_rows, not commented, layout.lines_above_rows

    candidates = list(_candidates(head[:first_row], delimiters))
    best = max(candidates, key=score, default=None)
    if best is not None and score(best)[0] > 0:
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


def _title_lines(head: Sequence[str], wanted: Wanted, delimiters: Sequence[str]) -> int:
    """Count the lines above the first that has most of the wanted names.

    They may hold numbers, such as lap times. If one could be a row of that header, none is a title.
    """
    texts = [
        layout
        for layout in _candidates(head, delimiters)
        if len(layout.headers) > 1 and not any(map(is_number, layout.headers))
    ]
    best = max(texts, key=lambda layout: len(wanted.among(layout.headers)), default=None)
    if best is None or len(wanted.among(best.headers)) < 2:
        return 0
    titles = [split(line, best.delimiter) for line in head[: best.lines_above_rows - 1]]
    is_row = any(len(cells) >= len(best.headers) and is_number(cells[0]) for cells in titles)
    return 0 if is_row else len(titles)


def _first_row(head: Sequence[str], delimiters: Sequence[str], start: int) -> tuple[int, str]:
    """Return the first line from `start` that is mostly numbers, and the delimiter for that."""
    for index, line in enumerate(head[start:], start):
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
