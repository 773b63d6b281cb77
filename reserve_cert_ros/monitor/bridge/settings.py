"""The bridge's settings. Each one's type, default, range and description stand here once."""

from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from reserve_cert_ros.errors import InputError

_Value = TypeVar("_Value", str, float, bool)
_MAX_SCALE = 1000.0


def _setting(default: _Value, doc: str, **limits: Any) -> _Value:
    # A bridge is built from its settings once, so none of them changes while it runs.
    return field(default=default, metadata={"doc": doc, "read_only": True, **limits})


@dataclass(frozen=True)
class BridgeSettings:
    """Where a stack's signals are, and how to read them. An empty topic is not subscribed to."""

    odometry_topic: str = _setting("odom", "Topic of the nav_msgs/msg/Odometry.")
    odometry_origin: str = _setting(
        "centre_of_gravity",
        "The point of the vehicle that the odometry describes, before the offsets.",
        choices=("centre_of_gravity", "rear_axle"),
    )
    odometry_offset_x: float = _setting(
        0.0, "How far the odometry's frame is ahead of that point, in m.", low=-20.0, high=20.0
    )
    odometry_offset_y: float = _setting(
        0.0, "How far the odometry's frame is left of that point, in m.", low=-20.0, high=20.0
    )
    lateral_velocity: str = _setting(
        "auto",
        "Whether the odometry measures it; auto estimates it until a value other than 0 arrives.",
        choices=("auto", "measured", "estimated"),
    )

    centre_line: str = _setting("", "A CSV file with x and y, used instead of the path topic.")
    path_topic: str = _setting("path", "Topic of the reference path.")
    path_type: str = _setting("nav_msgs/msg/Path", "Its message type.")
    path_field: str = _setting("poses[].pose", "Field path of its poses or points.")
    path_transient_local: bool = _setting(False, "Whether the path is latched.")
    path_timeout: float = _setting(
        0.0,
        "Seconds after which a path that is not latched is dropped; 0 is never.",
        low=0.0,
        high=3600.0,
    )
    path_shape: str = _setting(
        "auto",
        "Whether the path is a loop; auto says so when its end leads on to its start.",
        choices=("auto", "open", "closed"),
    )
    path_smoothing: float = _setting(
        1.5, "In m; wiggles shorter than 2 pi times this are noise.", low=0.01, high=50.0
    )
    max_path_distance: float = _setting(
        10.0, "Metres from the path beyond which the vehicle is off it.", low=0.01, high=1000.0
    )

    steering_topic: str = _setting("steering_angle", "Topic of the measured steering.")
    steering_type: str = _setting("std_msgs/msg/Float64", "Its message type.")
    steering_field: str = _setting("data", "Field path of its value.")
    steering_scale: float = _setting(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    command_topic: str = _setting("steering_command", "Topic of the stack's steering command.")
    command_type: str = _setting("std_msgs/msg/Float64", "Its message type.")
    command_field: str = _setting("data", "Field path of its value.")
    command_scale: float = _setting(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    steering_lag: float = _setting(
        0.0,
        "Time constant from command to wheels, in s; used where only the command is known.",
        low=0.0,
        high=5.0,
    )
    steering_timeout: float = _setting(
        0.25, "Seconds without steering after which it is unknown.", low=0.001, high=3600.0
    )
    filter_frequency: float = _setting(
        1.0, "Cut-off of the disturbance filter, in Hz; 0 is no filter.", low=0.0, high=1000.0
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range. An int serves as a float."""
        for setting in fields(self):
            value = getattr(self, setting.name)
            if setting.type is float and isinstance(value, int | float) and type(value) is not bool:
                value = float(value)
                object.__setattr__(self, setting.name, value)
            if expected := _unmet(setting, value):
                raise InputError(f"{setting.name}: expected {expected}, found {value!r}")
        for name in ("steering_scale", "command_scale"):
            if getattr(self, name) == 0:
                raise InputError(f"{name}: must not be 0")


def _unmet(setting: Field[Any], value: Any) -> str:
    kind, limits = type(setting.default), setting.metadata
    if not isinstance(value, kind):
        return {float: "a number", bool: "true or false", str: "text"}[kind]
    if "choices" in limits and value not in limits["choices"]:
        return f"one of {', '.join(limits['choices'])}"
    if "low" in limits and not limits["low"] <= value <= limits["high"]:
        return f"a number from {limits['low']:g} to {limits['high']:g}"
    return ""
