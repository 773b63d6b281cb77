"""Faults in what a message holds. Each returns when it has been named, or shown to be harmless."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.bridge.inputs import MAX_PATH_POINTS
from reserve_cert_ros.monitor.preview import MAX_VALUES
from reserve_cert_ros.nodes.soak.rig import Messages, Rig

_NOT_FINITE = (math.nan, math.inf, -math.inf)
_BAD = (*_NOT_FINITE, 1e300, -1e300)
_ODOMETRY = {  # each field that is read, and its name in the cause
    "pose.pose.position.x": "x",
    "pose.pose.position.y": "y",
    **{f"pose.pose.orientation.{axis}": "yaw" for axis in "xyzw"},
    "twist.twist.linear.x": "speed",
    "twist.twist.linear.y": "lateral_velocity",
    "twist.twist.angular.z": "yaw_rate",
}
_UNREAD_ODOMETRY = (
    "pose.pose.position.z",
    "twist.twist.linear.z",
    "twist.twist.angular.x",
    "twist.twist.angular.y",
)


def bad_odometry(rig: Rig) -> None:
    """A bad number in a field that the bridge reads."""
    field, name = rig.random.choice(list(_ODOMETRY.items()))
    spoil = _setting(f"odometry.{field}", rig.random.choice(_BAD))
    rig.provoke(lambda: rig.step(spoil, usable=False), "invalid_input", f"odometry's {name} is")


def bad_unread_fields(rig: Rig) -> None:
    """Bad numbers in all the other fields of the odometry."""
    value = rig.random.choice(_BAD)

    def spoil(messages: Messages) -> None:
        for field in _UNREAD_ODOMETRY:
            _setting(f"odometry.{field}", value)(messages)
        for part in ("pose", "twist"):
            messages["odometry"][part]["covariance"] = [value] * 36

    rig.drive(spoil)


def bad_steering(rig: Rig) -> None:
    """A bad measured angle costs the envelope."""
    spoil = _setting("steering.data", rig.random.choice(_BAD))
    rig.provoke(lambda: rig.step(spoil, usable=True), "depletion", "no disturbance estimate")


def bad_command(rig: Rig) -> None:
    """A bad command is named by the guard."""
    spoil = _setting("command.data", rig.random.choice(_BAD))
    rig.provoke(lambda: rig.step(spoil, usable=True), "guard", "not finite or far too large")


def bad_path(rig: Rig) -> None:
    """A path with a bad point, with one point or with none."""
    path = rig.stack.path()
    words = rig.random.choice(("is not a position", "is empty", "only one point"))
    if words == "is not a position":
        point = rig.random.choice(path["poses"])["pose"]["position"]
        point[rig.random.choice("xy")] = rig.random.choice(_BAD)
    else:
        del path["poses"][0 if words == "is empty" else 1 :]
    # The last good path serves until the bad one has arrived.
    spoil = _setting("path", path)
    rig.provoke(lambda: rig.step(spoil, usable=True), "waiting", words)


def enormous_path(rig: Rig) -> None:
    """One path with too many points."""
    rig.stack.send({"path": Path(poses=[PoseStamped()] * (MAX_PATH_POINTS + 1))})
    spoil = _setting("path", None)
    rig.provoke(lambda: rig.step(spoil, usable=True), "waiting", f"{MAX_PATH_POINTS:,} points")


def bad_state(rig: Rig) -> None:
    """A bad number or array in a `VehicleState` that is sent straight to the certifier."""
    bad, not_finite = rig.random.choice(_BAD), rig.random.choice(_NOT_FINITE)
    cases: list[tuple[str, Any, str]] = [
        *((name, bad, "invalid_input") for name in STATE_NAMES),
        ("speed", not_finite, "invalid_input"),
        ("speed", 1e300, "speed_out_of_range"),
        ("curvature", [0.0, bad, 0.0], "invalid_input"),
        ("curvature", np.zeros(MAX_VALUES + 1), "invalid_input"),
        ("curvature_spacing", not_finite, "invalid_input"),
        ("state", np.full(rig.random.choice((1, MAX_VALUES)), bad), "invalid_input"),
        ("status", 200, "invalid_input"),
    ]
    field, value, status = rig.random.choice(cases)
    spoil = _direct(rig, {f"state.{field}": value})
    rig.provoke(lambda: rig.step(spoil, usable=False), status, field)


def odd_state(rig: Rig) -> None:
    """No curvature, and bad numbers in the fields that are for display."""
    shown = ("state.x", "state.y", "state.yaw", "state.steering_angle")
    rig.drive(_direct(rig, dict.fromkeys(shown, rig.random.choice(_BAD)) | {"state.curvature": []}))


def bad_estimate(rig: Rig) -> None:
    """A bad number or array in a `DisturbanceEstimate` costs the envelope, and not the reserve."""
    bad = rig.random.choice(_BAD)
    cases: list[tuple[str, Any, str]] = [
        ("lateral_force", bad, "not finite or far too large"),
        ("yaw_moment", bad, "not finite or far too large"),
        ("disturbance", np.full(rig.random.choice((1, MAX_VALUES)), bad), "must be empty"),
    ]
    field, value, words = rig.random.choice(cases)
    spoil = _direct(rig, {f"estimate.{field}": value})
    rig.provoke(lambda: rig.step(spoil, usable=True), "depletion", words)


def _setting(field: str, value: Any) -> Callable[[Messages], None]:
    """Return a function that sets a field such as `odometry.header.stamp`."""
    *parents, name = field.split(".")

    def spoil(messages: Messages) -> None:
        for parent in parents:
            messages = messages[parent]
        messages[name] = value

    return spoil


def _direct(rig: Rig, values: dict[str, Any]) -> Callable[[Messages], None]:
    """Return a function that goes round the bridge, with these fields set."""

    def spoil(messages: Messages) -> None:
        messages.update(rig.stack.direct(), odometry=None)
        for field, value in values.items():
            _setting(field, value)(messages)

    return spoil
