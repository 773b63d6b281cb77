"""Shapes in the vehicle's frame, and the `MarkerArray` that shows them."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.samples import SECOND

VEHICLE_FRAME = "base_link"
LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT, TRIANGLE_LIST = 4, 5, 7, 9, 11  # of Marker
_DELETE_ALL = 3
_FARTHEST = 1e8  # m; beyond any map, and far within a viewer's single precision
_SPACE_WIDTH = 0.35  # of the text's height; rviz2's own spaces are far wider

Colour = tuple[float, float, float, float]
WHITE: Colour = (0.95, 0.95, 0.95, 1.0)
GREY: Colour = (0.55, 0.55, 0.55, 1.0)
DARK: Colour = (0.26, 0.27, 0.3, 1.0)
GREEN: Colour = (0.2, 0.8, 0.45, 1.0)
AMBER: Colour = (1.0, 0.72, 0.1, 1.0)
RED: Colour = (1.0, 0.27, 0.22, 1.0)
BLUE: Colour = (0.35, 0.68, 1.0, 1.0)
PINK: Colour = (1.0, 0.5, 0.9, 1.0)


class Shape(NamedTuple):
    """One marker. `size` is a line's width, a dot's diameter or a text's height."""

    group: str  # the marker's namespace, by which a viewer switches it off
    kind: int
    points: ArrayLike  # n x 3; a text has one
    size: float
    colour: Colour
    text: str = ""


class Pose(NamedTuple):
    """The vehicle's pose in a frame."""

    frame: str = VEHICLE_FRAME
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


def faded(colour: Colour, alpha: float) -> Colour:
    """Return a translucent colour."""
    return (*colour[:3], alpha)


def ribbon(left: Array, right: Array) -> Array:
    """Return the triangles between two lines, facing up."""
    corners = [right[:-1], right[1:], left[1:], right[:-1], left[1:], left[:-1]]
    return np.stack(corners, axis=1).reshape(-1, 3)


def pose_of(state: Any) -> Pose | None:
    """Return where a `VehicleState` puts the vehicle, if it says."""
    if state is None or not (state.status == state.OK and state.has_pose and state.header.frame_id):
        return None
    pose = state.x, state.y, state.yaw
    return Pose(state.header.frame_id, *pose) if _drawable(pose) else None


def marker_array(shapes: Iterable[Shape], origin: Pose, lifetime: float) -> dict[str, Any]:
    """Return an array that replaces the last one. A shape that is out of range is left out.

    The stamp is 0, which a viewer reads as its latest transform. Points stay relative to the
    vehicle, so they keep their precision kilometres from the map's origin.
    """
    header = {"frame_id": origin.frame}
    markers: list[dict[str, Any]] = [{"header": header, "action": _DELETE_ALL}]
    counts: Counter[str] = Counter()
    for shape in shapes:
        points = np.asarray(shape.points, dtype=float).reshape(-1, 3)
        if len(points) and _drawable(points):
            markers.append(
                {
                    "header": header,
                    "ns": shape.group,
                    "id": counts[shape.group],
                    "type": shape.kind,
                    "color": dict(zip("rgba", shape.colour, strict=True)),
                    "lifetime": round(lifetime * SECOND),
                    **_geometry(shape, points.tolist(), origin),
                }
            )
            counts[shape.group] += 1
    return {"markers": markers}


def _geometry(shape: Shape, points: list[list[float]], origin: Pose) -> dict[str, Any]:
    size = shape.size
    if shape.kind == TEXT:
        scale = {"x": _SPACE_WIDTH * size, "z": size}
        return {"pose": _pose(origin, *points[0]), "scale": scale, "text": shape.text}
    return {
        "pose": _pose(origin, 0.0, 0.0, 0.0),
        "scale": dict.fromkeys("x" if shape.kind in (LINE_STRIP, LINE_LIST) else "xyz", size),
        "points": [{"x": x, "y": y, "z": z} for x, y, z in points],
    }


def _pose(origin: Pose, x: float, y: float, z: float) -> dict[str, Any]:
    cos, sin = math.cos(origin.yaw), math.sin(origin.yaw)
    return {
        "position": {"x": origin.x + cos * x - sin * y, "y": origin.y + sin * x + cos * y, "z": z},
        "orientation": {"z": math.sin(origin.yaw / 2), "w": math.cos(origin.yaw / 2)},
    }


def _drawable(values: ArrayLike) -> bool:
    return bool((np.abs(values) < _FARTHEST).all())
