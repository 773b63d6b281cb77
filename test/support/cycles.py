"""Inputs for the monitor, a table of them, and a judge of the published bounds."""

import numpy as np

from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.samples import DisturbanceSample, StateSample

MS = 1_000_000
START = 1_700_000_000_000 * MS
STEP = 50 * MS  # of the lateral vehicle
NEAR_THE_EDGE = (0.85, 0.03, 0.2, 0.1)  # its reserve is below the cap
INFEASIBLE = (1.5, 0.0, 0.0, 0.0)
SLACK = 1e-7
CAR = {  # a `vehicle` with few grid speeds, which is quick to build
    "name": "car",
    "vehicle": {"mass": 1575, "wheelbase": 2.8, "width": 1.8, "speed_range": [14, 20]},
    "horizon": 20,
}


def state(stamp, values=NEAR_THE_EDGE, **others):
    return StateSample(stamp, np.array(values, dtype=float), **{"speed": 15.0, **others})


def estimate(stamp, force=100.0, moment=0.0):
    return DisturbanceSample(stamp, np.array([force, moment]))


def write_table(path, rows=40, start=0.0):
    """Write states near the lane's edge under large forces; every tenth row is infeasible."""
    rng = np.random.default_rng(5)
    lines = [f"time,{','.join(STATE_NAMES)},speed,lateral_force,yaw_moment,curvature"]
    for row in range(rows):
        values = INFEASIBLE if row % 10 == 9 else NEAR_THE_EDGE + rng.uniform(-0.02, 0.02, 4)
        force = rng.choice([300.0, 12_000.0])
        numbers = [start + 0.05 * row, *values, rng.choice([14.1, 15.0]), force, -force / 10]
        curvature = " ".join(map(str, rng.uniform(-0.002, 0.002, 5)))
        lines.append(f"{','.join(str(float(number)) for number in numbers)},{curvature}")
    path.write_text("\n".join(lines) + "\n")
    return path


def exact_depletion(model, reserve_of, row, scale):
    """The depletion of a table's row from its definition, for the unit box; None if it has none."""
    w = row.disturbance / model.disturbance_units
    modelled = row.state - model.plant(row.speed).E @ (w - np.clip(w, -scale, scale))
    before = reserve_of(modelled, row)
    return None if before is None else before - reserve_of(row.state, row)
