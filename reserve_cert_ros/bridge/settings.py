"""The bridge's settings, and presets: ROS parameter files, read here without ROS."""

import difflib
import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.document import MAX_CHARACTERS, parse_document
from reserve_cert_ros.resources import share_dir
from reserve_cert_ros.schema import from_text, parameter, validate
from reserve_cert_ros.text import open_text

# Where two come together, they are served in this order: odometry after what goes with it.
SIGNALS = (
    *("tf_static", "tf", "mode", "command", "steering"),
    *("map", "path", "edges", "twist", "imu", "odometry"),
)

_MAX_SCALE = 1000.0
_SMOOTHING_SHARE, _MAX_SMOOTHING = 0.6, 1.5  # by default: of the wheelbase, and in m

_PARAMETERS = "ros__parameters"
_TYPO_SIMILARITY = 0.88  # a key this similar to one of ours is a typo; any other is another node's


@dataclass(frozen=True)
class BridgeSettings:
    """Where a stack's signals are, and how to read them. An empty topic is not subscribed to."""

    odometry_topic: str = parameter("odom", "Topic of the vehicle's pose.")
    odometry_type: str = parameter(
        "nav_msgs/msg/Odometry", "Its message type: an odometry, or a stamped pose."
    )
    odometry_axes: str = parameter(
        "enu", "ROS's axes, or north-east-down ones, which are converted.", choices=("enu", "ned")
    )
    odometry_origin: str = parameter(
        "centre_of_gravity",
        "The point of the vehicle that the odometry describes, before the offsets.",
        choices=("centre_of_gravity", "rear_axle"),
    )
    odometry_offset_x: float = parameter(
        0.0, "How far the odometry's frame is ahead of that point, in m.", low=-20.0, high=20.0
    )
    odometry_offset_y: float = parameter(
        0.0, "How far the odometry's frame is left of that point, in m.", low=-20.0, high=20.0
    )
    yaw_offset: float = parameter(
        0.0, "How far its x axis points left of the vehicle's, in rad.", low=-7.0, high=7.0
    )
    twist_topic: str = parameter("", "Topic of the velocities, used instead of the odometry's.")
    twist_type: str = parameter(
        "geometry_msgs/msg/TwistStamped", "Its message type: any twist, or an odometry."
    )
    imu_topic: str = parameter("", "Topic of a sensor_msgs/msg/Imu, whose yaw rate is then used.")
    yaw_rate_scale: float = parameter(
        1.0, "The true yaw rate per unit of the odometry's or the twist's.", low=0.1, high=10.0
    )
    check_inputs: bool = parameter(True, "Whether poses, twist and steering check each other.")
    tf_topic: str = parameter("/tf", "Topic of the transforms; with _static, of the static ones.")
    tf_type: str = parameter(
        "tf2_msgs/msg/TFMessage", "Their message type, or a single stamped transform."
    )
    base_frame: str = parameter("base_link", "The vehicle's frame, if the odometry names none.")
    lateral_velocity: str = parameter(
        "auto",
        "Whether the odometry measures it; auto estimates it until a value other than 0 arrives.",
        choices=("auto", "measured", "estimated"),
    )

    centre_line: str = parameter("", "A CSV file with x and y, used instead of the path topic.")
    centre_line_frame: str = parameter(
        "", "Its frame; by default the odometry's, or the map in which the transforms place that."
    )
    path_topic: str = parameter("path", "Topic of the reference path.")
    path_type: str = parameter("nav_msgs/msg/Path", "Its message type.")
    path_field: str = parameter("poses[].pose", "Field path of its poses or points.")
    path_speed_field: str = parameter("", "Field path of the planned speed, within each item.")
    path_transient_local: bool = parameter(False, "Whether the path is latched.")
    path_timeout: float = parameter(
        0.0,
        "Seconds after which a path that is not latched is dropped; 0 is never.",
        low=0.0,
        high=3600.0,
    )
    path_shape: str = parameter(
        "auto",
        "Whether the path is a loop; auto says so when its end leads on to its start.",
        choices=("auto", "open", "closed"),
    )
    path_smoothing: float = parameter(
        0.0,
        "In m; wiggles shorter than 2 pi times this are noise. 0 follows the vehicle's size.",
        low=0.0,
        high=50.0,
    )
    position_sigmas: float = parameter(
        0.0,
        "Standard deviations of the pose's covariance that count as its error; 0 ignores it.",
        low=0.0,
        high=10.0,
    )
    max_path_distance: float = parameter(
        10.0, "Metres from the path beyond which the vehicle is off it.", low=0.01, high=1000.0
    )

    edges_topic: str = parameter("", "Topic of the lane's edges, as two lines.")
    edges_type: str = parameter("autoware_planning_msgs/msg/Path", "Its message type.")
    left_edge_field: str = parameter("left_bound", "Field path of the left edge's points.")
    right_edge_field: str = parameter("right_bound", "Field path of the right edge's points.")
    edges_kind: str = parameter(
        "lane",
        "What the lines bound. A drivable area only narrows the lane, and never widens it.",
        choices=("lane", "drivable_area"),
    )
    map: str = parameter("", "A map_server YAML file, used instead of the map's topic.")
    map_topic: str = parameter("", "Topic of an occupancy grid, whose walls are the lane's edges.")

    mode_topic: str = parameter("", "Topic that says whether a person steers.")
    mode_type: str = parameter("std_msgs/msg/Bool", "Its message type.")
    mode_field: str = parameter("data", "Field path of its value; if empty, any message says yes.")
    manual_modes: str = parameter("true", "The values that mean a person, between spaces.")
    mode_timeout: float = parameter(
        2.0, "Seconds that manual driving lasts; 0 is until the next message.", low=0.0, high=3600.0
    )

    steering_topic: str = parameter("steering_angle", "Topic of the measured steering.")
    steering_type: str = parameter("std_msgs/msg/Float64", "Its message type.")
    steering_field: str = parameter("data", "Field path of its value.")
    steering_joints: str = parameter(
        "", "Of a JointState: the joints to average, between spaces; by default those named steer."
    )
    steering_scale: float = parameter(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    steering_offset: float = parameter(
        0.0, "The steering, after its scale, when the wheels are straight.", low=-1.0, high=1.0
    )
    command_topic: str = parameter("steering_command", "Topic of the stack's steering command.")
    command_type: str = parameter("std_msgs/msg/Float64", "Its message type.")
    command_field: str = parameter("data", "Field path of its value.")
    command_scale: float = parameter(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    command_curve: str = parameter(
        "", "The share of command_scale that holds at each speed in m/s, as in '0:1 20:0.8'."
    )
    steering_lag: float = parameter(
        0.0,
        "Time constant from command to wheels, in s; for a bicycle with no steering report.",
        low=0.0,
        high=5.0,
    )
    steering_timeout: float = parameter(
        0.25, "Seconds without steering after which it is unknown.", low=0.001, high=3600.0
    )
    filter_frequency: float = parameter(
        1.0, "Cut-off of the disturbance filter, in Hz; 0 is no filter.", low=0.0, high=1000.0
    )

    limit_speed: str = parameter(
        "none",
        "How the stack is told the safe speed: in Autoware's or Nav2's terms, or by its command.",
        choices=("none", "autoware", "nav2", "command"),
    )
    speed_limit_topic: str = parameter("", "Topic of that limit, if not the stack's usual one.")
    speed_limit_type: str = parameter("", "Its message type, likewise.")
    command_speed_field: str = parameter(
        "drive.speed", "Field path of the command's speed, in m/s."
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range. An int serves as a float."""
        validate(self)
        for name in ("steering_scale", "command_scale"):
            if getattr(self, name) == 0:
                raise InputError(f"{name}: must not be 0")
        if 0 < self.path_smoothing < 0.01:
            raise InputError("path_smoothing: expected 0, or a number from 0.01 to 50")

    def for_model(self, model: Model) -> "BridgeSettings":
        """Leave out the planned speeds and the lane's edges, unless the model can use them."""
        if model.vehicle:
            return self
        return replace(self, path_speed_field="", edges_topic="", map_topic="")

    @property
    def closed(self) -> bool | None:
        """Whether the path is a loop; None if its points are to decide."""
        return None if self.path_shape == "auto" else self.path_shape == "closed"

    def smoothing(self, wheelbase: float) -> float:
        """Return the path's smoothing length for a vehicle."""
        return self.path_smoothing or min(_SMOOTHING_SHARE * wheelbase, _MAX_SMOOTHING)

    def source(self, signal: str) -> tuple[str, str]:
        """Return the topic of one of `SIGNALS`, and its message type."""
        if signal == "tf_static":
            return self.tf_topic and f"{self.tf_topic}_static", self.tf_type
        if signal == "imu":
            return self.imu_topic, "sensor_msgs/msg/Imu"
        if signal == "map":
            return "" if self.map else self.map_topic, "nav_msgs/msg/OccupancyGrid"
        return getattr(self, f"{signal}_topic"), getattr(self, f"{signal}_type")


def preset_path(source: str | os.PathLike[str]) -> Path:
    """Return a parameter file, given its path or the name of a shipped preset."""
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 (a name that is too long must not raise)
        return path
    shipped = {f.stem: f for f in sorted((share_dir() / "config" / "stacks").glob("*.yaml"))}
    if str(source) not in shipped:
        raise InputError(f"{source}: no such file, and no shipped preset ({', '.join(shipped)})")
    return shipped[str(source)]


def load_preset(*sources: str | os.PathLike[str]) -> BridgeSettings:
    """Read the parameters under `/**`, and under any node whose name ends in `bridge`.

    A later file overrides an earlier one.
    """
    settings = BridgeSettings()
    for source in sources:
        settings = _overridden(settings, preset_path(source))
    return settings


def parameter_sections(path: Path, node: str) -> list[Any]:
    """Return a parameter file's mappings for all nodes, and for those whose name ends in `node`."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    try:
        return _sections(parse_document(text, str(path)), node)
    except ModelError as error:
        raise InputError(str(error).replace("a model file", "a parameter file")) from None


def _overridden(settings: BridgeSettings, path: Path) -> BridgeSettings:
    if not (sections := parameter_sections(path, "bridge")):
        raise InputError(f"{path}: expected the keys '/**' and, below it, '{_PARAMETERS}'")
    kinds = {setting.name: type(setting.default) for setting in fields(BridgeSettings)}
    values: dict[str, Any] = {}
    for section in sections:
        for key, value in section.items():
            if key in kinds:
                values[key] = from_text(value, kinds[key])
            elif near := difflib.get_close_matches(key.lower(), kinds, 1, _TYPO_SIMILARITY):
                place = f"{path}, line {section.lines[key]}"
                raise InputError(f"{place}: unknown parameter '{key}'; did you mean '{near[0]}'?")
    try:
        return replace(settings, **values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sections(content: Any, wanted: str, node: str = "") -> list[Any]:
    """Find a node's parameter mappings, below any namespaces."""
    found = []
    for key, value in content.items() if isinstance(content, dict) else ():
        if key != _PARAMETERS:
            found += _sections(value, wanted, key)
        elif isinstance(value, dict) and node.endswith(("*", wanted)):
            found.append(value)
    return found
