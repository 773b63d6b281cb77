"""The columns of each kind of table, and what other programs call them.

A pattern matches a whole header, less its unit, in lower case with `_` between the words.
"""

import difflib
import re
from collections.abc import Mapping, Sequence

from reserve_cert_ros.io.tables.columns import OUTLOOK_NAMES, key, stems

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
LANE_NAMES = ("speed", "left_edge", "right_edge", "width")
LEFT_LINE, RIGHT_LINE = ("left_x", "left_y"), ("right_x", "right_y")
LINE_NAMES = ("x", "y", *LANE_NAMES, *LEFT_LINE, *RIGHT_LINE, *PLACE_NAMES[2:])

_ANY = "(.*_)?"  # such as a topic and the fields above this one
_COMMANDED = re.compile(r"(^|_)(cmd|command|target|goal|desired|setpoint|drive|ref|reference)(_|$)")
_MIN_SIMILARITY = 0.75

_ROTATION = "(orientation|rotation)"
_TIME = ("time_?stamp|stamp|t|date_?time|utc", f"{_ANY}header_stamp", "(gps|unix|epoch|ros)_?time")
_CLOCK: Patterns = {
    "time": _TIME,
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
    "speed": ("planned_speed", "(v_?x|v|vel|velocity|speed)(_ref)?|(ref|target)_(v|speed)"),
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
    "yaw": f"{_ANY}(yaw|heading|psi|phi|theta|course)",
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
    ("planned_speed",): (
        "(plan(ned)?|target|ref|desired)_(v|vel|velocity|speed)|(v|speed)_(ref|target)"
    ),
    ("steering_command",): "(steer(ing)?|delta)(_angle)?_(cmd|command)|(cmd|command)_steer(ing)?",
}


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
