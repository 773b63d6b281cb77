"""A row's cells as values: numbers in SI units, the time, and empty cells filled from earlier rows.

Times are integer nanoseconds, since a float would round today's Unix times to 200 ns. A logger of
several topics writes a row for each message, and leaves the other topics' cells empty.
"""

import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timezone
from decimal import Decimal
from operator import itemgetter

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import TIME_NAMES, Column
from reserve_cert_ros.io.tables.formats import UNSTORED
from reserve_cert_ros.io.tables.header import Header, is_number
from reserve_cert_ros.io.tables.reader import Row, Table
from reserve_cert_ros.monitor.samples import SECOND

MAX_VALUES_IN_CELL = 10_000
_NEGATIVE = "edges and widths are positive distances from the path, on either side"
_NO_STORED_VALUE = (
    "a formula with no stored value; open the workbook in a spreadsheet program and save it"
)
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}$")
_FORMULA_STARTS = ("=", "+", "-", "@")

_MAX_STAMP = 9 * 10**18  # ns; about where int64 ends
_EPOCH = (3e8, 4.2e9)  # s; the years 1979 to 2103
_MAX_STEP = 5.0  # s between rows; a longer one casts doubt on the unit
_ISO = re.compile(
    r"(?:(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ]|(?=\d\d?:\d\d:))(\d\d?):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)

HOLD = 250_000_000  # ns for which a value stands in for an empty cell
_NO_CYCLE = ("no cycle", "")


def safe_cell(text: str) -> str:
    """Return text that a spreadsheet shows and does not evaluate. For `csv.writer`; not numbers.

    A spreadsheet in another locale splits at semicolons or tabs, so a cell may start there too.
    """
    text = re.sub(r"[\x00-\x1f]", " ", text)
    text = re.sub(r';(?=[\s"]*[=+\-@])', ";'", text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


class CellReader:
    """Reads a table's numbers, all with the same decimal mark, so `1.234` has one meaning."""

    def __init__(self, table: Table) -> None:
        """Create it after the columns have been chosen from the table's header."""
        self._table = table
        self._mark = _decimal_mark(table, table.header.used.values())

    def number(self, row: Row, column: Column) -> float:
        """Return a cell's value in SI units; `nan` and `inf` are numbers."""
        text = row[1][column.index]
        ordinary = self._mark == "." and "_" not in text and text.isascii()
        try:
            return float(text if ordinary else self.plain(row, column)) * column.scale
        except ValueError:
            raise self._not_a_number(row, column, row[1][column.index]) from None

    def optional(self, row: Row, column: Column | None) -> float | None:
        """Return a cell's value, or None where the column is absent or the cell is empty."""
        if column is None or not row[1][column.index].strip():
            return None
        value = self.number(row, column)
        if column.is_distance and value < 0:
            raise self.error(row, column, _NEGATIVE)
        return value

    def numbers(self, row: Row, column: Column) -> Array:
        """Return a cell's space-separated values."""
        words = self.plain(row, column, points=_is_list_with_points(row[1][column.index])).split()
        if len(words) > MAX_VALUES_IN_CELL:
            raise self.error(row, column, f"more than {MAX_VALUES_IN_CELL:,} values")
        try:
            values = np.array(words, dtype=np.float64)
        except ValueError:
            bad = next((word for word in words if not is_number(word)), words[0])
            raise self._not_a_number(row, column, bad) from None
        if column.is_distance and (values < 0).any():
            raise self.error(row, column, _NEGATIVE)
        return values if column.scale == 1.0 else values * column.scale

    def error(self, row: Row, column: Column, cause: str) -> InputError:
        """Return an error that names the cell."""
        return InputError(f"{self._table.path}, line {row[0]}, column {column.header!r}: {cause}")

    def plain(self, row: Row, column: Column, *, points: bool = False) -> str:
        """Return the cell as Python spells numbers. `points` overrides the file's decimal mark."""
        text = row[1][column.index]
        if "_" in text:  # which `float` would skip
            raise self._not_a_number(row, column, text)
        if self._mark != "." and not points:
            text = self._without_comma(row, column, text)
        return text if text.isascii() else text.replace("\u2212", "-")

    def _without_comma(self, row: Row, column: Column, text: str) -> str:
        if self._mark is None and ("." in text or "," in text):
            self._mark = "." if "." in text else ","
            if self._mark == "," and self._table.delimiter != ";" and _maybe_thousands(text):
                raise self.error(
                    row,
                    column,
                    f"the comma in {text!r} may mark decimals or thousands; use decimal points",
                )
        if self._mark != ",":
            return text
        if "." in text:
            raise self.error(
                row, column, f"{text[:40]!r} has a point, but the file has decimal commas"
            )
        return text.replace(",", ".")

    def _not_a_number(self, row: Row, column: Column, text: str) -> InputError:
        text = text.strip()
        if not text:
            return self.error(row, column, "the cell is empty, and this column needs a value")
        if text == UNSTORED:
            return self.error(row, column, _NO_STORED_VALUE)
        mixed = "," in text and self._mark == "."
        hint = "; the file has decimal points, and a comma is not allowed" if mixed else ""
        return self.error(row, column, f"{text[:40]!r} is not a number{hint}")


def _maybe_thousands(text: str) -> bool:
    return _MAYBE_THOUSANDS.match(text.strip()) is not None


def _is_list_with_points(text: str) -> bool:
    """Detect a list of numbers that a spreadsheet saved as text, with its decimal points."""
    return "." in text and "," not in text and " " in text.strip()


def _decimal_mark(table: Table, columns: Collection[Column]) -> str | None:
    """Return the decimal mark of the first number that is not ambiguous, if there is one."""
    for _, cells in table.first_rows():
        for column in columns:
            text = cells[column.index] if column.index < len(cells) else ""
            for word in () if _is_list_with_points(text) else text.split():
                if is_number(word) and not _maybe_thousands(word):
                    for mark in ".,":
                        if mark in word:
                            return mark
    return None


def time_columns(header: Header) -> dict[str, Column]:
    """Return the time's column, or the two of a ROS stamp, or none."""
    split = header.wanted.is_chosen("sec") or not header.wanted.spelt(header.headers, "time")
    if split and header.has("sec", "nanosec"):
        return header.required("sec", "nanosec")
    return header.optional("time")


class Clock:
    """Reads numbers in one unit, or ISO 8601 times. The first rows decide which."""

    def __init__(self, table: Table, cells: CellReader, columns: dict[str, Column]) -> None:
        """Take the result of `time_columns`."""
        self._cells = cells
        self.column = column = columns.get("time") or columns["sec"]
        self._nanoseconds = columns.get("nanosec")
        rows = [row for row in table.first_rows() if "".join(row[1][column.index :][:1]).strip()]
        self._dated = bool(rows and _ISO.fullmatch(rows[0][1][column.index].strip()))
        self._tick = round(column.scale * SECOND)
        self.doubt = ""  # why the unit may not be seconds
        if not (self._dated or column.has_unit or self._nanoseconds):
            self._find_unit(rows)

    def stamp(self, row: Row) -> int:
        """Return a row's time."""
        if self._dated:
            stamp = self._date(row)
        else:
            if not math.isfinite(self._cells.number(row, self.column)):
                raise self._cells.error(row, self.column, "a time must be finite")
            stamp = round(Decimal(self._cells.plain(row, self.column)) * self._tick)
        if self._nanoseconds:
            stamp += self._fraction(row, self._nanoseconds)
        if abs(stamp) > _MAX_STAMP:
            raise self._refusal(row, f"is too large a time; {self._advice()}")
        return stamp

    def _find_unit(self, rows: list[Row]) -> None:
        """Choose the unit in which the times are plausible Unix times with a plausible step."""
        values: list[float] = []
        with suppress(InputError):  # `stamp` reports it, unless the row is a cut one
            values.extend(self._cells.number(row, self.column) for row in rows)
        steps = [b - a for a, b in itertools.pairwise(values) if b > a]
        step = statistics.median(steps) if steps else 0.0
        for per_second in (10**3, 10**6, 10**9) if values else ():
            dated = _EPOCH[0] < statistics.median_low(values) / per_second < _EPOCH[1]
            if dated and step / per_second < _MAX_STEP:
                self._tick = SECOND // per_second
                return
        if step >= _MAX_STEP:
            self.doubt = f"the rows are {step:g} s apart; {self._advice()}"

    def _advice(self) -> str:
        return (
            "if the time is not in seconds, put the unit in the header, as in time(ms) or "
            f"time(ns), or add --column 'time={self.column.header}(ms)'"
        )

    def _date(self, row: Row) -> int:
        """Read a time with no zone as UTC, and one with no date as on the epoch's first day."""
        if match := _ISO.fullmatch(row[1][self.column.index].strip()):
            *parts, fraction, sign, hours, minutes = match.groups()
            y, mo, d, h, mi, s = map(int, parts if parts[0] else [1970, 1, 1, *parts[3:]])
            ahead = int(sign + "1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0
            with suppress(ValueError):
                seconds = int(datetime(y, mo, d, h, mi, s, tzinfo=timezone.utc).timestamp())
                return (seconds - ahead) * SECOND + int((fraction or "")[:9].ljust(9, "0"))
        raise self._refusal(row, "is not a time such as 2024-05-01T12:00:00.05Z")

    def _fraction(self, row: Row, column: Column) -> int:
        value = self._cells.number(row, column) / column.scale
        if not 0 <= value < SECOND:
            raise self._cells.error(row, column, "nanoseconds must be from 0 to 999,999,999")
        return round(value)

    def _refusal(self, row: Row, cause: str) -> InputError:
        text = row[1][self.column.index].strip()[:40]
        return self._cells.error(row, self.column, f"{text!r} {cause}")


class CycleRows:
    """One pass over a table. With no clock the rows are unrelated: none is filled or left out."""

    def __init__(
        self,
        table: Table,
        cells: CellReader,
        clock: Clock | None,
        *,
        leading: Collection[str],
        needed: Collection[str],
        once: Collection[str] = (),
    ) -> None:
        """A row gives a cycle if it has a `leading` value and all `needed` ones can be had.

        The values named in `once`, such as a position, are never reused for a later cycle.
        """
        self._table, self._cells, self._clock = table, cells, clock
        self._leading, self._needed, self._once = leading, needed, once
        self._columns = {n: c for n, c in table.header.used.items() if n not in TIME_NAMES}
        self._last: dict[str, tuple[int, str]] = {}
        self._stamp: int | None = None
        self._count = 0
        self._gaps: Counter[tuple[str, str]] = Counter()
        self._first_lines: dict[tuple[str, str], int] = {}

    def __iter__(self) -> Iterator[tuple[Row, int | None]]:
        """Yield each cycle's row and stamp."""
        indices = [column.index for column in self._table.header.used.values()]
        used, clock = itemgetter(indices[0], *indices), self._clock
        whole = None  # the row before, if it had no gap
        for row in self._table.rows():
            if all(used(row[1])):
                self._stamp, whole = clock.stamp(row) if clock else None, row
            else:
                if whole:
                    self._remember(whole)
                    self._forget_single_use()
                whole = None
                if not self._fill(row):
                    self._note(_NO_CYCLE, row)
                    continue
            self._count += 1
            yield row, self._stamp
        if not self._count:
            raise InputError(f"{self._table.path}: no row has all of {', '.join(self._needed)}")

    def warn(self, effects: Mapping[str, str]) -> None:
        """After the pass, warn of the gaps. `effects` says what a name's absence leads to."""
        table, total = self._table, self._count
        rows = f"all {total:,} rows" if total > 1 else "the 1 row"
        for name, effect in effects.items():
            if name not in table.header.used:
                table.warn(f"no {name} column, so in {rows} {effect}{table.header.advice([name])}")
        for (kind, name), count in self._gaps.items():
            among = total + count if (kind, name) == _NO_CYCLE else total
            where = f"{count:,} of {among:,} rows (first at line {self._first_lines[kind, name]})"
            if kind == "held":
                table.warn(f"{name} is empty in {where}, where its last value is used")
            elif kind == "lost" and name in effects:
                table.warn(f"no {name} in {where}, so there {effects[name]}")
            elif not name:
                table.warn(f"{where} lack one of {', '.join(self._needed)}, and give no cycle")

    def _fill(self, row: Row) -> bool:
        """Fill the row's gaps in place, and return whether it gives a cycle."""
        cells = row[1]
        empty = {name: c for name, c in self._columns.items() if not cells[c.index].strip()}
        leads = any(name not in empty for name in self._leading)
        if self._clock and (leads or cells[self._clock.column.index].strip()):
            self._stamp = self._clock.stamp(row)
        self._remember(row)
        recent = {
            name: text
            for name, (stamp, text) in self._last.items()
            if name in empty and 0 <= (self._stamp or 0) - stamp <= HOLD
        }
        if self._clock and not (leads and all(n in recent for n in self._needed if n in empty)):
            for name in self._columns.keys() - empty:  # so that a fault is named at its own line
                self._cells.numbers(row, self._columns[name])
            return False
        for name, column in empty.items():
            cells[column.index] = recent.get(name, "")
            self._note(("held" if name in recent else "lost", name), row)
        self._forget_single_use()
        return True

    def _remember(self, row: Row) -> None:
        for name, column in self._columns.items():
            if self._stamp is not None and (text := row[1][column.index].strip()):
                self._last[name] = self._stamp, text

    def _forget_single_use(self) -> None:
        for name in self._once:
            self._last.pop(name, None)

    def _note(self, gap: tuple[str, str], row: Row) -> None:
        self._gaps[gap] += 1
        self._first_lines.setdefault(gap, row[0])
