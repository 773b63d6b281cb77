"""What a stack gives the bridge, and the limits beyond which a value is implausible."""

from dataclasses import dataclass

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.path import MAX_COORDINATE

MAX_PATH_POINTS = 100_000  # of a message
MAX_STEERING_ANGLE = 1.6  # rad
_LIMITS = {
    "x": MAX_COORDINATE,
    "y": MAX_COORDINATE,
    "yaw": 1e6,  # a log may count the turns
    "speed": 300.0,
    "lateral_velocity": 100.0,
    "yaw_rate": 50.0,
}


@dataclass(slots=True)
class OdometrySample:
    """The pose of the odometry's own frame, and the velocities in it. Not measured is None."""

    stamp: int  # ns; 0 is the time of arrival
    x: float
    y: float
    yaw: float
    speed: float
    lateral_velocity: float | None = None
    yaw_rate: float | None = None
    frame: str = ""  # of the pose; empty matches any

    def fault(self) -> str:
        """Name the first value that is not finite or that no vehicle could have; else nothing."""
        for name, limit in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not abs(value) <= limit:
                return f"the odometry's {name} is {value:g}"
        return ""


@dataclass(slots=True)
class PathSample:
    """A reference path, in the order of travel."""

    points: Array  # n x 2
    frame: str = ""  # empty matches any
    fault: str = ""  # why there are no points, if its message could not be read
