"""A path's edges from an occupancy grid: how far to each side the cells are free.

An edge is the diameter of the largest free disc that touches the path on that side. Beside a
parallel wall, that is the distance to it. Unlike a ray, a disc cannot slip through a gap or past a
thin wall, and it stops short of a wall at an angle, where the car's body would touch first.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial import KDTree

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import MapSample
from reserve_cert_ros.bridge.path.frames import Placement
from reserve_cert_ros.bridge.path.geometry import Points, ReferencePath

_MAX_SAMPLES = 500_000  # along a path; they are a cell apart unless that takes more
_ROUNDING = 1e-6  # cells


class MapEdges(NamedTuple):
    """The left and the right edge in m, as two rows, at even steps from end to end of a path."""

    path: ReferencePath
    placement: Placement  # of the path's frame in the map's, when they were measured
    edges: Array

    def ahead(self, distances: Array, reach: float) -> Array:
        """Return the least edges within `reach` of each of these rising distances."""
        count = self.edges.shape[1] - 1
        step = self.path.length / count
        around = math.ceil(reach / step + 0.5)
        nearest = np.rint(distances / step).astype(np.int64)
        samples = np.arange(nearest[0] - around, nearest[-1] + around + 1)
        stretch = self.edges.take(samples % count if self.path.closed else samples, 1, mode="clip")
        return np.asarray(minimum_filter1d(stretch, 2 * around + 1)[:, nearest - samples[0]])

    def drift(self, placement: Placement, distances: Array) -> float:
        """Return how far another placement moves the path at these distances, at most."""
        if placement == self.placement:
            return 0.0
        origin, axis = (new - old for new, old in zip(placement, self.placement, strict=True))
        return float(np.abs(origin + axis * self.path.at(distances, self.path.nodes)).max())


class Walls:
    """The cells of a map that are not free. All that lies outside the map counts as such."""

    def __init__(self, grid: MapSample) -> None:
        """The work waits until edges are asked for."""
        self.grid, self.frame = grid, grid.frame.lstrip("/")

    def edges(self, path: ReferencePath, placement: Placement, most: float) -> MapEdges:
        """Measure up to `most` metres from a path. Where it touches a wall, both edges are 0."""
        grid, cell = self.grid, self.grid.resolution
        count = min(math.ceil(path.length / cell), _MAX_SAMPLES)
        distances = np.linspace(0.0, path.length, count + 1)
        x, y, yaw = grid.origin
        to_grid = np.exp(-1j * yaw)
        in_map = placement.origin + placement.axis * path.at(distances, path.nodes)
        places = (in_map - complex(x, y)) * to_grid / cell
        left = 1j * np.exp(1j * np.angle(path.at(distances, path.tangents) * placement.axis))
        # As a disc of this radius, a cell covers its own corners from the nearest sample's normal.
        radius = math.hypot(math.sqrt(0.5), path.length / count / cell / 2)
        free, curvature = self._is_free(places), path.curvature(distances)
        edges = np.zeros((2, count + 1))
        for edge, side in zip(edges, (1, -1), strict=True):
            # Beyond a bend's centre, a distance from the path no longer names one place.
            limit = 1 / np.maximum(side * curvature[free], 1 / most)
            normals = side * left[free] * to_grid
            edge[free] = (
                2 * cell * self._free_discs(places[free], normals, limit / cell / 2, radius)
            )
        return MapEdges(path, placement, edges)

    def _is_free(self, places: Points) -> Any:
        rows, columns = self._free.shape
        row, column = (places.imag + 1).clip(0, rows - 1), (places.real + 1).clip(0, columns - 1)
        return self._free[row.astype(np.int64), column.astype(np.int64)]

    def _free_discs(self, places: Points, normals: Points, radii: Array, wall: float) -> Array:
        """Shrink each disc until it clears the walls, which are discs of the radius `wall`."""
        todo = np.arange(len(places))
        while len(todo):
            centres = places[todo] + radii[todo] * normals[todo]
            gaps, nearest = self._faces.query(np.column_stack([centres.real, centres.imag]))
            hit = gaps < radii[todo] + wall - _ROUNDING
            todo = todo[hit]
            to_wall = (self._faces.data[nearest[hit]] @ [1, 1j] - places[todo]) / normals[todo]
            depth = np.maximum(to_wall.real + wall, _ROUNDING)
            touching = (np.abs(to_wall) ** 2 - wall**2) / (2 * depth)
            radii[todo] = np.minimum(touching, radii[todo] - _ROUNDING).clip(0.0)
            todo = todo[radii[todo] > 0]
        return radii

    @cached_property
    def _free(self) -> Any:
        """The grid, with a border of cells that are not free."""
        return np.pad(self.grid.free, 1)

    @cached_property
    def _faces(self) -> Any:
        """The centres of the cells that are not free but beside a free one."""
        free = np.pad(self._free, 1)
        beside = free[:-2, 1:-1] | free[2:, 1:-1] | free[1:-1, :-2] | free[1:-1, 2:]
        rows, columns = np.nonzero(beside & ~self._free)
        return KDTree(np.column_stack([columns, rows]) - 0.5)
