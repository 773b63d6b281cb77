"""The size of every unit that the package converts."""

import math

DEGREE = math.pi / 180

# A value in one of these units, times its factor, is in the SI unit that is listed before it.
TO_SI = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "m": 1.0,
    "mm": 1e-3,
    "cm": 1e-2,
    "km": 1e3,
    "ft": 0.3048,
    "rad": 1.0,
    "deg": DEGREE,
    "mrad": 1e-3,
    "m/s": 1.0,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "knots": 1852 / 3600,
    "cm/s": 1e-2,
    "mm/s": 1e-3,
    "ft/s": 0.3048,
    "rad/s": 1.0,
    "deg/s": DEGREE,
    "rpm": math.pi / 30,
    "1/m": 1.0,
    "1/km": 1e-3,
    "deg/m": DEGREE,
    "N": 1.0,
    "kN": 1e3,
    "lbf": 4.4482216152605,
    "N m": 1.0,
    "kN m": 1e3,
}
