"""Cells to numbers, and text to cells."""

import re
from collections.abc import Collection

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import Column
from reserve_cert_ros.io.tables.layout import is_number
from reserve_cert_ros.io.tables.reader import Row, Table

MAX_VALUES_IN_CELL = 10_000
_NEGATIVE = "edges and widths are positive distances from the path, on either side"
_MAYBE_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}$")
_FORMULA_STARTS = ("=", "+", "-", "@")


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
        """Make it once the table's header has handed out its columns."""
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
        mixed = "," in text and self._mark == "."
        hint = "; the file has decimal points, and a comma is not allowed" if mixed else ""
        return self.error(row, column, f"{text[:40]!r} is not a number{hint}")


def _maybe_thousands(text: str) -> bool:
    return _MAYBE_THOUSANDS.match(text.strip()) is not None


def _is_list_with_points(text: str) -> bool:
    """Tell a list that a spreadsheet took for text, and so saved without decimal commas."""
    return "." in text and "," not in text and " " in text.strip()


def _decimal_mark(table: Table, columns: Collection[Column]) -> str | None:
    """Return the mark of the first number among the first rows that shows it beyond doubt."""
    for _, cells in table.first_rows():
        for column in columns:
            text = cells[column.index] if column.index < len(cells) else ""
            for word in () if _is_list_with_points(text) else text.split():
                if is_number(word) and not _maybe_thousands(word):
                    for mark in ".,":
                        if mark in word:
                            return mark
    return None
