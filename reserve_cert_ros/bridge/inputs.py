"""What a stack gives the bridge, and the limits beyond which a value is implausible."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reserve_cert_ros.arrays import Array

MAX_COORDINATE = 1e8  # m; UTM northings reach 1e7
MAX_PATH_POINTS = 100_000  # of a message
MAX_STEERING_ANGLE = 1.6  # rad
MAX_FREE_OCCUPANCY = 25  # of a grid's 100; map_saver's default
NOT_MEASURED = 1e-6  # a smaller velocity, like 0, means that no sensor measures it
_POSE_LIMITS = {"x": MAX_COORDINATE, "y": MAX_COORDINATE, "yaw": 1e6}  # a log may count the turns
_LIMITS = *_POSE_LIMITS.items(), ("speed", 300.0), ("lateral_velocity", 100.0), ("yaw_rate", 50.0)
_QUATERNION_NORM = (0.25, 4.0)  # squared; outside this it was never meant as a rotation

# A signal's name, its sample, and the time of arrival. The names are those of the topics' settings.
Arrival = tuple[str, Any, int]


@dataclass(slots=True)
class OdometrySample:
    """The pose of the odometry's own frame, and the velocities in it. Not measured is None.

    Attributes:
        stamp: In ns; 0 means the time of arrival.
        x, y: The position, in m.
        yaw: In rad, anticlockwise from the x axis.
        speed: Forward, in m/s.
        lateral_velocity: To the left, in m/s.
        yaw_rate: To the left, in rad/s.
        frame: The frame of the pose; empty matches any.
        body: The odometry's own frame, if it is named.
        bank: The road's roll here in rad, if a log gives it. It replaces the path's.
        position_error: In m, across the vehicle.
    """

    stamp: int
    x: float
    y: float
    yaw: float
    speed: float | None = None
    lateral_velocity: float | None = None
    yaw_rate: float | None = None
    frame: str = ""
    body: str = ""
    bank: float | None = None
    position_error: float = 0.0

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
    """Velocities from a separate topic, in the units of `OdometrySample`. An IMU has no speed."""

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
    """A reference path, in the order of travel.

    Attributes:
        points: x and y in m, shape (n, 2).
        frame: The frame of the points; empty matches any.
        fault: Why there are no points, if the message could not be read.
        stamp: In ns. A path in the vehicle's own frame is placed by the pose at this time.
        speed: The planned speed at each point in m/s, shape (n,).
        left_edge, right_edge: The distance from each point to that edge in m, shape (n,).
        bank: The road's roll at each point in rad, positive with the left side high, shape (n,).
    """

    points: Array
    frame: str = ""
    fault: str = ""
    stamp: int = 0
    speed: Array | None = None
    left_edge: Array | None = None
    right_edge: Array | None = None
    bank: Array | None = None


class MapSample(NamedTuple):
    """An occupancy grid.

    Attributes:
        free: Whether each cell is known to be free. Rows go along y, and columns along x.
        resolution: A cell's side, in m.
        origin: The x and y in m, and the yaw in rad, of the first cell's outer corner.
        frame: The frame of the origin. If empty: the path's, or the map that holds that.
        fault: Why there are no cells, if the message could not be read.
    """

    free: NDArray[np.bool_]
    resolution: float
    origin: tuple[float, float, float]
    frame: str = ""
    fault: str = ""


class EdgesSample(NamedTuple):
    """The lane's edges as two lines of n x 2 points in m, in the order of travel."""

    left: Array
    right: Array
    frame: str = ""
    fault: str = ""  # why there are no points, if its message could not be read
