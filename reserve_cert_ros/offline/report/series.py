"""What the report keeps of each cycle: one packed record, and names as small numbers."""

import math
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level, Thresholds

CERTIFIED, INFEASIBLE = 0, 1  # the codes of these two statuses
MOMENT = 2.0  # s; cycles closer than this belong to one stretch
Records = NDArray[Any]

_FIELDS = {
    **dict.fromkeys(("elapsed", "lower", "upper", "depletion_lower", "depletion_upper"), "d"),
    **dict.fromkeys(("disturbance", "force", "moment", "reaction", "speed", "steering"), "f"),
    **dict.fromkeys(("left", "right", "x", "y"), "f"),
    **dict.fromkeys(("limit", "cause", "reason"), "H"),
    "step": "h",
    **dict.fromkeys(("status", "level", "manual", "in_set", "out_of_set", "guarded"), "B"),
}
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
    state: list[float]
    speed: float
    position: tuple[float, float] | None
    level: Level
    reason: str  # of a raised level
    manual: bool
    reaction: float  # s
    force: float  # N
    moment: float  # N m
    steering: float
    edges: tuple[float, float]  # m to the left and to the right of the path
    guarded: bool = False  # the guard changed the command


class NameCodes:
    """Gives each name a small number. One too many gets that of the first name."""

    def __init__(self, *names: str) -> None:
        self.names = list(names)
        self._codes = {name: code for code, name in enumerate(names)}

    def code(self, name: str) -> int:
        """Return a name's number."""
        if name not in self._codes and len(self.names) < _MAX_NAMES:
            self._codes[name] = len(self.names)
            self.names.append(name)
        return self._codes.get(name, 0)


class Series:
    """The cycles of one drive, on a time axis that never goes back."""

    def __init__(self, model: Model, thresholds: Thresholds, *, timed: bool = True) -> None:
        """Unless the cycles are `timed`, they may have nothing to do with each other."""
        self.model, self.thresholds = model, thresholds
        self.mixed = False  # some cycles had another model, so its units and limits do not hold
        self.statuses = NameCodes("certified", "infeasible")
        self.limits, self.causes, self.reasons = NameCodes(""), NameCodes(""), NameCodes("")
        self.start = 0  # ns, the first stamp
        self.clock_jumps = 0
        self.route = "none"  # or "measured", or "dead_reckoned"
        size = len(model.state_names)
        self._record = struct.Struct(f"<{''.join(_FIELDS.values())}{size}f")
        fields = [(name, f"<{code}", ()) for name, code in _FIELDS.items()]
        self._dtype = np.dtype([*fields, ("state", "<f", (size,))])
        self._packed = bytearray()
        self._stamp = self._elapsed = self._interval = 0
        self._origin = (0.0, 0.0)
        self._reckons = timed and model.bicycle is not None
        self._reckoned, self._heading = 0j, 0.0

    def __len__(self) -> int:
        return len(self._packed) // self._record.size

    @property
    def elapsed(self) -> float:
        """The seconds from the first cycle to the last."""
        return self._elapsed / 1e9

    @property
    def force(self) -> float | None:
        """The newtons that a reserve of 1 stands for, if it is a force."""
        car = self.model.bicycle
        return car.disturbance_force if car and not self.mixed else None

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
        measured = (
            *(point.disturbance, point.force, point.moment, point.reaction),
            *(point.speed, point.steering, *point.edges, *self._place(point)),
        )
        self._packed += self._record.pack(
            self._elapsed / 1e9,
            point.lower,
            point.upper,
            point.depletion_lower,
            point.depletion_upper,
            *_plottable(measured),
            self.limits.code(point.limit),
            self.causes.code(point.cause),
            self.reasons.code(point.reason),
            min(point.step, 2**15 - 1),
            self.statuses.code(point.status),
            point.level,
            point.manual,
            point.in_set is True,
            point.in_set is False,
            point.guarded,
            *_plottable(point.state),
        )

    def records(self) -> Records:
        """Return a view with one named field a quantity. Add nothing while it is in use."""
        return np.frombuffer(self._packed, self._dtype)

    def _place(self, point: CyclePoint) -> tuple[float, float]:
        """Return metres from the start of the route, which single precision can hold."""
        if point.position and math.hypot(*point.position) < _LARGEST:
            if self.route != "measured":
                self._forget_route()
                self.route, self._origin = "measured", point.position
            return point.position[0] - self._origin[0], point.position[1] - self._origin[1]
        if self.route == "measured" or not self._reckons:
            return math.nan, math.nan
        slip, yaw_rate = point.state[2:]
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


def stretches(elapsed: Records, chosen: Records) -> list[Records]:
    """Return the chosen rows, split wherever more than a `MOMENT` lies between two."""
    rows = np.flatnonzero(chosen)
    breaks = np.flatnonzero(np.diff(elapsed[rows]) > MOMENT) + 1
    return np.split(rows, breaks) if len(rows) else []


def _plottable(values: Iterable[float]) -> list[float]:
    return [value if -_LARGEST < value < _LARGEST else math.nan for value in values]
