"""The unit of each number in a `vehicle` or `bicycle` model file, by its full key."""

from collections.abc import Iterator, Mapping
from typing import Any

_CHASSIS = {
    "mass": "kg",
    "wheelbase": "m",
    "width": "m",
    "speed_range": "m/s",
    "speed": "m/s",
    "front_axle_distance": "m",
    "rear_axle_distance": "m",
    "yaw_inertia": "kg m2",
    "front_cornering_stiffness": "N/rad",
    "rear_cornering_stiffness": "N/rad",
    "friction": "",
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


def flattened(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of nested mappings under its full key, in lower case."""
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".lower(), value
