"""For the close-up of an event: the quantities that can bind, each against its limit."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.offline.analysis.series import Records, Series

_MAX_LIMITS = 6  # of a model that is no vehicle: those that bind most events
_FULL = {"limit": 100.0}


class Gauge(NamedTuple):
    """One small plot. A curve has one value a cycle; a limit may also be a constant."""

    title: str
    binds: Sequence[str]  # the model's limits that it shows
    curves: dict[str, Records]
    limits: dict[str, Records | float]
    half_width: float = 0.0  # of a band about the curves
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
    (offset, heading, slip, yaw_rate), speed = records["state"].T, records["speed"]
    # A cycle without edges had no certificate, as at a standstill, where slip is undefined.
    speed = np.where(np.isnan(records["left_edge"]), np.nan, speed)
    wheels, names = np.tan(records["steering_angle"]), v.LIMIT_NAMES
    front = wheels - (slip + car.bicycle.front_axle_distance * yaw_rate) / speed
    rear = (car.bicycle.rear_axle_distance * yaw_rate - slip) / speed
    # No step counts as shorter than the median, or bunched stamps would give a false high rate.
    steps = np.diff(records["elapsed"], prepend=0)
    rate = np.diff(records["steering_angle"], prepend=np.nan) / np.maximum(steps, np.median(steps))
    found = [
        Gauge(
            "The car between the lane's margins, m; left is up",
            (names[v.LANE], names[v.OUTPUTS + v.LANE]),
            {"car": offset},
            {
                "left": records["left_edge"] - car.lane_margin,
                "right": car.lane_margin - records["right_edge"],
            },
            car.width / 2,
        ),
        Gauge(
            "Tyre use, % of the limit",
            (names[v.FRONT], names[v.REAR]),
            {"front": _percent(front, car.max_slip[0]), "rear": _percent(rear, car.max_slip[1])},
            dict(_FULL),
        ),
        _share("Steering rate", names[v.RATE], rate, car.steering.max_rate),
    ]
    rare = (
        _share("Steering angle", names[v.LOCK], records["steering_angle"], car.steering.max_angle),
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
        found.append(Gauge(f"{name}, % used", (name,), {"use": use}, dict(_FULL)))
    return found


def _share(title: str, limit: str, values: Records, most: float) -> Gauge:
    return Gauge(f"{title}, % of the limit", (limit,), {"use": _percent(values, most)}, dict(_FULL))


def _percent(values: Records, most: float) -> Records:
    return np.where(np.isfinite(values), 100 * np.abs(values) / most, np.nan)
