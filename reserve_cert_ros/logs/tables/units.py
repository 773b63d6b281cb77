"""The units that a header may state, each with its factor to SI.

Spellings are lower case with the punctuation removed: `km/h` is `kmh`. The first is the SI unit.
"""

import math
from collections.abc import Mapping

Units = Mapping[str, float]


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
