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
from reserve_cert_ros.bridge.inputs import MAX_PATH_POINTS, OdometrySample, PathSample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.samples import CommandSample

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_QUATERNION_NORM = (0.25, 4.0)  # squared; outside this it was never meant as a rotation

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

    def odometry(self, message: Any, now: int) -> OdometrySample:
        """Read a `nav_msgs/Odometry`."""
        pose = _descend(message, ("pose", "pose"), "odometry_topic")
        twist = _descend(message, ("twist", "twist"), "odometry_topic")
        return OdometrySample(
            stamp=_stamp(message) or now,
            x=pose.position.x,
            y=pose.position.y,
            yaw=_yaw(pose.orientation),
            speed=twist.linear.x,
            lateral_velocity=twist.linear.y,
            yaw_rate=twist.angular.z,
            frame=_frame(message),
        )

    def path(self, message: Any) -> PathSample:
        """Read a path. Of one that is too long, enough is read for the bridge to refuse it."""
        return PathSample(self._path.get(message, MAX_PATH_POINTS + 1), _frame(message))

    def steering(self, message: Any, now: int) -> CommandSample:
        """Read a steering report, in radians to the left."""
        angle = self._settings.steering_scale * self._steering.get(message)
        return CommandSample(_stamp(message) or now, angle)

    def command(self, message: Any, now: int) -> CommandSample:
        """Read a steering command, in radians to the left."""
        angle = self._settings.command_scale * self._command.get(message)
        return CommandSample(_stamp(message) or now, angle)

    def with_steering(self, command: Any, angle: float) -> Any:
        """Return a copy of a command that asks for `angle`; an exact one if it already does."""
        scale, value = self._settings.command_scale, self._command.get(command)
        return self._command.replaced(command, value if angle == scale * value else angle / scale)


def _stamp(message: Any) -> int:
    stamp: Any = getattr(getattr(message, "header", message), "stamp", None)
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec) if hasattr(stamp, "sec") else 0


def _frame(message: Any) -> str:
    return str(getattr(getattr(message, "header", None), "frame_id", ""))


def _yaw(q: Any) -> float:
    """Return the heading of the rotated x axis; NaN if this is no rotation."""
    xx, yy, zz, ww = q.x * q.x, q.y * q.y, q.z * q.z, q.w * q.w
    if not _QUATERNION_NORM[0] <= xx + yy + zz + ww <= _QUATERNION_NORM[1]:
        return math.nan
    return math.atan2(2 * (q.w * q.z + q.x * q.y), ww + xx - yy - zz)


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

    def get(self, message: Any, most: int) -> Array:
        """Return x and y of the first `most` items, n x 2."""
        items = _descend(message, self._list, self._setting)
        if isinstance(items, str) or not hasattr(items, "__len__"):
            path = ".".join(self._list)
            raise InputError(f"{self._setting}: '{path}' is not a list; {_contents(items)}")
        if not len(items):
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
