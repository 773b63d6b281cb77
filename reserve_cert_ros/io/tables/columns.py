"""How a header is spelt, and each header's unit as a factor to SI.

A unit is spelt in lower case with no punctuation: `km/h` is `kmh`. The SI unit is listed first.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.units import DEGREE, TO_SI

Units = Mapping[str, float]

OUTLOOK_NAMES = ("steering_command", "planned_speed", "left_edge", "right_edge")
PATH_PREFIX = "path_"  # of the names in `--column` that are the path's
_NEVER_NEGATIVE = ("left_edge", "right_edge", "width")
_IN_DEGREES = ("latitude", "longitude")  # unless the header has a unit

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_PUNCTUATION = re.compile(r"[\s#_\-\u2212./*·^()\[\]{}]+")
_MAX_UNIT_WORDS = 3  # words, as in km_per_h
_HEADERS_LISTED = 40


def _factors(spellings: Mapping[str, str]) -> Units:
    """Return the factor to SI of each spelling, given the spellings of each unit."""
    return {word: TO_SI[unit] for unit, words in spellings.items() for word in words.split()}


_TIME = _factors(
    {
        "s": "s sec secs second seconds utc iso8601 hhmmss",
        "ms": "ms msec millis milliseconds",
        "us": "us μs usec micros microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanoseconds",
        "min": "min minutes",
    }
)
_LENGTH = _factors(
    {"m": "m meter meters metre metres", "mm": "mm", "cm": "cm", "km": "km", "ft": "ft feet"}
)
_ANGLE = _factors({"rad": "rad radian radians", "deg": "deg degree degrees", "mrad": "mrad"})
_SPEED = _factors(
    {
        "m/s": "mps ms ms1 msec mpers",
        "km/h": "kmh kmph kph kmhr kmperh",
        "mph": "mph",
        "cm/s": "cms cmps",
        "mm/s": "mms mmps",
        "ft/s": "fts ftps",
        "knots": "kt kts knots",
    }
)
_TURN_RATE = _factors(
    {
        "rad/s": "radps rads rads1 radsec radpers rad 1s",
        "deg/s": "degps degs degsec degpers dps deg",
        "rpm": "rpm",
    }
)
_CURVATURE = _factors({"1/m": "1m m1 radm radpm perm", "1/km": "1km", "deg/m": "degm degpm"})

UNITS: Mapping[str, Units] = {
    "time": _TIME,
    "sec": _TIME,
    "nanosec": _TIME,
    **dict.fromkeys(("x", "y", "z", "left_x", "left_y", "right_x", "right_y"), _LENGTH),
    **dict.fromkeys(_NEVER_NEGATIVE, _LENGTH),
    **dict.fromkeys(_IN_DEGREES, _ANGLE),
    "steering_command": _ANGLE,
    "planned_speed": _SPEED,
    "yaw": _ANGLE,
    "speed": _SPEED,
    "lateral_error": _LENGTH,
    "heading_error": _ANGLE,
    "lateral_velocity": _SPEED,
    "yaw_rate": _TURN_RATE,
    "steering_angle": _ANGLE,
    "curvature": _CURVATURE,
    "lateral_force": _factors({"N": "n newton newtons", "kN": "kn", "lbf": "lbf"}),
    "yaw_moment": _factors({"N m": "nm", "kN m": "knm"}),
}
ANY_UNIT = frozenset(word for units in UNITS.values() for word in units)
# A model file does not give the units of its states, so nothing can be converted for them.
SI_UNITS: Units = {
    **{word: 1.0 for units in UNITS.values() for word, factor in units.items() if factor == 1.0},
    **dict.fromkeys(
        ("ms2", "mps2", "rads2", "radps2", "kg", "a", "v", "k", "w", "j", "pa", "1"), 1.0
    ),
}


@dataclass(frozen=True, slots=True)
class Column:
    """Where a quantity stands in a row, and its factor to SI."""

    index: int
    header: str
    scale: float = 1.0
    has_unit: bool = False
    is_distance: bool = False


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """Turn the values of `--column NAME=HEADER` into a mapping."""
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, header = (part.strip() for part in pair.partition("="))
        if not name or not header:
            raise InputError(f"--column {pair}: expected NAME=HEADER, such as yaw=phi")
        if columns.setdefault(name, header) != header:
            raise InputError(f"--column {name} is given twice: {columns[name]!r} and {header!r}")
    # Degrees that are called x and y would be read as metres.
    if key(columns.get("x", "")).startswith("lon") and key(columns.get("y", "")).startswith("lat"):
        columns["longitude"], columns["latitude"] = columns.pop("x"), columns.pop("y")
    return columns


def split_columns(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the mapping for a log, and that for its path."""
    path = {name: header for name, header in columns.items() if name.startswith(PATH_PREFIX)}
    log = {name: header for name, header in columns.items() if name not in path}
    return log, {name.removeprefix(PATH_PREFIX): header for name, header in path.items()}


def split_unit(header: str) -> tuple[str, str]:
    """Return a header less its unit in brackets, and that unit."""
    bracketed = _BRACKETED.search(header)
    # `position[0]` is an index, where `curvature[1/m]` is a unit.
    if bracketed and not bracketed[1].isdigit():
        return header[: bracketed.start()].strip(), bracketed[1]
    return header, ""


@lru_cache(maxsize=4096)
def stems(header: str) -> frozenset[str]:
    """Return a header's words joined by `_`: with its unit, and without."""
    words = _words(header)
    forms = [words, _words(_BRACKETED.sub("", header))]
    for cut in range(max(1, len(words) - _MAX_UNIT_WORDS), len(words)):
        if "".join(words[cut:]) in ANY_UNIT:
            forms.append(words[: cut - 1 if words[cut - 1] == "in" else cut])  # "speed in km/h"
    return frozenset("_".join(form) for form in forms if form)


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Drop letter case and punctuation, so that `Yaw Rate` is `yaw_rate`."""
    return "".join(_words(text))


def spelt_as(headers: Sequence[str], wanted: str) -> list[int]:
    """Return the headers that spell `wanted` most closely."""
    plain = key(wanted)
    return (
        [index for index, header in enumerate(headers) if header == wanted]
        or [index for index, header in enumerate(headers) if key(header) == plain]
        or [index for index, header in enumerate(headers) if plain in map(key, stems(header))]
    )


def column_at(index: int, header: str, name: str, units: Iterable[str], place: str) -> Column:
    """Return a column, with the unit that its header or any of `units` states."""
    own = "" if key(header) == key(name) else _stated_unit(header, name)
    stated = [unit for unit in (own, *map(key, units)) if unit]
    scales = {_scale(unit, header, name, place) for unit in stated}
    if len(scales) > 1:
        raise InputError(f"{place}, column {header!r}: the units {listed(stated)} disagree")
    scale = scales.pop() if scales else DEGREE if name in _IN_DEGREES else 1.0
    return Column(index, header, scale, bool(stated), name in _NEVER_NEGATIVE)


def listed(headers: Sequence[str]) -> str:
    """Return the headers for a message."""
    shown = ", ".join(repr(header[:60]) for header in headers[:_HEADERS_LISTED])
    return shown + (", ..." if len(headers) > _HEADERS_LISTED else "")


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("°", " deg ")
    return [word for word in _PUNCTUATION.split(plain) if word]


def _scale(unit: str, header: str, name: str, place: str) -> float:
    units = UNITS.get(name, SI_UNITS)
    if unit in units:
        return units[unit]
    if name in UNITS:
        first_spellings = {factor: word for word, factor in reversed(list(units.items()))}
        advice = f"the units of {name} are {', '.join(sorted(first_spellings.values()))}"
    else:
        advice = f"give {name} in the model's own unit, with no unit in the header"
    raise InputError(f"{place}, column {header!r}: cannot convert the unit {unit!r}; {advice}")


def _stated_unit(header: str, name: str) -> str:
    """Return the unit in brackets, else the one among the header's later words, else nothing."""
    if bracketed := split_unit(header)[1]:
        return key(bracketed)
    words = _words(header)[1:]
    for size in range(_MAX_UNIT_WORDS, 0, -1):
        for start in range(len(words) - size, -1, -1):
            unit = "".join(words[start : start + size])
            # Another quantity's unit counts too, so that it is refused, but only at the end, and
            # not as one letter, which is as likely an axis (`vel_n`).
            foreign = start + size == len(words) and len(unit) > 1 and unit in ANY_UNIT
            if foreign or unit in UNITS.get(name, SI_UNITS):
                return unit
    return ""
