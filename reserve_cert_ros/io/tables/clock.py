"""A table's times as integer nanoseconds. A float would round today's epoch times to 200 ns."""

import itertools
import math
import re
import statistics
from contextlib import suppress
from datetime import datetime, timezone
from decimal import Decimal

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.columns import Column
from reserve_cert_ros.io.tables.header import Header
from reserve_cert_ros.io.tables.reader import Row, Table

TIME_NAMES = ("time", "sec", "nanosec")
_SECOND = 10**9
_LATEST = 9 * 10**18  # ns; about where int64 ends
_EPOCH = (3e8, 4.2e9)  # s; the years 1979 to 2103
_LONGEST_STEP = 5.0  # s between rows; a longer one casts doubt on the unit
_ISO = re.compile(
    r"(?:(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ]|(?=\d\d?:\d\d:))(\d\d?):?(\d\d):?(\d\d)(?:[.,](\d+))?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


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
        self._tick = round(column.scale * _SECOND)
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
        if abs(stamp) > _LATEST:
            raise self._refusal(row, f"is too large a time; {self._advice()}")
        return stamp

    def _find_unit(self, rows: list[Row]) -> None:
        """Take the unit that makes the times dates of our age, if it also fits their steps."""
        values: list[float] = []
        with suppress(InputError):  # `stamp` reports it, unless the row is a cut one
            values.extend(self._cells.number(row, self.column) for row in rows)
        steps = [b - a for a, b in itertools.pairwise(values) if b > a]
        step = statistics.median(steps) if steps else 0.0
        for per_second in (10**3, 10**6, 10**9) if values else ():
            dated = _EPOCH[0] < statistics.median_low(values) / per_second < _EPOCH[1]
            if dated and step / per_second < _LONGEST_STEP:
                self._tick = _SECOND // per_second
                return
        if step >= _LONGEST_STEP:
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
                return (seconds - ahead) * _SECOND + int((fraction or "")[:9].ljust(9, "0"))
        raise self._refusal(row, "is not a time such as 2024-05-01T12:00:00.05Z")

    def _fraction(self, row: Row, column: Column) -> int:
        value = self._cells.number(row, column) / column.scale
        if not 0 <= value < _SECOND:
            raise self._cells.error(row, column, "nanoseconds must be from 0 to 999,999,999")
        return round(value)

    def _refusal(self, row: Row, cause: str) -> InputError:
        text = row[1][self.column.index].strip()[:40]
        return self._cells.error(row, self.column, f"{text!r} {cause}")
