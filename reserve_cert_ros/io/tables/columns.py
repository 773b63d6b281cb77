"""The columns of each kind of table: their names, their aliases in other programs, and their units.

An alias is a pattern for a whole header, less its unit, in lower case with `_` between the words.
A unit is spelt in lower case with no punctuation: `km/h` is `kmh`.
"""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.units import DEGREE, TO_SI

Units = Mapping[str, float]

OUTLOOK_NAMES = ("steering_command", "planned_speed", "left_edge", "right_edge", "bank")
PATH_PREFIX = "path_"  # of the names in `--column` that are the path's
_NEVER_NEGATIVE = ("left_edge", "right_edge", "width")
_IN_DEGREES = ("latitude", "longitude")  # unless the header has a unit

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_PUNCTUATION = re.compile(r"[\s#_\-\u2212./*·^()\[\]{}]+")
_MAX_UNIT_WORDS = 3  # words, as in km_per_h
_HEADERS_LISTED = 40

Patterns = Mapping[str, Sequence[str]]  # for each name, the likeliest first

TIME_NAMES = ("time", "sec", "nanosec")
QUATERNION_NAMES = ("qx", "qy", "qz", "qw")
MATRIX_NAMES = tuple(f"r{row}{column}" for row in "123" for column in "123")
DEGREES = ("longitude", "latitude")
PLACE_NAMES = ("x", "y", "z", *DEGREES, *QUATERNION_NAMES, *MATRIX_NAMES)
MOTION_NAMES = ("speed", "lateral_velocity", "yaw_rate", "steering_angle")
POSE_NAMES = tuple(
    dict.fromkeys(
        ("time", "x", "y", "yaw", *MOTION_NAMES, *OUTLOOK_NAMES, *PLACE_NAMES, *TIME_NAMES)
    )
)
LANE_NAMES = ("speed", "left_edge", "right_edge", "width", "bank")
LEFT_LINE, RIGHT_LINE = ("left_x", "left_y"), ("right_x", "right_y")
LINE_NAMES = ("x", "y", *LANE_NAMES, *LEFT_LINE, *RIGHT_LINE, *PLACE_NAMES[2:])

_ANY = "(.*_)?"  # such as a topic and the fields above this one
_COMMANDED = re.compile(r"(^|_)(cmd|command|target|goal|desired|setpoint|drive|ref|reference)(_|$)")
_MIN_SIMILARITY = 0.75

_ROTATION = "(orientation|rotation)"
_TIME_ALIASES = (
    "time_?stamp|stamp|t|date_?time|utc",
    f"{_ANY}header_stamp",
    "(gps|unix|epoch|ros)_?time",
)
_CLOCK: Patterns = {
    "time": _TIME_ALIASES,
    "sec": (f"{_ANY}stamp_secs?|secs",),
    "nanosec": (f"{_ANY}(nanosec|nsecs?)",),
}
_PLACE: Patterns = {
    **{
        a: (f"t{a}|p_?{a}|pos(e|ition)?_?{a}", f"{_ANY}position_{a}", f"{_ANY}translation_{a}")
        for a in "xyz"
    },
    **{
        f"q{a}": (f"{_ANY}pose_orientation_{a}", f"{_ANY}(q|quat(ernion)?|{_ROTATION})_?{a}")
        for a in "xyzw"
    },
    "latitude": (f"(gps_?)?lat|{_ANY}latitude",),
    "longitude": (f"(gps_?)?(lon|long|lng)|{_ANY}longitude",),
}
_STEERING = (f"{_ANY}steering(_tire)?(_angle)?_data|.*_steering_tire_angle",)

# An alias is used, with a warning, if exactly one header matches it.
STATE_ALIASES: Patterns = {
    **_CLOCK,
    "speed": ("v_?x|longitudinal_velocity", "v|vel|velocity", f"{_ANY}(vehicle_)?state_speed"),
    "curvature": ("kappa|curv|(path|road)_curvature",),
    "steering_angle": _STEERING,
}
POSE_ALIASES: Patterns = {
    **_CLOCK,
    **_PLACE,
    "yaw": (f"{_ANY}pose_orientation_yaw", f"{_ANY}{_ROTATION}_yaw"),
    "speed": (f"{_ANY}twist_twist_linear_x", f"{_ANY}twist_linear_x"),
    "lateral_velocity": (f"{_ANY}twist_twist_linear_y", f"{_ANY}twist_linear_y"),
    "yaw_rate": (f"{_ANY}twist_twist_angular_z", f"{_ANY}twist_angular_z"),
    "steering_angle": _STEERING,
}
_LINE = "(ref|reference|cent(er|re)(_?line)?|mid|path|map|world|global|utm|waypoint|wp)"
_EDGE = "(_(edge|bound|boundary|border))?"
LINE_ALIASES: Patterns = {
    **_PLACE,
    "x": (*_PLACE["x"], f"x_?{_LINE}|{_LINE}_?x|east(ing)?"),
    "y": (*_PLACE["y"], f"y_?{_LINE}|{_LINE}_?y|north(ing)?"),
    "speed": (
        "planned_speed",
        "(v_?x|v|vel|velocity|speed)(_ref)?|(ref|target)_(v|speed)",
        "speed_limit",
    ),
    "width": ("(lane|track|road)_?width",),
    **{f"{s}_edge": (f"(w_tr|w|width)_{s}|{s}_width",) for s in ("left", "right")},
    **{
        f"{s}_{a}": (f"{s}{_EDGE}_{a}|{a}_{s}{_EDGE}|bound_{s}_{a}",)
        for s in ("left", "right")
        for a in "xy"
    },
}

# These may as well mean something else, so they are only suggested.
_SUGGESTED = {
    "time": ".*(time|stamp).*",
    "x": "x_.*|.*_x|east.*",
    "y": "y_.*|.*_y|north.*",
    "yaw": f"{_ANY}(yaw|heading|bearing|psi|phi|theta|course)",
    "speed": f"{_ANY}(speed|velocity|vel|v|v_?x|linear_x)",
    "lateral_velocity": f"{_ANY}(v_?y|linear_y)",
    "yaw_rate": f"r|{_ANY}(omega|w_?z|gyro_?z|angular(_velocity)?_z|(yaw|psi)_?(rate|dot))",
    "steering_angle": "delta|.*steer.*",
    "curvature": "k|.*(kappa|curv).*",
    "lateral_force": "f_?y|.*force.*",
    "yaw_moment": "m_?z|.*moment.*",
}
_SIDE, _DISTANCE = (
    "(left|right)",
    "(lane|line|edge|bound(ary)?|border|margin|width|w|d|dist(ance)?)",
)
# These columns are optional, so an unused header that resembles one gets a warning.
EASILY_MISSED = {
    ("left_edge", "right_edge"): (
        f"{_SIDE}(_{_DISTANCE})*|({_DISTANCE}_)+(to_)?({_SIDE}(_{_DISTANCE})*|l|r)|(lane|track|road)_?w(id)?(th)?"
    ),
    ("bank",): "(road_|track_)?(banking|bank_angle|superelevation|camber|cross_?(slope|fall))",
    ("planned_speed",): (
        "(plan(ned)?|target|ref|desired)_(v|vel|velocity|speed)|(v|speed)_(ref|target)"
    ),
    ("steering_command",): "(steer(ing)?|delta)(_angle)?_(cmd|command)|(cmd|command)_steer(ing)?",
}


def _factors(spellings: Mapping[str, str]) -> Units:
    """Return the factor to SI of each spelling, given the spellings of each unit."""
    return {word: TO_SI[unit] for unit, words in spellings.items() for word in words.split()}


_TIME = _factors(
    {
        "s": "s sec secs second seconds unixtime utc iso8601 hhmmss",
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
    "bank": _ANGLE,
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


def matching(headers: Sequence[str], patterns: Sequence[str], *, measured: bool) -> list[int]:
    """Return the matches of the first pattern that has any. If `measured`, skip commands."""
    forms = [stems(header) for header in headers]
    for pattern in patterns:
        found = [
            index
            for index, texts in enumerate(forms)
            if any(
                re.fullmatch(pattern, t) and not (measured and _COMMANDED.search(t)) for t in texts
            )
        ]
        if found:
            return found
    return []


def suggested(headers: Sequence[str], name: str) -> list[str]:
    """Return the headers that may hold a quantity: by a pattern, or else by similar spelling."""
    if found := matching(
        headers, [_SUGGESTED.get(name, f"{_ANY}{re.escape(name)}")], measured=False
    ):
        return [headers[index] for index in found]
    by_key = {key(header): header for header in headers}
    return [
        by_key[near] for near in difflib.get_close_matches(key(name), by_key, 1, _MIN_SIMILARITY)
    ]
