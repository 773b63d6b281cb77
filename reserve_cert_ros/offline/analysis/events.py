"""Where a drive was not robust, and the quantities that show why.

An event is a stretch of a raised level, or of disturbances beyond the set. Its gauges are the
quantities that can bind, each against its limit.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.coverage import coverage
from reserve_cert_ros.offline.analysis.series import (
    CERTIFIED,
    EVENT_GAP,
    INFEASIBLE,
    Records,
    Series,
    stretches,
)

Event = dict[str, Any]

# How many of each kind `worst_moments` lists.
_MAX_INFEASIBLE = 4
_MAX_LOW = 5
_MAX_DEPLETING = 3

_GUST_RISE = 0.5  # s after an alarm's worst moment, within which its gust may still peak
_MAX_LIMITS = 6  # of a model that is no vehicle: those that bind most events
_FULL_USE = {"limit": 100.0}


def find_events(series: Series) -> list[Event]:
    """Return every event: by kind, and the worst of each kind first.

    Warnings that directly precede or follow a critical level are not an event of their own.
    """
    records = series.records()
    elapsed, level = records["elapsed"], records["level"]
    reserve = _reserve(records)
    urgency = (
        np.nan_to_num(records["time_to_react"], nan=np.inf) if series.model.vehicle else reserve
    )
    urgency = np.where(series.too_fast(), -records["speed"], urgency)
    held = previous_reserve(records)
    with np.errstate(all="ignore"):
        margin = np.nan_to_num(held / records["disturbance_scale"])
    alarm = np.cumsum(level < Level.WARNING)  # one number for each unbroken raised level
    warned = (level == Level.WARNING) & ~np.isin(alarm, alarm[level == Level.CRITICAL])
    below_floor, seconds = series.below_floor(), coverage(series).cycles
    too_low = np.where(below_floor, reserve, np.inf)  # a held level may outlast a higher floor
    found = {
        "critical": (stretches(elapsed, level == Level.CRITICAL), too_low),
        "warning": (stretches(elapsed, warned), urgency),
        "out_of_set": (stretches(elapsed, records["out_of_set"] == 1), margin),
    }
    return [
        _event(kind, series, rows, int(rows[score[rows].argmin()]), held, below_floor, seconds)
        for kind, (spans, score) in found.items()
        for rows in sorted(spans, key=lambda rows: (score[rows].min(), -len(rows)))
    ]


def tightest_moment(series: Series) -> list[Event]:
    """Return the cycle of least reserve, in the form of an event, if any cycle was solved."""
    records = series.records()
    reserve = _reserve(records)
    row = int(reserve.argmin())
    if reserve[row] == np.inf:
        return []
    rows, seconds = np.array([row]), coverage(series).cycles
    return [_event("least", series, rows, row, reserve, series.below_floor(), seconds)]


def _reserve(records: Records) -> Records:
    """Return the reserve for ranking: -1 where infeasible, and infinity where unknown."""
    known = np.nan_to_num(records["reserve_lower"], nan=np.inf)
    return np.where(records["status"] == INFEASIBLE, -1.0, known)


def previous_reserve(records: Records) -> Records:
    """Return the reserve that each disturbance is judged by: the last one certified before it."""
    known = np.where(np.isnan(records["reserve_lower"]), 0, np.arange(len(records)))
    return np.append(np.nan, records["reserve_lower"][np.maximum.accumulate(known)[:-1]])


def _event(
    kind: str,
    series: Series,
    rows: Records,
    worst: int,
    held: Records,
    below_floor: Records,
    seconds: Array,
) -> Event:
    records = series.records()
    record = records[worst]
    limit = series.texts("binding_limit")[record["binding_limit"]]
    cause = series.texts("level_cause")[record["level_cause"]] or limit
    cause = cause or series.texts("status")[record["status"]].replace("_", " ")
    if kind == "out_of_set":
        reserve = words.amount(float(held[worst]), series.force)
        cause = f"{_disturbance(series, record)}, against a reserve of {reserve}"
    return {
        "kind": kind,
        "cause": cause,
        "reason": _reason(series, int(rows[0]), worst) if kind in ("critical", "warning") else "",
        "cycle": worst,
        "cycles": len(rows),
        # A raised level is held for a while, so `cycles` can be more than this.
        "below_floor": int(below_floor[rows].sum()),
        "seconds_below_floor": round(float(seconds[rows] @ below_floor[rows]), 9),
        "elapsed": _number(record["elapsed"]),
        "since": float(records["elapsed"][rows[0]]),
        "until": float(records["elapsed"][rows[-1]]),
        "reserve_lower": _number(record["reserve_lower"]),
        "infeasible": bool(record["status"] == INFEASIBLE),
        "time_to_react": _number(record["time_to_react"]),
        "depletion_lower": _number(record["depletion_lower"]),
        "speed": _number(record["speed"]),
        "binding_limit": limit,
        "binding_step": int(np.nan_to_num(record["binding_step"])),
    }


def _reason(series: Series, first: int, worst: int) -> str:
    """Say what the log shows to have led to a car's alarm: a push, or a place outside the lane."""
    records, model = series.records(), series.model
    if not series.force:
        return ""
    elapsed, record, found = records["elapsed"], records[worst], []
    start = bisect_left(elapsed, elapsed[first] - EVENT_GAP)
    around = records[start : bisect_right(elapsed, elapsed[worst] + _GUST_RISE)]
    pushes = around[(around["out_of_set"] == 1) & np.isfinite(around["disturbance_scale"])]
    if len(pushes) and pushes["elapsed"][0] <= elapsed[worst]:
        peak = pushes[pushes["disturbance_scale"].argmax()]
        found.append(
            f"At {words.clock(peak['elapsed'])} the car was hit by more than its reserve, "
            f"as estimated: {_disturbance(series, peak)}."
        )
    offset = float(record["state"][0])
    low, high = (
        (-record["right_edge"], record["left_edge"]) if model.vehicle else model.limits.range_of(0)
    )
    if offset < low or offset > high:
        verb = "was" if (records["status"][:worst] == CERTIFIED).any() else "started"
        side = "left" if offset > 0 else "right"
        found.append(
            f"The car {verb} {words.figure(abs(offset))} m {side} of its path, outside its lane."
        )
    return " ".join(found)


def _disturbance(series: Series, record: Records) -> str:
    force, moment = float(record["lateral_force"]), float(record["yaw_moment"])
    if np.isnan(record["disturbance_scale"]):
        return "a disturbance that no multiple of the set holds"
    if series.force is None:
        return f"a disturbance of {words.figure(float(record['disturbance_scale']))}"
    per_force, per_moment = series.model.disturbance_units
    if abs(force) / per_force >= abs(moment) / per_moment:
        side = "left" if force > 0 else "right"
        return f"a side force of {words.figure(abs(force))} N to the {side}"
    like = words.amount(float(record["disturbance_scale"]), series.force)
    return f"a yaw moment of {words.figure(abs(moment))} N m, which counts as {like}"


def worst_moments(series: Series) -> list[Event]:
    """List the longest stretches with no plan, the lowest reserves and the worst disturbances."""
    records = series.records()
    elapsed = records["elapsed"]
    negated = np.where(records["status"] == CERTIFIED, -records["reserve_lower"], -np.inf)
    no_plan = stretches(elapsed, records["status"] == INFEASIBLE)
    least = list(_peaks(elapsed, negated, 1))
    if least:  # the others must be below the median, and not next to an infeasible stretch
        negated[negated <= -np.nanmedian(records["reserve_lower"])] = -np.inf
    for rows in no_plan:
        negated[_around(elapsed, rows[0], rows[-1])] = -np.inf
    low = [*least, *_peaks(elapsed, negated, _MAX_LOW - 1)]
    longest = sorted(no_plan, key=len, reverse=True)[:_MAX_INFEASIBLE]
    loss = np.where(records["depletion_upper"] > 0, records["depletion_upper"], -np.inf)
    unbounded = (records["out_of_set"] == 1) & np.isnan(records["depletion_upper"])
    size = np.where(unbounded, np.nan_to_num(records["disturbance_scale"], nan=np.inf), -np.inf)
    return [
        *(_moment("infeasible", series, rows.tolist()) for rows in longest),
        *(_moment("out_of_set", series, [i]) for i in _peaks(elapsed, size, _MAX_DEPLETING)),
        *(_moment("low_reserve", series, [i]) for i in low),
        *(_moment("depletion", series, [i]) for i in _peaks(elapsed, loss, _MAX_DEPLETING)),
    ]


def _around(elapsed: Array, first: int, last: int) -> slice:
    return slice(
        int(np.searchsorted(elapsed, elapsed[first] - EVENT_GAP)),
        int(np.searchsorted(elapsed, elapsed[last] + EVENT_GAP, side="right")),
    )


def _peaks(elapsed: Array, score: Array, most: int) -> Iterator[int]:
    """Yield the rows of the highest scores, at least `EVENT_GAP` apart. Overwrites `score`."""
    for _ in range(most):
        row = int(np.argmax(score))
        if score[row] == -np.inf:
            return
        yield row
        score[_around(elapsed, row, row)] = -np.inf


def _moment(kind: str, series: Series, rows: list[int]) -> Event:
    records = series.records()
    record = records[rows[0]]
    return {
        "kind": kind,
        "cycle": rows[0],
        "cycles": len(rows),
        "elapsed": _number(record["elapsed"]),
        "until": float(records["elapsed"][rows[-1]]),
        "reserve_lower": _number(record["reserve_lower"]),
        "reserve_upper": _number(record["reserve_upper"]),
        "depletion_lower": _number(record["depletion_lower"]),
        "depletion_upper": _number(record["depletion_upper"]),
        "disturbance_scale": _number(record["disturbance_scale"]),
        "speed": _number(record["speed"]),
        "binding_limit": series.texts("binding_limit")[record["binding_limit"]],
        "binding_step": int(np.nan_to_num(record["binding_step"])),
    }


def _number(value: np.floating[Any]) -> float | None:
    return None if np.isnan(value) else float(value)


class Gauge(NamedTuple):
    """One small plot. A curve has one value a cycle; a limit may also be a constant."""

    title: str
    binds: Sequence[str]  # the model's limits that it shows
    curves: dict[str, Records]
    limits: dict[str, Records | float]
    always: bool = True  # if not, it is shown only for an event that it binds


def gauges(series: Series, binding: Sequence[str]) -> list[Gauge]:
    """Return the plots. `binding` has each event's binding limit."""
    records, model, car = series.records(), series.model, series.model.vehicle
    found = []
    if not series.mixed:
        with np.errstate(all="ignore"):
            found = _of_vehicle(series, car, binding) if car else _of_limits(series, binding)
    if model.grid:
        found.append(Gauge("Speed, m/s", (), {"speed": records["speed"]}, {}))
    return found


def _of_vehicle(series: Series, car: v.Vehicle, binding: Sequence[str]) -> list[Gauge]:
    records = series.records()
    (_, heading, slip, yaw_rate), speed = records["state"].T, records["speed"]
    # A cycle without edges had no certificate, as at a standstill, where slip is undefined.
    speed = np.where(np.isnan(records["left_edge"]), np.nan, speed)
    wheels, names = np.tan(records["steering_angle"]), v.LIMIT_NAMES
    front = wheels - (slip + car.bicycle.front_axle_distance * yaw_rate) / speed
    rear = (car.bicycle.rear_axle_distance * yaw_rate - slip) / speed
    # No step counts as shorter than the median, or bunched stamps would give a false high rate.
    steps = np.diff(records["elapsed"], prepend=0)
    rate = np.diff(records["steering_angle"], prepend=np.nan) / np.maximum(steps, np.median(steps))
    grip = np.minimum(
        car.axle_grip(records["friction"], records["braking"]), car.rollover_acceleration
    )
    slips = v.GRIP * grip * np.array(car.slip_at_unit_acceleration)[:, None]
    per_unit = car.wheelbase / records["speed"] ** 2
    most_rate = np.minimum(car.gate.jerk * per_unit, car.steering.max_rate)
    lock = np.minimum(np.arctan(car.gate.acceleration * per_unit), car.steering.max_angle)
    found = [
        Gauge(
            "The body between the lane's margins, m; left is up",
            (names[v.MIDDLE], names[v.OUTPUTS + v.MIDDLE]),
            {
                "left side": records["left_edge"] - records["left_gap"],
                "right side": records["right_gap"] - records["right_edge"],
            },
            {
                "left": records["left_edge"] - car.lane_margin,
                "right": car.lane_margin - records["right_edge"],
            },
        ),
        Gauge(
            "Tyre use, % of the limit",
            (names[v.FRONT], names[v.REAR], v.ROLLOVER),
            {"front": _percent(front, slips[0]), "rear": _percent(rear, slips[1])},
            dict(_FULL_USE),
        ),
        _share("Steering rate", names[v.RATE], rate, most_rate),
    ]
    rare = (
        _share("Steering angle", names[v.LOCK], records["steering_angle"], lock),
        _share("Heading error", names[v.HEADING], heading, v.MAX_HEADING),
    )
    return found + [gauge._replace(always=False) for gauge in rare if gauge.binds[0] in binding]


def _of_limits(series: Series, binding: Sequence[str]) -> list[Gauge]:
    """Plot the first state, and the limits that bind. Of the inputs, a log has only steering."""
    records, model = series.records(), series.model
    limits, first = model.limits, model.state_names[0]
    inputs = np.full((len(records), len(model.input_names)), np.nan, np.float32)
    if model.bicycle:
        inputs[:, 0] = records["steering_angle"]
    values = [*records["state"].T, *inputs.T]
    shown = [name for name, row in zip(limits.names, limits.F, strict=True) if not row[1:].any()]
    ends = {f"{end:g}": end for end in limits.range_of(0) if math.isfinite(end)}
    title = "The car between the lane's limits, m; left is up" if model.bicycle else first
    found = [Gauge(title, shown, {first: values[0]}, {f"limit {k}": x for k, x in ends.items()})]
    others = Counter(name for name in binding if name in limits.names and name not in shown)
    for name, _ in others.most_common(_MAX_LIMITS):
        row = limits.F[limits.names.index(name)]
        use = np.sum([100 * row[i] * values[i] for i in np.flatnonzero(row)], axis=0)
        found.append(Gauge(f"{name}, % used", (name,), {"use": use}, dict(_FULL_USE)))
    return found


def _share(title: str, limit: str, values: Records, most: Records | float) -> Gauge:
    return Gauge(
        f"{title}, % of the limit", (limit,), {"use": _percent(values, most)}, dict(_FULL_USE)
    )


def _percent(values: Records, most: Records | float) -> Records:
    return np.where(np.isfinite(values), 100 * np.abs(values) / most, np.nan)
