"""The columns of a cycle, described once, and a drive's cycles packed for analysis.

To add a column, declare it in `Cycle` and fill it in `cycle_of`. Its `Use` decides whether it
reaches `cycles.csv`, the `Series` and the report's page.
"""

import math
import struct
from collections.abc import Iterable, Sequence
from operator import add, itemgetter, sub
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import POINTS, Vehicle
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SourceStatus, StateSample
from reserve_cert_ros.reserve.varying import (
    BODY,
    BRAKING,
    CURVATURE,
    FRICTION,
    LEFT,
    RIGHT,
    ROWS,
    SPEED,
)

CERTIFIED, INFEASIBLE = 0, 1  # the codes of these two statuses
EVENT_GAP = 2.0  # s; cycles closer than this belong to one stretch
Records = NDArray[Any]

_NAN = math.nan
_DOUBLE, _SINGLE, _BYTE, _TEXT = "dfBH"  # codes of `struct`; a text is stored as a number
_MAX_VALUE = 1e30  # a larger value is a fault, and is stored as NaN
_MAX_TEXTS = 2000  # in one column; a cause may quote a number, so they must be bounded
_MAX_RECKONING_STEP = 1.0  # s; dead reckoning does not bridge a longer gap


class Use(NamedTuple):
    """Where a field of `Cycle` goes."""

    stored: str = ""  # its type in a `Series`, if it is kept there under its name
    plotted: bool = False  # in the report's page
    written: bool = True  # in `cycles.csv`, in the order of the fields


class Cycle(NamedTuple):
    """One cycle. An unknown number is NaN. Reserves are multiples of the disturbance set."""

    time: Annotated[int, Use()]  # ns, the state's stamp
    status: Annotated[str, Use(_TEXT, plotted=True)]
    state: Annotated[Sequence[float], Use()]  # a `Series` keeps it as a subarray
    model_speed: Annotated[float, Use()] = _NAN  # m/s
    reserve_lower: Annotated[float, Use(_DOUBLE, plotted=True)] = _NAN
    reserve_upper: Annotated[float, Use(_DOUBLE, plotted=True)] = _NAN
    depletion_lower: Annotated[float, Use(_DOUBLE, plotted=True)] = _NAN
    depletion_upper: Annotated[float, Use(_DOUBLE, plotted=True)] = _NAN
    disturbance_scale: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN
    out_of_set: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN  # 0 or 1
    binding_limit: Annotated[str, Use(_TEXT, plotted=True)] = ""
    binding_step: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN
    speed: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN  # m/s
    x: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN  # m; in a `Series`, from the start
    y: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN
    guard_status: Annotated[str, Use()] = ""
    guard_input: Annotated[float, Use()] = _NAN  # rad
    guard_lower: Annotated[float, Use()] = _NAN  # rad
    guard_upper: Annotated[float, Use()] = _NAN  # rad
    repaired: Annotated[Sequence[float], Use()] = ()  # one value for each input
    cause: Annotated[str, Use(_TEXT, plotted=True)] = ""
    reserve_force: Annotated[float, Use()] = _NAN  # N
    time_to_react: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN  # s
    level: Annotated[Level, Use(_BYTE, plotted=True)] = Level.NO_JUDGEMENT
    lateral_force: Annotated[float, Use(_SINGLE)] = _NAN  # N
    yaw_moment: Annotated[float, Use(_SINGLE)] = _NAN  # N m
    steering_angle: Annotated[float, Use(_SINGLE)] = _NAN  # rad
    curvature: Annotated[float, Use()] = _NAN  # 1/m
    level_cause: Annotated[str, Use(_TEXT, plotted=True)] = ""
    speed_limit: Annotated[float, Use(_SINGLE, plotted=True)] = _NAN  # m/s
    left_edge: Annotated[float, Use(_SINGLE, written=False)] = _NAN  # m from the path
    right_edge: Annotated[float, Use(_SINGLE, written=False)] = _NAN  # m from the path
    # A vehicle's: the metres from its body to each edge, and what the tyres are certified with.
    left_gap: Annotated[float, Use(_SINGLE, written=False)] = _NAN
    right_gap: Annotated[float, Use(_SINGLE, written=False)] = _NAN
    friction: Annotated[float, Use(_SINGLE, written=False)] = _NAN
    braking: Annotated[float, Use(_SINGLE, written=False)] = _NAN  # m/s2
    position_error: Annotated[float, Use(_SINGLE, written=False)] = 0.0  # m
    banked: Annotated[bool, Use(_BYTE, written=False)] = False  # the road's bank is given
    manual: Annotated[bool, Use(_BYTE, written=False)] = False
    guarded: Annotated[bool, Use(_BYTE, written=False)] = False  # the command was changed
    has_edges: Annotated[bool, Use(_BYTE, written=False)] = False  # the lane is not the model's
    braking_assumed: Annotated[bool, Use(_BYTE, written=False)] = False  # with no planned speeds


COLUMNS: dict[str, Use] = {
    name: hint.__metadata__[0] for name, hint in get_type_hints(Cycle, include_extras=True).items()
}
_STORED = {
    code: [name for name, column in COLUMNS.items() if column.stored == code]
    for code in (_DOUBLE, _SINGLE, _BYTE, _TEXT)
}
TEXT_COLUMNS = _STORED[_TEXT]
_GET = {code: itemgetter(*map(Cycle._fields.index, names)) for code, names in _STORED.items()}
_X, _Y = map(Cycle._fields.index, "xy")


def cycle_of(result: CycleResult, sample: StateSample) -> Cycle:
    """Return the columns of the monitor's result for a sample, which it may have refused."""
    model, certificate, guard, outlook = (
        result.model,
        result.certificate,
        result.guard,
        result.outlook,
    )
    car, w, steering = model.bicycle, result.disturbance, sample.known_steering
    certified = result.status is ReserveStatus.CERTIFIED
    feasible = result.status is not ReserveStatus.INFEASIBLE
    depletion = (certificate and certificate.depletion_bounds) or (_NAN, _NAN)
    limit, step = certificate.binding if certificate else ("", _NAN)
    in_set = certificate.in_set if certificate else None
    repaired = certificate.input if certificate else None
    interval = guard.interval if guard else None
    has_state = sample.status is SourceStatus.OK and len(sample.state) == len(model.state_names)
    speed, slows, first, gaps = _NAN, False, [_NAN] * ROWS, (_NAN, _NAN)
    if certificate and model.vehicle:
        road = certificate.lp_road.reshape(ROWS, -1)
        first = road[:, 0].tolist()
        gaps = _gaps(model.vehicle, sample.state.item(0), sample.state.item(1), first)
        slows = road.item(SPEED, -2) < road.item(SPEED, 0)  # the last is the terminal set's
    if model.grid and sample.status is not SourceStatus.INVALID:
        speed = model.grid.default if sample.speed is None else sample.speed
    return Cycle(
        time=sample.stamp,
        status=result.status.word,
        state=sample.state.tolist() if has_state else [_NAN] * len(model.state_names),
        model_speed=certificate.model_speed if certificate else _NAN,
        reserve_lower=certificate.lower if certificate and certified else _NAN,
        reserve_upper=certificate.upper if certificate and feasible else _NAN,
        depletion_lower=depletion[0],
        depletion_upper=depletion[1],
        disturbance_scale=_NAN if w is None else model.disturbance.gauge(w),
        out_of_set=_NAN if in_set is None else int(not in_set),
        binding_limit=limit,
        binding_step=step,
        speed=speed,
        x=sample.pose[0] if sample.pose else _NAN,
        y=sample.pose[1] if sample.pose else _NAN,
        guard_status=guard.status.word if guard else "",
        guard_input=guard.angle if guard else _NAN,
        guard_lower=interval[0] if interval else _NAN,
        guard_upper=interval[1] if interval else _NAN,
        repaired=[_NAN] * len(model.input_names) if repaired is None else repaired.tolist(),
        cause=result.cause or (result.why_no_depletion if in_set is False else ""),
        reserve_force=outlook.reserve_force if car and certificate and certified else _NAN,
        time_to_react=outlook.reaction.time if outlook.reaction else _NAN,
        level=outlook.level,
        lateral_force=w.item(0) * car.disturbance_force if car and w is not None else _NAN,
        yaw_moment=w.item(1) * car.disturbance_moment if car and w is not None else _NAN,
        steering_angle=_NAN if steering is None else steering,
        curvature=certificate.curvature.item(0) if certificate and car else _NAN,
        level_cause=outlook.cause if outlook.level >= Level.WARNING else "",
        speed_limit=(result.speed_limit.speed or _NAN) if result.speed_limit else _NAN,
        left_edge=first[LEFT],
        right_edge=first[RIGHT],
        left_gap=gaps[0],
        right_gap=gaps[1],
        friction=first[FRICTION],
        braking=first[BRAKING],
        position_error=result.position_error,
        banked=len(sample.bank) > 0,
        manual=outlook.manual,
        guarded=guard is not None and guard.status.steers,
        has_edges=len(sample.left_edge) > 0 and len(sample.right_edge) > 0,
        braking_assumed=slows and not len(sample.planned_speed),
    )


def _gaps(car: Vehicle, offset: float, heading: float, road: list[float]) -> tuple[float, float]:
    """Return how far the body is from the left and the right edge, on a road's first column."""
    points = [offset + ahead * (heading - road[CURVATURE] * ahead / 2) for ahead in car.body.places]
    left, right = map(sub, road[BODY:], points), map(add, road[BODY + POINTS :], points)
    return min(left) - car.width / 2, min(right) - car.width / 2


class Series:
    """The cycles of one drive, on a time axis that never goes back."""

    def __init__(self, model: Model, *, timed: bool = True) -> None:
        """Start with no cycles. Unless they are `timed`, no route is dead-reckoned from them."""
        self.model = model
        self.mixed = False  # some cycles had another model, so its units and limits do not hold
        self.thresholds: dict[int, Thresholds] = {}  # by the cycle from which each held
        self.start = 0  # ns, the first stamp
        self.clock_jumps: list[int] = []  # the cycles whose stamp is before the last
        self.route = "none"  # or "measured", or "dead_reckoned"
        self._codes = {name: {"": 0} for name in TEXT_COLUMNS}
        self._codes["status"] = {"certified": CERTIFIED, "infeasible": INFEASIBLE}
        size = len(model.state_names)
        fields = {"elapsed": _DOUBLE} | {n: code for code, names in _STORED.items() for n in names}
        self._record = struct.Struct(f"<{''.join(fields.values())}{size}f")
        scalars = [(name, f"<{code}", ()) for name, code in fields.items()]
        self._dtype = np.dtype([*scalars, ("state", "<f", (size,))])
        self._packed = bytearray()
        self._stamp = self._elapsed = self._interval = 0
        self._origin = (0.0, 0.0)
        self._can_reckon = timed and model.bicycle is not None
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

    def add(self, cycle: Cycle, thresholds: Thresholds) -> None:
        """Append a cycle and the thresholds that gave its level.

        Where the stamps jump back, the time axis goes on by the last interval.
        """
        if thresholds != next(reversed(self.thresholds.values()), None):
            self.thresholds[len(self)] = thresholds
        if not self._packed:
            self.start = self._stamp = cycle.time
        if cycle.time < self._stamp:
            self.clock_jumps.append(len(self))
        else:
            self._interval = cycle.time - self._stamp
        self._stamp = cycle.time
        self._elapsed += self._interval
        values = list(cycle)
        values[_X], values[_Y] = self._position(cycle)
        self._packed += self._record.pack(
            self.elapsed,
            *_GET[_DOUBLE](values),
            *_plottable(_GET[_SINGLE](values)),
            *_GET[_BYTE](values),
            *map(_code, self._codes.values(), _GET[_TEXT](values)),
            *_plottable(cycle.state),
        )

    def records(self) -> Records:
        """Return a view with `elapsed`, `state` and the stored columns. It blocks `add`."""
        return np.frombuffer(self._packed, self._dtype)

    def texts(self, column: str) -> list[str]:
        """Return a text column's values, indexed by the numbers that the records hold."""
        return list(self._codes[column])

    def too_fast(self) -> Records:
        """Return whether each cycle was refused for a speed above the model's range."""
        records, top = self.records(), self.model.grid.high if self.model.grid else math.inf
        refused = records["status"] == self._codes["status"].get("speed_out_of_range", _MAX_TEXTS)
        return np.asarray(
            refused & (records["speed"] >= np.float32(top)) & (records["manual"] == 0)
        )

    def threshold(self, name: str) -> Records:
        """Return one of the `Thresholds` for each cycle."""
        values = [getattr(each, name) for each in self.thresholds.values()]
        return np.repeat(values, np.diff([*self.thresholds, len(self)]))

    def below_floor(self) -> Records:
        """Return whether each cycle was critical by itself."""
        records = self.records()
        low = records["reserve_lower"] < self.threshold("error_reserve")
        return np.asarray(low | (records["status"] == INFEASIBLE))

    def held(self) -> Records:
        """Return whether each cycle's level is only kept up from an earlier one."""
        records, critical = self.records(), self.below_floor()
        warned = self.too_fast() | (records["reserve_lower"] < self.threshold("warn_reserve"))
        warned |= records["time_to_react"] <= self.threshold("warn_time").astype(np.float32)
        level = records["level"]
        return np.where(level == Level.CRITICAL, ~critical, (level == Level.WARNING) & ~warned)

    def _position(self, cycle: Cycle) -> tuple[float, float]:
        """Return metres from the start of the route, which single precision can hold."""
        if math.hypot(cycle.x, cycle.y) < _MAX_VALUE:
            if self.route != "measured":
                self._forget_route()
                self.route, self._origin = "measured", (cycle.x, cycle.y)
            return cycle.x - self._origin[0], cycle.y - self._origin[1]
        if self.route == "measured" or not self._can_reckon:
            return _NAN, _NAN
        slip, yaw_rate = cycle.state[2:]
        if not math.hypot(cycle.speed, slip, yaw_rate) < _MAX_VALUE:
            return _NAN, _NAN
        self.route, dt = "dead_reckoned", min(self._interval / 1e9, _MAX_RECKONING_STEP)
        midway = self._heading + yaw_rate * dt / 2
        self._reckoned += (
            complex(cycle.speed, slip) * complex(math.cos(midway), math.sin(midway)) * dt
        )
        self._heading += yaw_rate * dt
        return self._reckoned.real, self._reckoned.imag

    def _forget_route(self) -> None:
        records = self.records()
        records["x"] = records["y"] = _NAN


def _code(codes: dict[str, int], text: str) -> int:
    """Return a text's number. Once the column is full, a new text gets that of the first."""
    if text not in codes and len(codes) < _MAX_TEXTS:
        codes[text] = len(codes)
    return codes.get(text, 0)


def stretches(elapsed: Records, chosen: Records) -> list[Records]:
    """Return the chosen rows, split wherever more than `EVENT_GAP` lies between two."""
    rows = np.flatnonzero(chosen)
    breaks = np.flatnonzero(np.diff(elapsed[rows]) > EVENT_GAP) + 1
    return np.split(rows, breaks) if len(rows) else []


def _plottable(values: Iterable[float]) -> list[float]:
    return [value if -_MAX_VALUE < value < _MAX_VALUE else _NAN for value in values]
