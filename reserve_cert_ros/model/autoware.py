"""Autoware's parameter files as part of a data sheet: `autoware: [vehicle_info.param.yaml]`."""

from pathlib import Path
from typing import Any

from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.document import Located, parse_document, read_text
from reserve_cert_ros.model.section import Section

# Each of our keys is the sum of these parameters. `steer_rate_lim` is not among them: it is the
# simulator's, and several times what the command gate lets through.
_SOURCES = {
    ("vehicle", "wheelbase"): ("wheel_base",),
    ("vehicle", "width"): ("wheel_tread", "left_overhang", "right_overhang"),
    ("steering", "max_angle"): ("max_steer_angle",),
    ("steering", "delay"): ("steer_time_delay",),
    ("steering", "lag"): ("steer_time_constant",),
}
_LARGEST = 1e6


def with_autoware_files(content: Any, sheet: Path) -> Any:
    """Replace a sheet's `autoware` key by what its files give. The sheet's own values win."""
    if not isinstance(content, Located):
        return content
    if any(isinstance(node, Located) and "ros__parameters" in node for node in content.values()):
        raise ModelError(
            f"{sheet}: is a ROS parameter file, not a model. For Autoware's, write a sheet with "
            "`autoware: [FILE, ...]` and `vehicle: {mass: ..., speed_range: [..., ...]}`"
        )
    if (key := _spelling(content, "autoware")) not in content:
        return content
    names = content.pop(key)
    place = f"{sheet}, line {content.lines[key]}: autoware"
    for name in names if isinstance(names, list) else [names]:
        if not isinstance(name, str) or not name.isprintable():
            raise ModelError(f"{place}: expected a list of parameter files")
        try:
            values = _read(sheet.parent / name)
        except ModelError as error:
            raise ModelError(f"{place}: {error}") from None
        for (section, ours), value in values.items():
            given = content.setdefault(_spelling(content, section), Located())
            if isinstance(given, Located):  # else the schema refuses it
                given.setdefault(_spelling(given, ours), value)
    return content


def _spelling(mapping: Located, key: str) -> str:
    return next((written for written in mapping if written.lower() == key), key)


def _read(path: Path) -> dict[tuple[str, str], float]:
    nodes = parse_document(read_text(path), str(path), repeats=True)  # Autoware's own repeat keys
    values = {}
    for node in nodes.values() if isinstance(nodes, Located) else ():
        given = node.get("ros__parameters") if isinstance(node, Located) else None
        if isinstance(given, Located):
            parameters = Section(given, [key.lower() for key in given], str(path))
            for ours, parts in _SOURCES.items():
                if any(part in parameters for part in parts):
                    total = sum(parameters.between(p, -_LARGEST, _LARGEST, None) for p in parts)
                    values[ours] = round(total, 9)
    if not values:
        raise ModelError(
            f"{path}: is neither a vehicle_info nor a simulator_model parameter file; "
            "it has no wheel_base and no steer_time_delay under ros__parameters"
        )
    return values
