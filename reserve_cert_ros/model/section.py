"""Typed access to one mapping of a model file, with errors that name the line and the key."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.text import printable

MAX_MAGNITUDE = 1e15  # products of a few such numbers still do not overflow
_INFINITY = re.compile(r"([+-]?)\.?inf(inity)?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?[\d.]+,[\d.,]+([eE][+-]?\d+)?")


class Section:
    """A mapping with known keys, in any letter case. `read` collects the values as understood.

    Words and errors leave it `printable`, so whatever shows a name later need not escape it.
    """

    def __init__(self, content: Any, keys: Sequence[str], origin: str, path: str = "") -> None:
        """Check the keys of `content`. `path` is where it stands in the file, for messages."""
        self._origin, self._path = origin, path
        self._values: dict[str, Any] = {}
        self._lines: dict[str, int] = {}
        self.read: dict[str, Any] = {}
        if not isinstance(content, Mapping):
            raise self.error("", f"expected a mapping with keys among {', '.join(keys)}")
        known = {key.lower(): key for key in keys}
        for written, value in content.items():
            key = known.get(str(written).lower(), str(written))
            self._lines[key] = getattr(content, "lines", {}).get(written, 0)
            if key not in keys:
                raise self.error(key, f"unknown key; {_suggest(key, known)}")
            if key in self._values:
                raise self.error(key, "duplicate key")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        """Tell whether the key is present."""
        return key in self._values

    def error(self, key: str, cause: str) -> ModelError:
        """Return an error about one key, or about the whole section if `key` is empty."""
        line = self._lines.get(key) or (min(self._lines.values(), default=0) if self._path else 0)
        place = f"{self._origin}, line {line}" if line else self._origin
        name = ".".join(part for part in (self._path, key) if part)
        return ModelError(printable(": ".join(part for part in (place, name, cause) if part)))

    def assumed(self) -> list[str]:
        """Return the full names of the numbers that were read from their defaults."""
        absent = (k for k, v in self.read.items() if k not in self and isinstance(v, int | float))
        return [f"{self._path}.{key}".lstrip(".") for key in absent]

    def section(self, key: str, keys: Sequence[str], *, optional: bool = False) -> "Section":
        """Return the mapping under a key. An optional one that is absent is empty."""
        content = self._get(key, {} if optional else None)
        child = Section(content, keys, self._origin, f"{self._path}.{key}".lstrip("."))
        self.read[key] = child.read
        return child

    def text(self, key: str, default: str | None = None) -> str:
        """Return a word."""
        value = self._get(key, default)
        if not isinstance(value, str):
            raise self.error(key, "expected a word")
        self.read[key] = value
        return printable(value)

    def names(self, key: str, default: Sequence[str]) -> tuple[str, ...]:
        """Return as many distinct names as `default` has."""
        names = self._get(key, default)
        if not _is_list(names) or not all(isinstance(name, str) and name for name in names):
            raise self.error(key, "expected a list of names")
        shown = tuple(map(printable, names))
        if len({name.lower() for name in shown}) != len(names) or len(names) != len(default):
            raise self.error(key, f"expected {len(default)} distinct names")
        self.read[key] = list(names)
        return shown

    def positive(self, key: str, default: float | None = None) -> float:
        """Return a finite number above zero."""
        value = self._number(key, self._get(key, default))
        if value < 1 / MAX_MAGNITUDE:
            raise self.error(key, f"must be above zero, not {value:g}")
        self.read[key] = value
        return value

    def between(
        self, key: str, low: float, high: float, default: float | None, unit: str = ""
    ) -> float:
        """Return a number from `low` to `high`."""
        value = self._number(key, self._get(key, default))
        if not low <= value <= high:
            span = f"{low:g} to {high:g} {unit}".rstrip()
            raise self.error(key, f"must be from {span}, not {value:g}")
        self.read[key] = value
        return value

    def count(self, key: str, most: int, default: int | None = None) -> int:
        """Return a whole number from 1 to `most`."""
        value = self._number(key, self._get(key, default))
        if value != int(value) or not 1 <= value <= most:
            raise self.error(key, f"must be a whole number from 1 to {most}, not {value:g}")
        self.read[key] = int(value)
        return int(value)

    def vector(self, key: str, size: int, *, infinite: bool = False) -> Array:
        """Return `size` numbers. One number needs no brackets."""
        values = self._get(key)
        numbers = [
            self._number(key, v, infinite) for v in (values if _is_list(values) else [values])
        ]
        if len(numbers) != size:
            hint = " (write decimals with a point)" if len(numbers) > size else ""
            raise self.error(key, f"expected {size} numbers, found {len(numbers)}{hint}")
        self.read[key] = numbers
        return np.array(numbers)

    def is_matrix(self, key: str) -> bool:
        """Tell whether the value is a list of rows."""
        rows = self._get(key)
        return _is_list(rows) and len(rows) > 0 and all(_is_list(row) for row in rows)

    def matrix(self, key: str, rows: int | range, columns: int | range) -> Array:
        """Return a list of equally long rows. A range allows any size within it."""
        if not self.is_matrix(key):
            raise self.error(key, "expected a list of rows, such as [[1, 0], [0, 1]]")
        numbers = [[self._number(key, value) for value in row] for row in self._get(key)]
        if len({len(row) for row in numbers}) > 1:
            raise self.error(key, "the rows differ in length")
        for noun, found, size in (
            ("rows", len(numbers), rows),
            ("columns", len(numbers[0]), columns),
        ):
            if isinstance(size, range) and found not in size:
                raise self.error(key, f"expected {size[0]} to {size[-1]} {noun}, found {found}")
            if isinstance(size, int) and found != size:
                raise self.error(key, f"expected {size} {noun}, found {found}")
        self.read[key] = numbers
        return np.array(numbers)

    def _get(self, key: str, default: Any = None) -> Any:
        value = self._values.get(key, default)
        if value is None:
            raise self.error(key, "has no value" if key in self else "is missing")
        return value

    def _number(self, key: str, value: Any, infinite: bool = False) -> float:
        if isinstance(value, str):
            if _COMMA_NUMBER.fullmatch(value):
                raise self.error(key, f"'{value}' has a comma; write decimals with a point")
            value = value.replace("\N{MINUS SIGN}", "-")
            if match := _INFINITY.fullmatch(value):
                value = f"{match[1]}inf"
        try:
            number = float(value) + 0.0
        except (TypeError, ValueError, OverflowError):
            raise self.error(key, f"expected a number, found '{str(value)[:40]}'") from None
        if not (abs(number) <= MAX_MAGNITUDE or (infinite and math.isinf(number))):
            raise self.error(
                key, f"expected a finite number up to {MAX_MAGNITUDE:g}, found {number}"
            )
        return number


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _suggest(key: str, known: Mapping[str, str]) -> str:
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{known[nearest[0]]}'?"
    return f"the keys here are {', '.join(known.values())}"
