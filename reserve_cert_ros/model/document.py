"""Reading a model file: YAML with line numbers, and typed access whose errors name line and key.

Only the node tree is used. No tag is ever constructed, so a file cannot run code, and every
scalar stays text until the schema says what it is: `8e4` is a number and `no` is a name.
"""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.text import open_text, printable

MAX_CHARACTERS = 256_000
MAX_VALUES = 100_000  # after aliases are expanded
_MAX_DEPTH = 8
_NULL_TAG = "tag:yaml.org,2002:null"

MAX_MAGNITUDE = 1e15  # products of a few such numbers still do not overflow
_INFINITY = re.compile(r"([+-]?)\.?inf(inity)?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?[\d.]+,[\d.,]+([eE][+-]?\d+)?")


class Located(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        """Start empty."""
        super().__init__()
        self.lines: dict[str, int] = {}


def read_text(path: Path) -> str:
    """Return a file's text, or enough of it to show that it is too long."""
    try:
        with open_text(path) as file:
            return file.read(MAX_CHARACTERS + 1)
    except InputError as error:
        raise ModelError(str(error)) from None


def parse_document(text: str, origin: str, *, repeats: bool = False) -> Any:
    """Return one YAML document's content. With `repeats`, a repeated key's last value holds."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"{origin}: a model file has at most {MAX_CHARACTERS:,} characters")
    # A tab or a no-break space after the first word of a line can only mean a space.
    lines = [line.replace("\xa0", " ").rstrip() for line in text.splitlines()]
    for number, line in enumerate(lines, start=1):
        if line.lstrip(" ").startswith("\t") and not line.lstrip().startswith("#"):
            raise ModelError(f"{origin}, line {number}: YAML is indented with spaces, not tabs")
    try:
        root = yaml.compose("\n".join(lines).replace("\t", " "), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        raise ModelError(f"{origin}{place}: not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise ModelError(f"{origin}: not a text file: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise ModelError(f"{origin}: nested too deeply") from None
    if root is None:
        raise ModelError(f"{origin}: the file is empty")
    return _Expansion(origin, repeats).value(root, depth=0)


class _Expansion:
    """Walks the node tree and counts what aliases expand to."""

    def __init__(self, origin: str, repeats: bool) -> None:
        self._origin, self._repeats = origin, repeats
        self._count = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_VALUES:
            raise self._error(node, f"more than {MAX_VALUES:,} values once aliases are expanded")
        if depth > _MAX_DEPTH:
            raise self._error(node, "nested too deeply once aliases are expanded")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        return None if node.tag == _NULL_TAG else node.value

    def _mapping(self, node: yaml.MappingNode, depth: int) -> Located:
        mapping = Located()
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key must be a word")
            key = key_node.value
            if key in mapping and not self._repeats:
                raise self._error(
                    key_node, f"duplicate key '{key}', first on line {mapping.lines[key]}"
                )
            mapping[key] = self.value(value_node, depth + 1)
            mapping.lines[key] = key_node.start_mark.line + 1
        return mapping

    def _error(self, node: yaml.Node, cause: str) -> ModelError:
        return ModelError(f"{self._origin}, line {node.start_mark.line + 1}: {printable(cause)}")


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
