"""A reference path: a smooth curve with heading and curvature along its length."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.vehicle.smoothing import (
    Points,
    close_loop,
    looks_closed,
    merge_close_points,
    smooth_nodes,
)

MAX_COORDINATE = 1e8  # m; UTM northings reach 1e7
_MERGE_SHARE = 0.25  # of the smoothing length: closer points are one
_LEAST_STEP = 1e-9  # m; nodes meet where a path doubles back on itself


class ReferencePath:
    """Nodes at almost even distances. On a closed path the last node repeats the first."""

    def __init__(self, points: Array, smoothing: float, closed: bool | None = None) -> None:
        """Fit n x 2 points, or raise `InputError`. With `closed` None, the points decide."""
        radius = _MERGE_SHARE * smoothing
        line = merge_close_points(_checked(points), radius)
        if len(line) < 2:
            raise InputError(f"the path has no length: its points lie within {radius:g} m")
        self.closed = looks_closed(line, radius) if closed is None else closed
        if self.closed:
            line = close_loop(line, radius)
            if len(line) < 4:
                raise InputError("a closed path needs at least 3 distinct points")
        self.smoothing = smoothing
        self.nodes = smooth_nodes(line, smoothing, self.closed)

        chords = np.diff(self.nodes)
        steps = np.maximum(np.abs(chords), _LEAST_STEP)
        self.distances: Array = np.append(0.0, np.cumsum(steps))
        self.length = float(self.distances[-1])
        self.spacing = float(steps.max())
        around = np.concatenate([chords[-1:], chords, chords[:1]])
        turns = np.angle(around[1:] * around[:-1].conj())
        spans = (np.append(steps[-1], steps) + np.append(steps, steps[0])) / 2
        if not self.closed:
            turns[[0, -1]], spans[[0, -1]] = turns[[1, -2]], spans[[1, -2]]
        self._curvature = turns / spans
        headings = np.append(
            np.angle(chords) - turns[:-1] / 2, np.angle(chords[-1]) + turns[-1] / 2
        )
        self.tangents: Points = np.exp(1j * headings)

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the path. An open path holds that of its ends."""
        if self.closed:
            distances = distances % self.length
        return np.asarray(np.interp(distances, self.distances, self._curvature))


def _checked(points: Array) -> Points:
    points = np.asarray(points, dtype=np.float64)
    if points.size == 0:
        raise InputError("the path is empty")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"a path is n x 2 points, found the shape {points.shape}")
    if len(points) == 1:
        raise InputError("the path has only one point")
    usable = (np.abs(points) <= MAX_COORDINATE).all(axis=1)
    if not usable.all():
        index = int(np.argmin(usable))
        x, y = points[index]
        raise InputError(f"point {index} of the path is not a position: ({x:g}, {y:g})")
    return np.asarray(points[:, 0] + 1j * points[:, 1])
