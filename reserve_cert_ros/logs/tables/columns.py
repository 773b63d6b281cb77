"""Matching the names that we need to a file's headers, and reading the unit of each."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.tables.units import ANY_UNIT, SI_UNITS, UNITS

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_PUNCTUATION = re.compile(r"[\s#_\-\u2212./*·^()\[\]{}]+")
_LONGEST_UNIT = 3  # words, as in km_per_h
_HEADERS_LISTED = 40


@dataclass(frozen=True, slots=True)
class Column:
    """Where a quantity stands in a row, and its factor to SI."""

    index: int
    header: str
    scale: float = 1.0


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """Turn the values of `--column NAME=HEADER` into a mapping."""
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, header = (part.strip() for part in pair.partition("="))
        if not name or not header:
            raise InputError(f"--column {pair}: expected NAME=HEADER, such as yaw=phi")
        if columns.setdefault(name, header) != header:
            raise InputError(f"--column {name} is given twice: {columns[name]!r} and {header!r}")
    return columns


def wanted_headers(names: Sequence[str], columns: Mapping[str, str] | None) -> dict[str, str]:
    """Return the header to look for under each name: its own, unless the user maps it."""
    for name, header in (columns or {}).items():
        if name not in names:
            swapped = f"did you mean {header}={name}?"
            advice = swapped if header in names else f"the names are {', '.join(names)}"
            raise InputError(f"--column {name}: unknown name; {advice}")
    return {name: name for name in names} | dict(columns or {})


def spellings(header: str) -> set[str]:
    """Return the keys that a header answers to: with its unit, and without."""
    words = _words(header)
    keys = {"".join(words), key(_BRACKETED.sub("", header))}
    for cut in range(max(1, len(words) - _LONGEST_UNIT), len(words)):
        if "".join(words[cut:]) in ANY_UNIT:
            end = cut - 1 if words[cut - 1] == "in" else cut  # as in "speed in km/h"
            keys.add("".join(words[:end]))
    return keys - {""}


def key(text: str) -> str:
    """Drop letter case and punctuation, so that `Yaw Rate` is `yaw_rate`."""
    return "".join(_words(text))


def find_column(headers: Sequence[str], name: str, wanted: str, place: str) -> Column | None:
    """Find the one column that `wanted` names. A closer spelling wins; a tie is an error."""
    found = (
        [index for index, header in enumerate(headers) if header == wanted]
        or [index for index, header in enumerate(headers) if key(header) == key(wanted)]
        or [index for index, header in enumerate(headers) if key(wanted) in spellings(header)]
    )
    if not found:
        return None
    if len(found) > 1:
        rivals = " and ".join(f"{index + 1} ({headers[index]!r})" for index in found)
        raise InputError(f"{place}: columns {rivals} could each be {name}; rename one")
    header = headers[found[0]]
    return Column(found[0], header, _scale(header, name, place))


def listed(headers: Sequence[str]) -> str:
    """Return the headers for a message."""
    shown = ", ".join(repr(header[:60]) for header in headers[:_HEADERS_LISTED])
    return shown + (", ..." if len(headers) > _HEADERS_LISTED else "")


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("°", " deg ")
    return [word for word in _PUNCTUATION.split(plain) if word]


def _scale(header: str, name: str, place: str) -> float:
    unit = "" if key(header) == key(name) else _stated_unit(header, name)
    if not unit:
        return 1.0
    units = UNITS.get(name, SI_UNITS)
    if unit in units:
        return units[unit]
    if name in UNITS:
        one_a_factor = {factor: word for word, factor in reversed(list(units.items()))}
        advice = f"the units of {name} are {', '.join(sorted(one_a_factor.values()))}"
    else:
        advice = f"give {name} in the model's own unit, with no unit in the header"
    raise InputError(f"{place}, column {header!r}: cannot convert the unit {unit!r}; {advice}")


def _stated_unit(header: str, name: str) -> str:
    """Return the unit in brackets, else the one among the header's later words, else nothing."""
    bracketed = _BRACKETED.search(header)
    # `position[0]` is an index, where `curvature[1/m]` is a unit.
    if bracketed and not bracketed[1].isdigit():
        return key(bracketed[1])
    words = _words(header)[1:]
    for size in range(_LONGEST_UNIT, 0, -1):
        for start in range(len(words) - size, -1, -1):
            unit = "".join(words[start : start + size])
            # Another quantity's unit counts too, so that it is refused, but only at the end, and
            # not as one letter, which is as likely an axis (`vel_n`).
            foreign = start + size == len(words) and len(unit) > 1 and unit in ANY_UNIT
            if foreign or unit in UNITS.get(name, SI_UNITS):
                return unit
    return ""
