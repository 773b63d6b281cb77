"""The bridge's settings from a ROS parameter file, for use where no ROS is running."""

import difflib
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model.document import MAX_CHARACTERS, parse_document
from reserve_cert_ros.monitor.bridge.settings import BridgeSettings
from reserve_cert_ros.monitor.setting import typed
from reserve_cert_ros.resources import share_dir
from reserve_cert_ros.text import open_text

_PARAMETERS = "ros__parameters"
_MISSPELT = 0.88  # a key this like one of ours is a slip; any other belongs to another node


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
                values[key] = typed(value, kinds[key])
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
