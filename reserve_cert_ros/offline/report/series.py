"""What the report keeps of each cycle: one packed record, and names as small numbers."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

CERTIFIED, INFEASIBLE = 0, 1  # the codes of these two statuses
Records = NDArray[Any]

_FIELDS = {
    **dict.fromkeys(("elapsed", "lower", "upper", "depletion_lower", "depletion_upper"), "d"),
    **dict.fromkeys(("disturbance", "speed", "offset", "x", "y"), "f"),
    **dict.fromkeys(("limit", "cause"), "H"),
    "step": "h",
    "status": "B",
    **dict.fromkeys(("in_set", "out_of_set"), "B"),
}
_RECORD = struct.Struct("<" + "".join(_FIELDS.values()))
_DTYPE = np.dtype([(name, f"<{code}") for name, code in _FIELDS.items()])
_LARGEST = 1e30  # beyond this a value is a fault, and not worth an axis
_MAX_NAMES = 2000  # a cause may quote a number, so there is no end to them
_LONGEST_COAST = 1.0  # s; dead reckoning does not bridge a longer gap


class CyclePoint(NamedTuple):
    """One cycle. A number that is not known is NaN."""

    stamp: int  # ns
    status: str
    cause: str
    lower: float
    upper: float
    depletion_lower: float
    depletion_upper: float
    disturbance: float  # the least scaling of the set that holds it
    in_set: bool | None  # None if the disturbance was not judged
    limit: str
    step: int
    offset: float  # the first state
    speed: float
    position: tuple[float, float] | None
    turning: tuple[float, float] | None  # lateral velocity and yaw rate, for dead reckoning


class Series:
    """The cycles of one drive, on a time axis that never goes back."""

    def __init__(self) -> None:
        self.statuses = {"certified": CERTIFIED, "infeasible": INFEASIBLE}
        self.limits = {"": 0}
        self.causes = {"": 0}
        self.start = 0  # ns, the first stamp
        self.clock_jumps = 0
        self.route = "none"  # or "measured", or "dead_reckoned"
        self._packed = bytearray()
        self._stamp = self._elapsed = self._interval = 0
        self._origin = (0.0, 0.0)
        self._reckoned, self._heading = 0j, 0.0

    def __len__(self) -> int:
        return len(self._packed) // _RECORD.size

    def add(self, point: CyclePoint) -> None:
        """Append a cycle. Where the stamps jump back, the axis goes on by the last interval."""
        if not self._packed:
            self.start = self._stamp = point.stamp
        if point.stamp < self._stamp:
            self.clock_jumps += 1
        else:
            self._interval = point.stamp - self._stamp
        self._stamp = point.stamp
        self._elapsed += self._interval
        x, y = self._place(point)
        self._packed += _RECORD.pack(
            self._elapsed / 1e9,
            point.lower,
            point.upper,
            point.depletion_lower,
            point.depletion_upper,
            _plottable(point.disturbance),
            _plottable(point.speed),
            _plottable(point.offset),
            _plottable(x),
            _plottable(y),
            _code(self.limits, point.limit),
            _code(self.causes, point.cause),
            min(point.step, 2**15 - 1),
            self.statuses.setdefault(point.status, len(self.statuses)),
            point.in_set is True,
            point.in_set is False,
        )

    def records(self) -> Records:
        """Return a view with one named field a quantity. Add nothing while it is in use."""
        return np.frombuffer(self._packed, _DTYPE)

    def _place(self, point: CyclePoint) -> tuple[float, float]:
        """Return metres from the start of the route, which single precision can hold."""
        if point.position and math.hypot(*point.position) < _LARGEST:
            if self.route != "measured":
                self._forget_route()
                self.route, self._origin = "measured", point.position
            return point.position[0] - self._origin[0], point.position[1] - self._origin[1]
        if self.route == "measured" or point.turning is None:
            return math.nan, math.nan
        slip, yaw_rate = point.turning
        if not math.hypot(point.speed, slip, yaw_rate) < _LARGEST:
            return math.nan, math.nan
        self.route, dt = "dead_reckoned", min(self._interval / 1e9, _LONGEST_COAST)
        midway = self._heading + yaw_rate * dt / 2
        self._reckoned += (
            complex(point.speed, slip) * complex(math.cos(midway), math.sin(midway)) * dt
        )
        self._heading += yaw_rate * dt
        return self._reckoned.real, self._reckoned.imag

    def _forget_route(self) -> None:
        records = self.records()
        records["x"] = records["y"] = math.nan


def _plottable(value: float) -> float:
    return value if abs(value) < _LARGEST else math.nan


def _code(names: dict[str, int], name: str) -> int:
    if len(names) < _MAX_NAMES:
        return names.setdefault(name, len(names))
    return names.get(name, 0)
