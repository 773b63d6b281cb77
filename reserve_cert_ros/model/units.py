"""The unit of each number in a `vehicle` or `bicycle` model file, and the search for unit errors.

Vehicles from 1:10 scale to lorries are alike in their proportions. Where a proportion is
implausible, each common unit error is undone in turn, and the one that explains most is named.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

from reserve_cert_ros.model.bicycle import INPUT_NAMES, STATE_NAMES
from reserve_cert_ros.model.document import MAX_MAGNITUDE
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.units import DEGREE, TO_SI

_CHASSIS = {
    "mass": "kg",
    "wheelbase": "m",
    "width": "m",
    "front_overhang": "m",
    "rear_overhang": "m",
    "side_area": "m2",
    "speed_range": "m/s",
    "speed": "m/s",
    "front_axle_distance": "m",
    "rear_axle_distance": "m",
    "yaw_inertia": "kg m2",
    "front_cornering_stiffness": "N/rad",
    "rear_cornering_stiffness": "N/rad",
    "friction": "",
    "rollover_acceleration": "m/s2",
    "braking": "m/s2",
    "disturbance_force": "N",
    "disturbance_moment": "N m",
}
UNITS = {
    **{f"{kind}.{key}": unit for kind in ("vehicle", "bicycle") for key, unit in _CHASSIS.items()},
    "steering.max_angle": "rad",
    "steering.max_rate": "rad/s",
    "steering.lag": "s",
    "steering.delay": "s",
    "steering.max_lateral_jerk": "m/s3",
    "steering.max_lateral_acceleration": "m/s2",
    "lane.width": "m",
    "lane.margin": "m",
    "calibration.steering_gain": "",
    "calibration.steering_offset": "rad",
    "calibration.yaw_offset": "rad",
    "calibration.offset_x": "m",
    "sample_time": "s",
    "horizon": "steps",
    "terminal_margin": "",
}

_WRONG_UNITS = {  # for each SI unit, the units that are written by mistake, and their factors
    "kg": {"tonnes": 1e3, "grams": 1e-3},
    "m": {
        "millimetres": TO_SI["mm"],
        "centimetres": TO_SI["cm"],
        "inches": TO_SI["ft"] / 12,
        "feet": TO_SI["ft"],
    },
    "kg m2": {"t m2": 1e3, "kg mm2": 1e-6},
    "N/rad": {
        "N per degree": 1 / DEGREE,
        "kN/rad": TO_SI["kN"],
        "kN per degree": TO_SI["kN"] / DEGREE,
    },
    "N": {"kN": TO_SI["kN"]},
    "N m": {"kN m": TO_SI["kN m"]},
    "rad": {"degrees": DEGREE},
    "rad/s": {"degrees per second": DEGREE},
    "m/s": {"km/h": TO_SI["km/h"]},
    "m/s2": {"g": GRAVITY},
    "s": {"milliseconds": TO_SI["ms"]},
}
_LIMITED = {"state": STATE_NAMES, "input": INPUT_NAMES}  # a bicycle's `constraints`
_UNITS = UNITS | {
    f"the limit on {name}": unit
    for name, unit in zip(
        (*STATE_NAMES, *INPUT_NAMES), ("m", "rad", "m/s", "rad/s", "rad"), strict=True
    )
}
# The cost of assuming one more wrong number: that of a proportion off by a factor of 9.
_UNIT_ERROR_PENALTY = 5.0
Numbers = dict[str, float]


def flattened(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of nested mappings under its full key, in lower case."""
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".lower(), value


class _Proportion(NamedTuple):
    """A number over its natural scale, and the range that vehicles have."""

    subject: str
    value: float
    scale: str  # in words, to follow the value
    low: float
    high: float

    @property
    def plausible(self) -> bool:
        return self.low <= self.value <= self.high

    @property
    def deviation(self) -> float:
        """The squared log ratio to the range's geometric mean; for a range from 0, to its tenth."""
        middle = math.sqrt(self.low * self.high) or min(self.value, self.high / 10)
        return math.log(self.value / middle) ** 2

    def __str__(self) -> str:
        span = f"{self.low:g} to {self.high:g}" if self.low else f"at most {self.high:g}"
        value = f"{self.value:.3g} {self.scale}".rstrip()
        return f"{self.subject} is {value}, where vehicles have {span}"


def unit_warnings(content: Any, assumed: Collection[str] = ()) -> list[str]:
    """Describe each suspected unit error in a model file's content, which need not be valid."""
    numbers = {key: value for key, value in _numbers(content).items() if key not in assumed}
    found = []
    while implausible := _implausible(numbers):
        trials = (
            (numbers | change, change, wrong_unit) for change, wrong_unit in _corrections(numbers)
        )
        best = min(trials, key=lambda trial: _cost(*trial[:2]), default=None)
        if best is None or len(left := _implausible(best[0])) >= len(implausible):
            break
        corrected, change, wrong_unit = best
        written = " and ".join(f"{key} {numbers[key]:g}" for key in change)
        meant = " and ".join(f"{value:.4g} {_UNITS[key]}" for key, value in change.items())
        reason = next(implausible[subject] for subject in implausible if subject not in left)
        found.append(f"{written} may be in {wrong_unit}, for {meant}: as written, {reason}")
        numbers = corrected
    return found + [f"{proportion}; check the units" for proportion in implausible.values()]


def _numbers(content: Any) -> Numbers:
    """Return the size of each number that has a unit; of a range or a limit, the largest."""
    values = dict(flattened(content)) if isinstance(content, Mapping) else {}
    pairs = list(values.items())
    pairs += [(key, entry) for key, value in pairs if isinstance(value, list) for entry in value]
    for kind, names in _LIMITED.items():
        for side in ("lower", "upper"):
            bounds = values.get(f"constraints.{kind}.{side}")
            bounds = bounds if isinstance(bounds, list) else [bounds]
            pairs += zip((f"the limit on {name}" for name in names), bounds, strict=False)
    numbers: Numbers = {}
    for key, value in pairs:
        with suppress(TypeError, ValueError, OverflowError):  # the schema reports those
            if key in _UNITS and 1 / MAX_MAGNITUDE <= abs(float(value)) <= MAX_MAGNITUDE:
                numbers[key] = max(numbers.get(key, 0.0), abs(float(value)))
    return numbers


def _corrections(numbers: Numbers) -> Iterator[tuple[Numbers, str]]:
    """Yield each unit error undone, for each subset of the numbers that have its unit."""
    for unit, wrong_units in _WRONG_UNITS.items():
        keys = [key for key in numbers if _UNITS[key] == unit]
        for count in range(1, len(keys) + 1):
            for chosen in combinations(keys, count):
                for wrong_unit, size in wrong_units.items():
                    yield {key: numbers[key] * size for key in chosen}, wrong_unit


def _implausible(numbers: Numbers) -> dict[str, _Proportion]:
    return {each.subject: each for each in _proportions(numbers) if not each.plausible}


def _cost(numbers: Numbers, change: Numbers) -> tuple[int, float]:
    """Rank a correction: first by the proportions left implausible, then by its total cost."""
    deviation = sum(each.deviation for each in _proportions(numbers))
    return len(_implausible(numbers)), _UNIT_ERROR_PENALTY * len(change) + deviation


def _proportions(numbers: Numbers) -> Iterator[_Proportion]:
    kind = "vehicle" if "vehicle.wheelbase" in numbers else "bicycle"
    mass, a, b, L, width = (
        numbers.get(f"{kind}.{key}", math.nan)
        for key in ("mass", "front_axle_distance", "rear_axle_distance", "wheelbase", "width")
    )
    if kind == "bicycle":
        L = a + b
    if math.isnan(L):
        return
    share = a / L if a < L else 0.5  # of the weight on the rear axle
    weight, time = mass * GRAVITY, math.sqrt(L / GRAVITY)
    arms = mass * L * L * share * (1 - share)
    speed = (L / time, "times sqrt(g wheelbase)")
    rate, duration = (1 / time, "times sqrt(g / wheelbase)"), (time, "times sqrt(wheelbase / g)")
    yield _Proportion("the wheelbase", L, "m", 0.1, 15)
    for key, (scale, words), low, high in (
        (f"{kind}.mass", (L**3, "kg per cubed metre of wheelbase"), 8, 3000),
        (f"{kind}.width", (L, "wheelbases"), 0.2, 1.4),
        (f"{kind}.front_axle_distance", (L, "wheelbases"), 0.15, 0.85),
        (f"{kind}.yaw_inertia", (arms, "times the mass and both axle distances"), 0.2, 4),
        (f"{kind}.front_cornering_stiffness", (weight * (1 - share), "axle loads a rad"), 1.5, 80),
        (f"{kind}.rear_cornering_stiffness", (weight * share, "axle loads a rad"), 1.5, 80),
        (f"{kind}.friction", (1, ""), 0.05, 3),
        ("vehicle.front_overhang", (L, "wheelbases"), 0, 1),
        ("vehicle.rear_overhang", (L, "wheelbases"), 0, 1),
        ("vehicle.side_area", (L * L, "squared wheelbases"), 0.02, 4),
        ("vehicle.rollover_acceleration", (GRAVITY, "g"), 0.17, 6),
        ("steering.max_lateral_acceleration", (GRAVITY, "g"), 0.1, 1e6),
        (f"{kind}.braking", (GRAVITY, "g"), 0, 3),
        (f"{kind}.disturbance_force", (weight, "times the weight"), 1e-3, 1),
        (f"{kind}.disturbance_moment", (weight * L, "times weight and wheelbase"), 1e-4, 0.5),
        (f"{kind}.speed_range", speed, 0, 20),
        (f"{kind}.speed", speed, 0, 20),
        ("steering.max_angle", (1, "rad"), 0.02, 1.3),
        ("steering.max_rate", rate, 0.01, 4),
        ("steering.lag", duration, 0, 4),
        ("steering.delay", duration, 0, 4),
        ("sample_time", duration, 0, 4),
        ("lane.width", (width, "car widths"), 1, 30),
        ("lane.margin", (width, "car widths"), 0, 2),
        ("calibration.steering_gain", (1, ""), 0.2, 5),
        ("calibration.steering_offset", (1, "rad"), 0, 0.15),
        ("calibration.yaw_offset", (1, "rad"), 0, 0.3),
        ("calibration.offset_x", (L, "wheelbases"), 0, 2),
        ("the limit on lateral_error", (L, "wheelbases"), 0, 20),
        ("the limit on heading_error", (1, "rad"), 0, 1.6),
        ("the limit on yaw_rate", rate, 0, 3),
        ("the limit on steering_angle", (1, "rad"), 0.02, 1.3),
    ):
        if key in numbers and scale > 0:
            yield _Proportion(key, numbers[key] / scale, words, low, high)
