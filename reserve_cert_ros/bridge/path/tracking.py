"""Where the car and the lane's edges lie relative to a path, also where it crosses itself."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.path.geometry import Points, ReferencePath

_MAX_WALK = 400  # nodes from where the car last was
_SEARCH_STRIDE = 3  # a search looks at every third node, and a walk does the rest


class PathPosition(NamedTuple):
    """The car relative to its projection onto the path. Left is positive."""

    distance: float
    lateral_error: float
    heading_error: float


class PathTracker:
    """Walks on from the last position, and searches the whole path only when that fails."""

    def __init__(self, path: ReferencePath, max_distance: float, overhang: float = 1e-6) -> None:
        """A car is off the path beyond `max_distance` beside it, or `overhang` past its end."""
        self.path = path
        self._max_distance, self._overhang = max_distance, overhang
        self._segments = len(path.nodes) - 1
        self._segment: int | None = None
        self._position = 0j
        # The last search that found no node: from where, and how near the path was.
        self._far_from, self._far_by = 0j, 0.0

    def locate(self, x: float, y: float, yaw: float) -> PathPosition | str:
        """Return the car's position on the path, or why it has none."""
        position, facing = complex(x, y), cmath.rect(1.0, yaw)
        jumped = abs(position - self._position) > self._max_distance
        self._position = position
        if self._segment is not None and not jumped:
            found = self._follow(self._segment, position, facing)
            if isinstance(found, PathPosition):
                return found
        self._segment = None
        node = self._search(position, facing)
        if node is None:
            return self._too_far()
        return self._follow(min(node, self._segments - 1), position, facing)

    def _search(self, position: complex, facing: complex) -> int | None:
        """Return the nearby node that best matches both position and heading."""
        radius = self._max_distance + _SEARCH_STRIDE * self.path.spacing
        if self._far_by - abs(position - self._far_from) > radius:
            return None
        gaps = np.abs(self.path.nodes[::_SEARCH_STRIDE] - position)
        near = np.flatnonzero(gaps <= radius)
        if not len(near):
            self._far_from, self._far_by = position, float(gaps.min())
            return None
        misalignment = np.abs(self.path.tangents[_SEARCH_STRIDE * near] - facing)
        return _SEARCH_STRIDE * int(near[np.argmin(gaps[near] + self._max_distance * misalignment)])

    def _follow(self, segment: int, position: complex, facing: complex) -> PathPosition | str:
        """Walk to the segment whose two end normals have the car between them."""
        path, last = self.path, self._segments - 1
        past_start = self._distance_past(segment, position)
        past_end = self._distance_past(segment + 1, position)
        for _ in range(_MAX_WALK):
            if past_start < 0 and (path.closed or segment > 0):
                segment = (segment - 1) % self._segments
                past_start, past_end = self._distance_past(segment, position), past_start
            elif past_end > 0 and (path.closed or segment < last):
                segment = (segment + 1) % self._segments
                past_start, past_end = past_end, self._distance_past(segment + 1, position)
            else:
                break
        else:
            return self._too_far()
        # A replanned path often starts just ahead of the car, so its start reaches back a little.
        if past_start < -path.smoothing:
            return f"the vehicle is {-past_start:.1f} m before the start of the path"
        if past_end > self._overhang:
            return f"the vehicle is {past_end:.1f} m beyond the end of the path"

        part = past_start / (past_start - past_end) if past_start > past_end else 0.0
        tangent = _between(path.tangents.item(segment), path.tangents.item(segment + 1), part)
        point = _between(path.nodes.item(segment), path.nodes.item(segment + 1), part)
        to_path_frame = cmath.rect(1.0, -cmath.phase(tangent))
        offset = ((position - point) * to_path_frame).imag
        heading_error = cmath.phase(facing * to_path_frame)
        if abs(offset) > self._max_distance:
            return self._too_far()
        if abs(heading_error) > math.pi / 2:
            return f"the vehicle faces against the path: heading error {heading_error:.2f} rad"
        self._segment = segment
        start, end = path.distances.item(segment), path.distances.item(segment + 1)
        return PathPosition(start + part * (end - start), offset, heading_error)

    def _distance_past(self, node: int, position: complex) -> float:
        """Return how far the car is ahead of the normal at a node."""
        node = node % self._segments if self.path.closed else node
        return float(((position - self.path.nodes.item(node)) / self.path.tangents.item(node)).real)

    def _too_far(self) -> str:
        return f"the vehicle is more than {self._max_distance:g} m from the path"


def _between(start: complex, end: complex, part: float) -> complex:
    return start + part * (end - start)


def edge_offsets(edge: Points, places: Points, tangents: Points, most: float) -> Array | None:
    """Return how far left of each place the edge is; None if it is beside none of them.

    Only parts that run the path's way, within `most` metres, count. Where the edge has ended, its
    nearest offset holds.
    """
    chords = np.diff(edge)
    reach = np.abs(places - places[0]).max() + most
    near = np.abs(edge[:-1] - places[0]) <= reach + np.abs(chords)
    starts, chords = edge[:-1][near], chords[near]
    to_path = tangents.conj()[:, None]
    starts, chords = (starts - places[:, None]) * to_path, chords * to_path
    crossing = (starts.real <= 0) & (starts.real + chords.real > 0)
    place, _ = np.nonzero(crossing)
    start, chord = starts[crossing], chords[crossing]
    offsets = start.imag - start.real * chord.imag / chord.real
    order = np.lexsort((np.abs(offsets), place))
    order = order[np.abs(offsets[order]) <= most]
    if not len(order):
        return None
    known, nearest = np.unique(place[order], return_index=True)
    return np.asarray(np.interp(np.arange(len(places)), known, offsets[order[nearest]]))
