"""Field paths such as `lateral.steering_tire_angle` and `points[].pose`, on any message object."""

import copy
import dataclasses
import itertools
import numbers
import re
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError

_NAMES = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_POINT_LIST = re.compile(rf"({_NAMES})(?:\[\](?:\.({_NAMES}))?)?")
_TOWARDS_POSITION = ("point", "pose", "position")  # the wrappers that a point may sit in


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
        value = descend(message, self._names, self._setting)
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            path = ".".join(self._names)
            raise InputError(f"{self._setting}: '{path}' is not a number; {_contents(value)}")
        return float(value)

    def replaced(self, message: Any, value: float) -> Any:
        """Return a copy of the message that holds `value`, rounded if the field is an integer."""
        result = copy.deepcopy(message)
        whole = isinstance(descend(result, self._names, self._setting), numbers.Integral)
        parent = descend(result, self._names[:-1], self._setting)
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
        items = descend(message, self._list, self._setting)
        if isinstance(items, str) or not hasattr(items, "__len__"):
            path = ".".join(self._list)
            raise InputError(f"{self._setting}: '{path}' is not a list; {_contents(items)}")
        if not len(items):
            return np.zeros((0, 2))
        names, point = list(self._item), descend(items[0], self._item, self._setting)
        for wrapper in _TOWARDS_POSITION:
            if hasattr(point, wrapper):
                names.append(wrapper)
                point = getattr(point, wrapper)
        for axis in "xy":
            descend(point, [axis], self._setting)
        position = attrgetter(*(".".join([*names, axis]) for axis in "xy"))
        return np.array(list(map(position, itertools.islice(items, most))), dtype=np.float64)


def descend(value: Any, names: Iterable[str], setting: str) -> Any:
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
