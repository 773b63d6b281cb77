"""The usual warning, for comparison: three times to line crossing, from the same measured state."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.samples import StateSample

CROSSINGS = ("straight", "present acceleration", "road ahead")


def times_to_crossing(sample: StateSample, room: float, dt: float) -> list[float]:
    """Return one time for each of `CROSSINGS`. The sample has one curvature every `dt` seconds."""
    assert sample.speed is not None
    offset, heading, slip, yaw_rate = sample.state.tolist()
    times = dt * np.arange(len(sample.curvature))
    straight = offset + (sample.speed * heading + slip) * times
    outward = sample.speed * (yaw_rate - sample.speed * sample.curvature)
    present = straight + outward[0] * times**2 / 2
    gained = dt * (np.cumsum(outward) - outward / 2)
    ahead = straight + dt * (np.cumsum(gained) - gained)
    return [_first_beyond(np.abs(path), room, times) for path in (straight, present, ahead)]


def _first_beyond(distances: Array, room: float, times: Array) -> float:
    return float(np.interp(room, np.maximum.accumulate(distances), times))
