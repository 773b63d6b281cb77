"""What a stack gives the bridge, and the limits beyond which a value is implausible."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from reserve_cert_ros.arrays import Array

MAX_COORDINATE = 1e8  # m; UTM northings reach 1e7
MAX_PATH_POINTS = 100_000  # of a message
MAX_STEERING_ANGLE = 1.6  # rad
NOT_MEASURED = 1e-6  # a velocity below this stands for none, as 0 does
_POSE_LIMITS = {"x": MAX_COORDINATE, "y": MAX_COORDINATE, "yaw": 1e6}  # a log may count the turns
_LIMITS = *_POSE_LIMITS.items(), ("speed", 300.0), ("lateral_velocity", 100.0), ("yaw_rate", 50.0)
_QUATERNION_NORM = (0.25, 4.0)  # squared; outside this it was never meant as a rotation

# A signal's name, its sample, and the time of arrival. The names are those of the topics' settings.
Arrival = tuple[str, Any, int]


@dataclass(slots=True)
class OdometrySample:
    """The pose of the odometry's own frame, and the velocities in it. Not measured is None."""

    stamp: int  # ns; 0 is the time of arrival
    x: float
    y: float
    yaw: float
    speed: float | None = None
    lateral_velocity: float | None = None
    yaw_rate: float | None = None
    frame: str = ""  # of the pose; empty matches any
    body: str = ""  # the odometry's own frame, if it is named

    def fault(self) -> str:
        """Name the first value that is not finite or that no vehicle could have; else nothing."""
        values = self.x, self.y, self.yaw, self.speed, self.lateral_velocity, self.yaw_rate
        for i, value in enumerate(values):
            name, limit = _LIMITS[i]
            if value is not None and not abs(value) <= limit:
                return f"the odometry's {name} is {value:g}"
        return ""

    def has_pose(self) -> bool:
        """Whether x, y and yaw are usable."""
        return all(abs(getattr(self, name)) <= limit for name, limit in _POSE_LIMITS.items())


class TwistSample(NamedTuple):
    """Velocities from a topic of their own. An IMU has only the yaw rate."""

    stamp: int
    yaw_rate: float
    speed: float | None = None
    lateral_velocity: float | None = None


class Transform(NamedTuple):
    """The pose of a frame in its parent."""

    stamp: int
    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]  # x, y, z, w
    static: bool = False


def is_rotation(x: float, y: float, z: float, w: float) -> bool:
    """Whether a quaternion is near enough to length 1."""
    return _QUATERNION_NORM[0] <= x * x + y * y + z * z + w * w <= _QUATERNION_NORM[1]


@dataclass(slots=True)
class PathSample:
    """A reference path, in the order of travel."""

    points: Array  # n x 2
    frame: str = ""  # empty matches any
    fault: str = ""  # why there are no points, if its message could not be read
    stamp: int = 0  # ns; it places a path in the vehicle's own frame
    speed: Array | None = None  # planned; these three have a value for each point
    left_edge: Array | None = None  # positive metres from the point
    right_edge: Array | None = None


class EdgesSample(NamedTuple):
    """The lane's edges as two lines of n x 2 points, in the order of travel."""

    left: Array
    right: Array
    frame: str = ""
    fault: str = ""  # why there are no points, if its message could not be read
