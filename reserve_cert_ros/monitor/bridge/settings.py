"""The bridge's settings. Each one's type, default, range and description stand here once."""

from dataclasses import dataclass

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.setting import setting, validate

_MAX_SCALE = 1000.0


@dataclass(frozen=True)
class BridgeSettings:
    """Where a stack's signals are, and how to read them. An empty topic is not subscribed to."""

    odometry_topic: str = setting("odom", "Topic of the nav_msgs/msg/Odometry.")
    odometry_origin: str = setting(
        "centre_of_gravity",
        "The point of the vehicle that the odometry describes, before the offsets.",
        choices=("centre_of_gravity", "rear_axle"),
    )
    odometry_offset_x: float = setting(
        0.0, "How far the odometry's frame is ahead of that point, in m.", low=-20.0, high=20.0
    )
    odometry_offset_y: float = setting(
        0.0, "How far the odometry's frame is left of that point, in m.", low=-20.0, high=20.0
    )
    lateral_velocity: str = setting(
        "auto",
        "Whether the odometry measures it; auto estimates it until a value other than 0 arrives.",
        choices=("auto", "measured", "estimated"),
    )

    centre_line: str = setting("", "A CSV file with x and y, used instead of the path topic.")
    path_topic: str = setting("path", "Topic of the reference path.")
    path_type: str = setting("nav_msgs/msg/Path", "Its message type.")
    path_field: str = setting("poses[].pose", "Field path of its poses or points.")
    path_transient_local: bool = setting(False, "Whether the path is latched.")
    path_timeout: float = setting(
        0.0,
        "Seconds after which a path that is not latched is dropped; 0 is never.",
        low=0.0,
        high=3600.0,
    )
    path_shape: str = setting(
        "auto",
        "Whether the path is a loop; auto says so when its end leads on to its start.",
        choices=("auto", "open", "closed"),
    )
    path_smoothing: float = setting(
        1.5, "In m; wiggles shorter than 2 pi times this are noise.", low=0.01, high=50.0
    )
    max_path_distance: float = setting(
        10.0, "Metres from the path beyond which the vehicle is off it.", low=0.01, high=1000.0
    )

    steering_topic: str = setting("steering_angle", "Topic of the measured steering.")
    steering_type: str = setting("std_msgs/msg/Float64", "Its message type.")
    steering_field: str = setting("data", "Field path of its value.")
    steering_scale: float = setting(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    command_topic: str = setting("steering_command", "Topic of the stack's steering command.")
    command_type: str = setting("std_msgs/msg/Float64", "Its message type.")
    command_field: str = setting("data", "Field path of its value.")
    command_scale: float = setting(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    steering_lag: float = setting(
        0.0,
        "Time constant from command to wheels, in s; used where only the command is known.",
        low=0.0,
        high=5.0,
    )
    steering_timeout: float = setting(
        0.25, "Seconds without steering after which it is unknown.", low=0.001, high=3600.0
    )
    filter_frequency: float = setting(
        1.0, "Cut-off of the disturbance filter, in Hz; 0 is no filter.", low=0.0, high=1000.0
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range. An int serves as a float."""
        validate(self)
        for name in ("steering_scale", "command_scale"):
            if getattr(self, name) == 0:
                raise InputError(f"{name}: must not be 0")
