"""Following a car along a path, without changing branch where the path meets itself."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.vehicle.path import ReferencePath

_MAX_WALK = 400  # nodes from where the car last was
_SEARCH_STRIDE = 3  # a search looks at every third node, and a walk does the rest
_END_TOLERANCE = 1e-6  # m


class Foot(NamedTuple):
    """The car relative to the point of the path that it is abreast of. Left is positive."""

    distance: float
    lateral_error: float
    heading_error: float


class PathTracker:
    """Walks on from the last foot, and searches the whole path only when that fails."""

    def __init__(self, path: ReferencePath, reach: float) -> None:
        """A car more than `reach` metres from the path is off it."""
        self.path = path
        self._reach = reach
        self._segments = len(path.nodes) - 1
        self._segment: int | None = None
        self._position = 0j
        # The last search that found nothing in reach: from where, and how near the path was.
        self._far_from, self._far_by = 0j, 0.0

    def locate(self, x: float, y: float, yaw: float) -> Foot | str:
        """Return the car's foot on the path, or the reason why it has none."""
        position, facing = complex(x, y), cmath.rect(1.0, yaw)
        jumped = abs(position - self._position) > self._reach
        self._position = position
        if self._segment is not None and not jumped:
            foot = self._follow(self._segment, position, facing)
            if isinstance(foot, Foot):
                return foot
        self._segment = None
        node = self._search(position, facing)
        if node is None:
            return self._too_far()
        return self._follow(min(node, self._segments - 1), position, facing)

    def _search(self, position: complex, facing: complex) -> int | None:
        """Return the node in reach that best matches both position and heading."""
        reach = self._reach + _SEARCH_STRIDE * self.path.spacing
        if self._far_by - abs(position - self._far_from) > reach:
            return None
        gaps = np.abs(self.path.nodes[::_SEARCH_STRIDE] - position)
        near = np.flatnonzero(gaps <= reach)
        if not len(near):
            self._far_from, self._far_by = position, float(gaps.min())
            return None
        misalignment = np.abs(self.path.tangents[_SEARCH_STRIDE * near] - facing)
        return _SEARCH_STRIDE * int(near[np.argmin(gaps[near] + self._reach * misalignment)])

    def _follow(self, segment: int, position: complex, facing: complex) -> Foot | str:
        """Walk to the segment whose two end normals have the car between them."""
        path, last = self.path, self._segments - 1
        for _ in range(_MAX_WALK):
            past_start, past_end = self._past(segment, position), self._past(segment + 1, position)
            if past_start < 0 and (path.closed or segment > 0):
                segment = (segment - 1) % self._segments
            elif past_end > 0 and (path.closed or segment < last):
                segment = (segment + 1) % self._segments
            else:
                break
        else:
            return self._too_far()
        # A replanned path often starts just ahead of the car, so its start reaches back a little.
        if past_start < -path.smoothing:
            return f"the vehicle is {-past_start:.1f} m before the start of the path"
        if past_end > _END_TOLERANCE:
            return f"the vehicle is {past_end:.1f} m beyond the end of the path"

        part = past_start / (past_start - past_end) if past_start > past_end else 0.0
        tangent = _between(path.tangents.item(segment), path.tangents.item(segment + 1), part)
        point = _between(path.nodes.item(segment), path.nodes.item(segment + 1), part)
        to_path_frame = cmath.rect(1.0, -cmath.phase(tangent))
        offset = ((position - point) * to_path_frame).imag
        heading_error = cmath.phase(facing * to_path_frame)
        if abs(offset) > self._reach:
            return self._too_far()
        if abs(heading_error) > math.pi / 2:
            return f"the vehicle faces against the path: heading error {heading_error:.2f} rad"
        self._segment = segment
        start, end = path.distances.item(segment), path.distances.item(segment + 1)
        return Foot(start + part * (end - start), offset, heading_error)

    def _past(self, node: int, position: complex) -> float:
        """Return how far the car is ahead of the normal at a node."""
        node = node % self._segments if self.path.closed else node
        return float(((position - self.path.nodes.item(node)) / self.path.tangents.item(node)).real)

    def _too_far(self) -> str:
        return f"the vehicle is more than {self._reach:g} m from the path"


def _between(start: complex, end: complex, part: float) -> complex:
    return start + part * (end - start)
