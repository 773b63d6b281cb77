"""What other programs call our columns.

A pattern matches a whole header, less its unit, in lower case with `_` between the words.
"""

import difflib
import re
from collections.abc import Mapping, Sequence

from reserve_cert_ros.io.tables.columns import key, stems

Patterns = Mapping[str, Sequence[str]]  # for each name, the likeliest first

_ANY = "(.*_)?"  # such as a topic and the fields above this one
_WISH = re.compile(r"(^|_)(cmd|command|target|goal|desired|setpoint|drive|ref|reference)(_|$)")
_MISSPELT = 0.75

_TURN = "(orientation|rotation)"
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
        f"q{a}": (f"{_ANY}pose_orientation_{a}", f"{_ANY}(q|quat(ernion)?|{_TURN})_?{a}")
        for a in "xyzw"
    },
    "latitude": (f"(gps_?)?lat|{_ANY}latitude",),
    "longitude": (f"(gps_?)?(lon|long|lng)|{_ANY}longitude",),
}
_STEERING = (f"{_ANY}steering(_tire)?(_angle)?_data|.*_steering_tire_angle",)

# These are taken, with a warning, where one header alone fits.
IN_STATES: Patterns = {
    **_CLOCK,
    "speed": ("v_?x|longitudinal_velocity", "v|vel|velocity", f"{_ANY}(vehicle_)?state_speed"),
    "curvature": ("kappa|curv|(path|road)_curvature",),
    "steering_angle": _STEERING,
}
IN_POSES: Patterns = {
    **_CLOCK,
    **_PLACE,
    "yaw": (f"{_ANY}pose_orientation_yaw", f"{_ANY}{_TURN}_yaw"),
    "speed": (f"{_ANY}twist_twist_linear_x", f"{_ANY}twist_linear_x"),
    "lateral_velocity": (f"{_ANY}twist_twist_linear_y", f"{_ANY}twist_linear_y"),
    "yaw_rate": (f"{_ANY}twist_twist_angular_z", f"{_ANY}twist_angular_z"),
    "steering_angle": _STEERING,
}
_LINE = "(ref|reference|cent(er|re)(_?line)?|mid|path|map|world|global|utm|waypoint|wp)"
_EDGE = "(_(edge|bound|boundary|border))?"
IN_LINES: Patterns = {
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
_PERHAPS = {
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
_SIDE, _AWAY = "(left|right)", "(lane|line|edge|bound(ary)?|border|margin|width|w|d|dist(ance)?)"
# A table may do without these, so a header that looks like one is the only sign of a loss.
EASILY_MISSED = {
    ("left_edge", "right_edge"): (
        f"{_SIDE}(_{_AWAY})*|({_AWAY}_)+(to_)?({_SIDE}(_{_AWAY})*|l|r)|(lane|track|road)_?w(id)?(th)?"
    ),
    (
        "planned_speed",
    ): "(plan(ned)?|target|ref|desired)_(v|vel|velocity|speed)|(v|speed)_(ref|target)",
    ("steering_command",): "(steer(ing)?|delta)(_angle)?_(cmd|command)|(cmd|command)_steer(ing)?",
}


def known_as(headers: Sequence[str], patterns: Sequence[str], *, measured: bool) -> list[int]:
    """Return the headers that fit the first pattern to fit any. A command is no measurement."""
    forms = [stems(header) for header in headers]
    for pattern in patterns:
        found = [
            index
            for index, texts in enumerate(forms)
            if any(re.fullmatch(pattern, t) and not (measured and _WISH.search(t)) for t in texts)
        ]
        if found:
            return found
    return []


def suggested(headers: Sequence[str], name: str) -> list[str]:
    """Return the headers that may hold a quantity: by custom, or else by their spelling."""
    if found := known_as(headers, [_PERHAPS.get(name, f"{_ANY}{re.escape(name)}")], measured=False):
        return [headers[index] for index in found]
    by_key = {key(header): header for header in headers}
    return [by_key[near] for near in difflib.get_close_matches(key(name), by_key, 1, _MISSPELT)]
