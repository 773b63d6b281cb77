"""A stack's messages as the bridge's samples, read by field paths such as `points[].pose`.

Only attributes are used, so messages from rclpy and from a bag are read alike. A field path that
does not fit the message raises `InputError`.
"""

import copy
import dataclasses
import itertools
import math
import numbers
import re
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import (
    MAX_COORDINATE,
    MAX_FREE_OCCUPANCY,
    MAX_PATH_POINTS,
    EdgesSample,
    MapSample,
    OdometrySample,
    PathSample,
    Transform,
    TwistSample,
    is_rotation,
)
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.samples import CommandSample

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
JOINTS_TYPE = "sensor_msgs/msg/JointState"

_NAMES = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_POINT_LIST = re.compile(rf"({_NAMES})(?:\[\](?:\.({_NAMES}))?)?")
_TOWARDS_POSITION = ("point", "pose", "position")  # the wrappers that a point may sit in


class StackMessages:
    """Reads messages as the settings describe them. `now` stamps a message that has no stamp."""

    def __init__(self, settings: BridgeSettings) -> None:
        """Refuse a malformed field path."""
        self._settings = settings
        self._path = PointsField("path_field", settings.path_field)
        self._steering = NumberField("steering_field", settings.steering_field)
        self._command = NumberField("command_field", settings.command_field)
        speeds = settings.path_speed_field
        self._speed = NumberField("path_speed_field", speeds) if speeds else None
        self._edges = [
            PointsField(name, getattr(settings, name))
            for name in ("left_edge_field", "right_edge_field")
        ]
        self._manual_modes = settings.manual_modes.lower().replace(",", " ").split()
        self._curve = _curve(settings.command_curve)
        self._command_scale = settings.command_scale  # at the present speed
        self._joints = settings.steering_joints.replace(",", " ").split()

    def sample(self, signal: str, message: Any, now: int) -> Any:
        """Read a message of one of `SIGNALS`."""
        if signal.startswith("tf"):
            return self.transforms(message, now, static=signal == "tf_static")
        read = getattr(self, signal)
        return read(message) if signal in ("path", "edges", "map", "mode") else read(message, now)

    def odometry(self, message: Any, now: int) -> OdometrySample:
        """Read an odometry, or a pose with no velocities."""
        pose = _unwrapped(message, "pose", "orientation", "odometry_type")
        position, yaw = pose.position, _yaw(pose.orientation)
        sample = OdometrySample(_stamp(message) or now, position.x, position.y, yaw)
        sample.frame, sample.body = _frame(message), getattr(message, "child_frame_id", "")
        if hasattr(message, "twist"):
            _, sample.yaw_rate, sample.speed, sample.lateral_velocity = self.twist(message, now)
        if sigmas := self._settings.position_sigmas:
            sample.position_error = sigmas * _lateral_deviation(message, yaw)
        return sample

    def twist(self, message: Any, now: int) -> TwistSample:
        """Read a twist, with or without stamp and covariance, or that of an odometry."""
        twist = _unwrapped(message, "twist", "angular", "twist_type")
        if self._curve and math.isfinite(speed := abs(twist.linear.x)):
            share = float(np.interp(speed, *self._curve))
            self._command_scale = share * self._settings.command_scale
        yaw_rate = self._settings.yaw_rate_scale * twist.angular.z
        return TwistSample(_stamp(message) or now, yaw_rate, twist.linear.x, twist.linear.y)

    def imu(self, message: Any, now: int) -> TwistSample:
        """Read an IMU's yaw rate."""
        return TwistSample(_stamp(message) or now, message.angular_velocity.z)

    def transforms(self, message: Any, now: int, *, static: bool) -> list[Transform]:
        """Read a `TFMessage`, or one stamped transform."""
        transforms = []
        for stamped in getattr(message, "transforms", [message]):
            pose = _descend(stamped, ["transform"], "tf_type")
            frames = _frame(stamped).lstrip("/"), stamped.child_frame_id.lstrip("/")
            t, q = pose.translation, pose.rotation
            place = (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)
            transforms.append(Transform(_stamp(stamped) or now, *frames, *place, static))
        return transforms

    def path(self, message: Any) -> PathSample:
        """Read a path. Of one that is too long, enough is read for the bridge to refuse it."""
        points = self._path.get(message, MAX_PATH_POINTS + 1)
        sample = PathSample(points, _frame(message), stamp=_stamp(message))
        if self._speed:
            items = itertools.islice(self._path.items(message), len(points))
            sample.speed = np.array([self._speed.get(item) for item in items])
        return sample

    def edges(self, message: Any) -> EdgesSample:
        """Read the lane's two edges."""
        left, right = (field.get(message, MAX_PATH_POINTS) for field in self._edges)
        return EdgesSample(left, right, _frame(message))

    def map(self, message: Any) -> MapSample:
        """Read an occupancy grid. An unknown cell, which is -1, is not free."""
        info, cells = message.info, np.asarray(message.data, np.int8)
        q, corner = info.origin.orientation, info.origin.position
        # Some publishers leave the orientation at all zeros.
        origin = corner.x, corner.y, _yaw(q) if any((q.x, q.y, q.z, q.w)) else 0.0
        free, fault = (cells >= 0) & (cells <= MAX_FREE_OCCUPANCY), ""
        if free.size != info.height * info.width:
            fault = f"it has {free.size:,} cells, and not {info.width} x {info.height}"
        elif not 0 < info.resolution <= MAX_COORDINATE:
            fault = f"its resolution is {info.resolution:g}"
        elif not all(abs(value) <= MAX_COORDINATE for value in origin):
            fault = "its origin is not a pose"
        elif not free.any():
            fault = "no cell is free"
        free = free.reshape((1, -1) if fault else (info.height, info.width))
        return MapSample(free, info.resolution, origin, _frame(message), fault)

    def mode(self, message: Any) -> bool:
        """Read whether a person steers."""
        if not self._settings.mode_field:
            return True
        value = _descend(message, self._settings.mode_field.split("."), "mode_field")
        if not isinstance(value, int | str):
            raise InputError(f"mode_field: expected a flag, a number or a word; {_contents(value)}")
        return str(value).lower() in self._manual_modes

    def steering(self, message: Any, now: int) -> CommandSample:
        """Read a steering report, in radians to the left. Another part's joints give NaN."""
        if hasattr(message, "effort") and self._settings.steering_type.endswith("/JointState"):
            joints = zip(message.name, message.position, strict=False)
            values = [float(value) for name, value in joints if self._steers(name)]
            whole = values and len(values) >= len(self._joints)
            value = sum(values) / len(values) if whole else math.nan
        else:
            value = self._steering.get(message)
        return CommandSample(_stamp(message) or now, self._settings.steering_scale * value)

    def command(self, message: Any, now: int) -> CommandSample:
        """Read a steering command, in radians to the left."""
        angle = self._command_scale * self._command.get(message)
        return CommandSample(_stamp(message) or now, angle)

    def with_steering(self, command: Any, angle: float) -> Any:
        """Return a copy of a command that asks for `angle`; an exact one if it already does."""
        scale, value = self._command_scale, self._command.get(command)
        return self._command.replaced(command, value if angle == scale * value else angle / scale)

    def within_speed(self, command: Any, limit: float) -> Any:
        """Return a command whose forward speed is at most `limit`: itself, or else a copy."""
        field = NumberField("command_speed_field", self._settings.command_speed_field)
        return field.replaced(command, limit) if field.get(command) > limit else command

    def _steers(self, joint: str) -> bool:
        if self._joints:
            return joint in self._joints
        return bool(re.search("steer(?!(ing)?_?wheel)", joint.lower()))


def _curve(text: str) -> tuple[list[float], list[float]] | None:
    """Return the speeds and the shares of `command_curve`."""
    try:
        pairs = [(float(a), float(b)) for a, b in (pair.split(":") for pair in text.split())]
        usable = all(0 <= speed < math.inf and 0 < share < math.inf for speed, share in pairs)
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"command_curve: expected pairs like '0:1 20:0.8', found '{text}'")
    pairs.sort()
    return ([speed for speed, _ in pairs], [share for _, share in pairs]) if pairs else None


def _unwrapped(message: Any, wrapper: str, wanted: str, setting: str) -> Any:
    """Descend through the stamp's and the covariance's wrappers to a pose or a twist."""
    while not hasattr(message, wanted):
        message = _descend(message, (wrapper,), setting)
    return message


def _stamp(message: Any) -> int:
    stamp: Any = getattr(getattr(message, "header", message), "stamp", None)
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec) if hasattr(stamp, "sec") else 0


def _frame(message: Any) -> str:
    return str(getattr(getattr(message, "header", None), "frame_id", ""))


def _lateral_deviation(message: Any, yaw: float) -> float:
    """Return the standard deviation of a pose across its heading; NaN if its covariance is none."""
    covariance = getattr(getattr(message, "pose", None), "covariance", None)
    if covariance is None:
        raise InputError("position_sigmas: the odometry's pose has no covariance")
    across = np.array([-math.sin(yaw), math.cos(yaw)])
    variance = float(across @ np.reshape(covariance, (6, 6))[:2, :2] @ across)
    return math.sqrt(variance) if variance >= 0 else math.nan


def _yaw(q: Any) -> float:
    """Return the heading of the rotated x axis; NaN if this is no rotation."""
    x, y, z, w = q.x, q.y, q.z, q.w
    if not is_rotation(x, y, z, w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class NumberField:
    """One number in a message. `setting` names the parameter that gave the path, for errors."""

    def __init__(self, setting: str, path: str) -> None:
        """Refuse a path that is not names joined by dots."""
        if not re.fullmatch(_NAMES, path):
            raise InputError(
                f"{setting}: expected a path like drive.steering_angle, found '{path}'"
            )
        self._setting, self._names = setting, path.split(".")

    def get(self, message: Any) -> float:
        """Return the number."""
        value = _descend(message, self._names, self._setting)
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            path = ".".join(self._names)
            raise InputError(f"{self._setting}: '{path}' is not a number; {_contents(value)}")
        return float(value)

    def replaced(self, message: Any, value: float) -> Any:
        """Return a copy of the message that holds `value`, rounded if the field is an integer."""
        result = copy.deepcopy(message)
        whole = isinstance(_descend(result, self._names, self._setting), numbers.Integral)
        parent = _descend(result, self._names[:-1], self._setting)
        setattr(parent, self._names[-1], round(value) if whole else float(value))
        return result


class PointsField:
    """A list of points, poses or stamped poses in a message."""

    def __init__(self, setting: str, path: str) -> None:
        """Refuse a path that is not a list's name, then optionally `[]` and a path in each item."""
        match = _POINT_LIST.fullmatch(path)
        if not match:
            raise InputError(f"{setting}: expected a path like points[].pose, found '{path}'")
        self._setting = setting
        self._list, self._item = match[1].split("."), match[2].split(".") if match[2] else []

    def items(self, message: Any) -> Any:
        """Return the list."""
        items = _descend(message, self._list, self._setting)
        if isinstance(items, str) or not hasattr(items, "__len__"):
            path = ".".join(self._list)
            raise InputError(f"{self._setting}: '{path}' is not a list; {_contents(items)}")
        return items

    def get(self, message: Any, most: int) -> Array:
        """Return x and y of the first `most` items, n x 2."""
        if not len(items := self.items(message)):
            return np.zeros((0, 2))
        names, point = list(self._item), _descend(items[0], self._item, self._setting)
        for wrapper in _TOWARDS_POSITION:
            if hasattr(point, wrapper):
                names.append(wrapper)
                point = getattr(point, wrapper)
        for axis in "xy":
            _descend(point, [axis], self._setting)
        position = attrgetter(*(".".join([*names, axis]) for axis in "xy"))
        return np.array(list(map(position, itertools.islice(items, most))), dtype=np.float64)


def _descend(value: Any, names: Iterable[str], setting: str) -> Any:
    """Follow field names, or raise an error that lists the fields there are."""
    for name in names:
        try:
            value = getattr(value, name)
        except AttributeError:
            raise InputError(f"{setting}: no field '{name}'; {_contents(value)}") from None
    return value


def _contents(value: Any) -> str:
    if hasattr(value, "get_fields_and_field_types"):  # rclpy
        names = list(value.get_fields_and_field_types())
    elif dataclasses.is_dataclass(value):  # rosbags, whose constants are fields too
        names = [field.name for field in dataclasses.fields(value)]
    else:
        names = list(getattr(value, "__dict__", ()))
    names = [name for name in names if not name.startswith("_") and not name.isupper()]
    kind = type(value).__name__.replace("__", "/")
    return f"{kind} has the fields {', '.join(names)}" if names else f"found a {kind}"
