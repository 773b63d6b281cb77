"""The bridge's settings, and presets: ROS parameter files, read here without ROS."""

import difflib
import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model.document import MAX_CHARACTERS, parse_document
from reserve_cert_ros.resources import share_dir
from reserve_cert_ros.schema import from_text, parameter, validate
from reserve_cert_ros.text import open_text

_MAX_SCALE = 1000.0

_PARAMETERS = "ros__parameters"
_MISSPELT = 0.88  # a key this similar to one of ours is a typo; any other is another node's


@dataclass(frozen=True)
class BridgeSettings:
    """Where a stack's signals are, and how to read them. An empty topic is not subscribed to."""

    odometry_topic: str = parameter("odom", "Topic of the nav_msgs/msg/Odometry.")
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
    lateral_velocity: str = parameter(
        "auto",
        "Whether the odometry measures it; auto estimates it until a value other than 0 arrives.",
        choices=("auto", "measured", "estimated"),
    )

    centre_line: str = parameter("", "A CSV file with x and y, used instead of the path topic.")
    path_topic: str = parameter("path", "Topic of the reference path.")
    path_type: str = parameter("nav_msgs/msg/Path", "Its message type.")
    path_field: str = parameter("poses[].pose", "Field path of its poses or points.")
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
        1.5, "In m; wiggles shorter than 2 pi times this are noise.", low=0.01, high=50.0
    )
    max_path_distance: float = parameter(
        10.0, "Metres from the path beyond which the vehicle is off it.", low=0.01, high=1000.0
    )

    steering_topic: str = parameter("steering_angle", "Topic of the measured steering.")
    steering_type: str = parameter("std_msgs/msg/Float64", "Its message type.")
    steering_field: str = parameter("data", "Field path of its value.")
    steering_scale: float = parameter(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    command_topic: str = parameter("steering_command", "Topic of the stack's steering command.")
    command_type: str = parameter("std_msgs/msg/Float64", "Its message type.")
    command_field: str = parameter("data", "Field path of its value.")
    command_scale: float = parameter(
        1.0, "Radians to the left, at the front wheels, per unit.", low=-_MAX_SCALE, high=_MAX_SCALE
    )
    steering_lag: float = parameter(
        0.0,
        "Time constant from command to wheels, in s; used where only the command is known.",
        low=0.0,
        high=5.0,
    )
    steering_timeout: float = parameter(
        0.25, "Seconds without steering after which it is unknown.", low=0.001, high=3600.0
    )
    filter_frequency: float = parameter(
        1.0, "Cut-off of the disturbance filter, in Hz; 0 is no filter.", low=0.0, high=1000.0
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range. An int serves as a float."""
        validate(self)
        for name in ("steering_scale", "command_scale"):
            if getattr(self, name) == 0:
                raise InputError(f"{name}: must not be 0")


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


def _overridden(settings: BridgeSettings, path: Path) -> BridgeSettings:
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    try:
        sections = _sections(parse_document(text, str(path)))
    except ModelError as error:
        raise InputError(str(error).replace("a model file", "a parameter file")) from None
    if not sections:
        raise InputError(f"{path}: expected the keys '/**' and, below it, '{_PARAMETERS}'")
    kinds = {setting.name: type(setting.default) for setting in fields(BridgeSettings)}
    values: dict[str, Any] = {}
    for section in sections:
        for key, value in section.items():
            if key in kinds:
                values[key] = from_text(value, kinds[key])
            elif near := difflib.get_close_matches(key.lower(), kinds, 1, _MISSPELT):
                place = f"{path}, line {section.lines[key]}"
                raise InputError(f"{place}: unknown parameter '{key}'; did you mean '{near[0]}'?")
    try:
        return replace(settings, **values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sections(content: Any, node: str = "") -> list[Any]:
    """Find the bridge's parameter mappings, below any namespaces."""
    found = []
    for key, value in content.items() if isinstance(content, dict) else ():
        if key != _PARAMETERS:
            found += _sections(value, key)
        elif isinstance(value, dict) and node.endswith(("*", "bridge")):
            found.append(value)
    return found
