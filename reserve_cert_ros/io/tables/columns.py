"""Matching the names that we need to a file's headers, and each header's unit to its SI factor.

A unit is spelt in lower case with no punctuation: `km/h` is `kmh`. The SI unit is listed first.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from reserve_cert_ros.errors import InputError

Units = Mapping[str, float]

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_PUNCTUATION = re.compile(r"[\s#_\-\u2212./*·^()\[\]{}]+")
_LONGEST_UNIT = 3  # words, as in km_per_h
_HEADERS_LISTED = 40


def _spelt(*groups: tuple[str, float]) -> Units:
    return {word: factor for words, factor in groups for word in words.split()}


_TIME = _spelt(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis milliseconds", 1e-3),
    ("us μs usec micros microseconds", 1e-6),
    ("ns nsec nanos nanosec nanoseconds", 1e-9),
    ("min minutes", 60.0),
)
_LENGTH = _spelt(
    ("m meter meters metre metres", 1.0),
    ("mm", 1e-3),
    ("cm", 1e-2),
    ("km", 1e3),
    ("ft feet", 0.3048),
)
_ANGLE = _spelt(("rad radian radians", 1.0), ("deg degree degrees", math.pi / 180), ("mrad", 1e-3))
_SPEED = _spelt(
    ("mps ms ms1 msec mpers", 1.0),
    ("kmh kmph kph kmhr kmperh", 1 / 3.6),
    ("mph", 0.44704),
    ("cms cmps", 1e-2),
    ("mms mmps", 1e-3),
    ("fts ftps", 0.3048),
    ("kt kts knots", 1852 / 3600),
)
_TURN_RATE = _spelt(
    ("radps rads rads1 radsec radpers rad 1s", 1.0),
    ("degps degs degsec degpers dps deg", math.pi / 180),
    ("rpm", math.pi / 30),
)
_CURVATURE = _spelt(("1m m1 radm radpm perm", 1.0), ("1km", 1e-3), ("degm degpm", math.pi / 180))

UNITS: Mapping[str, Units] = {
    "time": _TIME,
    "x": _LENGTH,
    "y": _LENGTH,
    "left_edge": _LENGTH,
    "right_edge": _LENGTH,
    "width": _LENGTH,
    "yaw": _ANGLE,
    "speed": _SPEED,
    "lateral_error": _LENGTH,
    "heading_error": _ANGLE,
    "lateral_velocity": _SPEED,
    "yaw_rate": _TURN_RATE,
    "steering_angle": _ANGLE,
    "curvature": _CURVATURE,
    "lateral_force": _spelt(("n newton newtons", 1.0), ("kn", 1e3), ("lbf", 4.4482216152605)),
    "yaw_moment": _spelt(("nm", 1.0), ("knm", 1e3)),
}
ANY_UNIT = frozenset(word for units in UNITS.values() for word in units)
# A model file does not give the units of its states, so nothing can be converted for them.
SI_UNITS: Units = {
    **{word: 1.0 for units in UNITS.values() for word, factor in units.items() if factor == 1.0},
    **_spelt(("ms2 mps2 rads2 radps2 kg a v k w j pa 1", 1.0)),
}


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
