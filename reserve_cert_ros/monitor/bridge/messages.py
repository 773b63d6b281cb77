"""A stack's messages as the bridge's samples. Only attributes are used, so any library serves."""

import math
from typing import Any

from reserve_cert_ros.monitor.bridge.fields import NumberField, PointsField, descend
from reserve_cert_ros.monitor.bridge.inputs import MAX_PATH_POINTS, OdometrySample, PathSample
from reserve_cert_ros.monitor.bridge.settings import BridgeSettings
from reserve_cert_ros.monitor.samples import CommandSample

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
_QUATERNION_NORM = (0.25, 4.0)  # squared; outside this it was never meant as a rotation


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
        pose = descend(message, ("pose", "pose"), "odometry_topic")
        twist = descend(message, ("twist", "twist"), "odometry_topic")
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
        """Return a copy of a command that asks for `angle`. Its own angle leaves it bit for bit."""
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
