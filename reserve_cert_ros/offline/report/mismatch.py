"""Whether the estimated disturbance looks like an error of the model or of its sensors."""

import numpy as np

from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.offline.report.series import Series

_LEAST_TIME = 10.0  # s of estimates; in less, one gust could line up with one bend
_LEAST_CORRELATION = 0.6
_LEAST_SIZE = 1.0  # multiples of the set; a smaller error is covered by it
_ONE_SIDED = 0.8  # of the estimates
_LONGEST_BLOW = 1.0  # s in all; a kerb or a knock can exceed the car's weight for that long


def mismatch(series: Series) -> dict[str, float]:
    """Return the signs that were found, in N or N m.

    `force_in_bends` and `moment_in_bends` are per m/s2 of lateral acceleration. `standing_force`
    and `standing_moment` are what is left on a straight road. `outsize_force` and
    `outsize_moment` are peaks beyond what tyres hold with a friction of 1.
    """
    if series.force is None or (car := series.model.bicycle) is None:
        return {}
    records, found = series.records(), {}
    with np.errstate(all="ignore"):
        acceleration = records["speed"] * records["state"][:, 3]
    known = np.isfinite(acceleration + records["force"]) & (records["lower"] >= 0)
    interval = records["elapsed"][-1] / len(records)
    if known.sum() < 2 or known.sum() * interval < _LEAST_TIME:
        return {}
    bend = acceleration[known].astype(float)
    a, b, weight = car.front_axle_distance, car.rear_axle_distance, car.mass * GRAVITY
    grip = {"force": weight, "moment": 2 * weight * a * b / (a + b)}
    for name, unit in zip(grip, series.model.disturbance_units, strict=True):
        values = records[name][known].astype(float)
        if np.sum(np.abs(values) > grip[name]) * interval > _LONGEST_BLOW:
            found[f"outsize_{name}"] = float(np.abs(values).max())
        covariance = np.cov(bend, values)
        spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
        if spread and abs(covariance[0, 1]) >= _LEAST_CORRELATION * spread:
            slope = float(covariance[0, 1] / covariance[0, 0])
            values -= slope * bend
            if abs(slope) * np.percentile(np.abs(bend), 95) >= _LEAST_SIZE * unit:
                found[f"{name}_in_bends"] = slope
        standing = float(np.median(values))
        if abs(standing) >= _LEAST_SIZE * unit and np.mean(values * standing > 0) >= _ONE_SIDED:
            found[f"standing_{name}"] = standing
    return found
