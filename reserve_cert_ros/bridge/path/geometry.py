"""A reference path: smooth curves, fitted to the points of a planner or a survey.

The points are first cut into legs where no car could follow them: at cusps and lateral steps.
Points are complex numbers, x + iy. A closed line repeats its first point at the end.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import MAX_COORDINATE
from reserve_cert_ros.errors import InputError

_MERGE_SHARE = 0.25  # of the smoothing length: closer points are one
_MIN_STEP = 1e-9  # m; nodes meet where a path doubles back on itself

Points = NDArray[np.complex128]
Indices = NDArray[np.int64]

_NODES_PER_LENGTH = 3  # nodes in one smoothing length
_MIN_SEGMENTS = 8
_MAX_SEGMENTS = 200_000  # a longer line gets a wider spacing, and more smoothing with it
_WRAP = 120  # nodes; the smoother forgets an end by a factor e every 6
_CORNER = 0.9  # rad; a sharper turn between two segments is a corner, not a sample of an arc
_STRAIGHT_LENGTH_RATIO = (
    4.0  # a segment this many times longer than a neighbour is a straight, given by its ends
)
_CLOSING_GAP = 1.5  # the gap of a closed line, in lengths of the segments beside it
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])

_MAX_LEGS = 100
_CUSP = 2.5  # rad; at a sharper turn the path reverses
_STEP_TURN = 0.3  # rad, at least, into a step and out of it
_STEP_WIDTH, _STEP_LENGTH = 0.5, 4.0  # wheelbases: at least so far sideways, within so much path
_STEP_STRAIGHTNESS = 0.25  # of a step's turn: the largest turn next to it, and its net turn


class ReferencePath:
    """Nodes at almost even distances. On a closed path the last node repeats the first."""

    def __init__(self, points: Array, smoothing: float, closed: bool | None = None) -> None:
        """Fit n x 2 points, or raise `InputError`. With `closed` None, the points decide."""
        line, firsts, self.closed = distinct_points(points, smoothing, closed)
        if self.closed:
            line = _close_loop(line, _MERGE_SHARE * smoothing)
            if len(line) < 4:
                raise InputError("a closed path needs at least 3 distinct points")
        self.smoothing = smoothing
        given, place = _resample(line, smoothing / _NODES_PER_LENGTH, self.closed)
        self.nodes = _smoothed(given, self.closed)

        chords = np.diff(self.nodes)
        steps = np.maximum(np.abs(chords), _MIN_STEP)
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
        self._shift = ((given - self.nodes) / self.tangents).imag  # to the points, leftward
        self.moved = float(np.abs(self._shift).max())
        self._place, self._firsts = place, np.append(firsts[: len(line) - self.closed], 0)

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the path. An open path holds that of its ends."""
        return self.at(distances, self._curvature)

    def at(self, distances: Array, values: NDArray[Any]) -> NDArray[Any]:
        """Interpolate between values at the nodes."""
        if self.closed:
            distances = distances % self.length
        return np.asarray(np.interp(distances, self.distances, values))

    def at_nodes(self, values: Array, side: int = 0) -> Array:
        """Carry values from the points to the nodes.

        A distance to the left (`side` 1) or the right (-1) still ends where it did, or at 0 if the
        smoothing has moved the path across that end.
        """
        carried = np.interp(self._place, np.arange(len(self._firsts)), values[self._firsts])
        return np.asarray(np.maximum(carried + side * self._shift, np.minimum(carried, 0.0)))


def distinct_points(
    points: Array, smoothing: float, closed: bool | None
) -> tuple[Points, Indices, bool]:
    """Return the points with close ones merged, where each starts, and whether they are a loop."""
    radius = _MERGE_SHARE * smoothing
    line, firsts = _merge_close_points(_checked(points), radius)
    if len(line) < 2:
        raise InputError(f"the path has no length: its points lie within {radius:g} m")
    return line, firsts, _looks_closed(line, radius) if closed is None else closed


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


def _merge_close_points(points: Points, radius: float) -> tuple[Points, Indices]:
    """Replace each run of points within `radius` of its first by the run's mean.

    Repeated points and the jitter of a recording at standstill would otherwise read as turns.
    """
    if (np.abs(np.diff(points)) >= radius).all():
        return points, np.arange(len(points))
    values = points.tolist()
    starts, first = [0], values[0]
    for index, point in enumerate(values):
        if abs(point - first) >= radius:
            starts.append(index)
            first = point
    means = np.add.reduceat(points, starts) / np.diff([*starts, len(points)])
    kept = np.append(True, np.abs(np.diff(means)) > 1e-3 * radius)
    return means[kept], np.array(starts)[kept]


def _close_loop(points: Points, radius: float) -> Points:
    """End the line on its first point, dropping a last point that is already within `radius`."""
    if len(points) > 2 and abs(points[-1] - points[0]) < radius:
        points = points[:-1]
    return np.append(points, points[0])


def _looks_closed(points: Points, radius: float) -> bool:
    """Say whether the end leads on to the start, with an ordinary segment and an ordinary turn."""
    if len(points) < 5:
        return False
    if abs(points[-1] - points[0]) < radius:
        return bool(((points[1] - points[0]) * np.conj(points[-1] - points[-2])).real >= 0)
    last, gap, first = np.diff(points[[-2, -1, 0, 1]])
    if abs(gap) > max(_CLOSING_GAP * max(abs(last), abs(first)), 3 * radius):
        return False
    return bool(np.abs(np.angle([gap / last, first / gap])).max() <= _CORNER)


def _smoothed(nodes: Points, closed: bool) -> Points:
    """Remove the wiggles shorter than `2 pi` smoothing lengths from evenly spaced nodes."""
    if not closed:
        return _whittaker(nodes)
    wrapped = nodes[:-1].take(np.arange(-_WRAP, len(nodes) + _WRAP), mode="wrap")
    return _whittaker(wrapped)[_WRAP:-_WRAP]


def _resample(points: Points, spacing: float, closed: bool) -> tuple[Points, Array]:
    """Sample cubic arcs through the points, so that a coarse bend is a bend and not a polygon.

    Also return each sample's place, as a fractional index of the points.
    """
    chords = np.diff(points)
    lengths = np.abs(chords)
    leave, arrive = _end_angles(chords, lengths, closed)
    knots = np.append(0.0, np.cumsum(lengths))
    count = min(max(math.ceil(knots[-1] / spacing), _MIN_SEGMENTS), _MAX_SEGMENTS)
    place = np.interp(np.linspace(0.0, knots[-1], count + 1), knots, np.arange(len(knots)))
    i = np.minimum(place.astype(np.int64), len(chords) - 1)
    t = place - i
    bulge = t * (1 - t) * (leave[i] * (1 - t) - arrive[i] * t)
    return np.asarray(points[i] + chords[i] * (t + 1j * bulge)), place


def _end_angles(chords: Points, lengths: Array, closed: bool) -> tuple[Array, Array]:
    """Return each arc's angle to its chord at both ends, from the circle through three points."""
    around = np.concatenate([chords[-1:], chords, chords[:1]] if closed else [chords])
    if len(around) == 1:
        return np.zeros(1), np.zeros(1)
    sizes = np.abs(around)
    turns = np.angle(around[1:] * around[:-1].conj())
    half_curvature = np.where(np.abs(turns) > _CORNER, 0.0, turns) / (sizes[1:] + sizes[:-1])
    shorter = np.minimum(sizes[1:], sizes[:-1])
    if not closed:  # each end continues the circle beside it
        inner = np.clip(np.arange(-1, len(chords)), 0, len(turns) - 1)
        half_curvature, shorter = half_curvature[inner], shorter[inner]
    arcs = np.where(
        lengths > _STRAIGHT_LENGTH_RATIO * np.minimum(shorter[1:], shorter[:-1]), 0.0, lengths
    )
    return -half_curvature[:-1] * arcs, half_curvature[1:] * arcs


def _whittaker(nodes: Points) -> Points:
    """Minimise `|z - nodes|^2 + weight |D z|^2`, with `D` the third difference.

    The gain at wave number `w` is `1 / (1 + (w length)^6)`. Penalising the change of curvature,
    and not curvature itself, keeps bends their size and leaves the ends free to be curved.
    """
    stencil = _NODES_PER_LENGTH**3 * _THIRD_DIFFERENCE
    rows = np.ones(len(nodes) - 3)
    bands = np.zeros((4, len(nodes)))
    for lag in range(4):
        bands[lag, : len(nodes) - lag] = np.convolve(rows, stencil[lag:] * stencil[: 4 - lag])
    bands[0] += 1.0
    # Solving for the correction keeps its precision far from the origin.
    pull = np.convolve(_NODES_PER_LENGTH**3 * np.diff(nodes, 3), stencil)
    correction = linalg.solveh_banded(
        bands, np.column_stack([pull.real, pull.imag]), lower=True, check_finite=False
    )
    return np.asarray(nodes - (correction[:, 0] + 1j * correction[:, 1]))


@dataclass(slots=True)
class Leg:
    """A part of the path that can be driven in one go."""

    indices: Indices  # of its points
    step_before: float = 0.0  # m sideways, where a step and not an end or a cusp bounds it
    step_after: float = 0.0


def cut_into_legs(
    points: Array, smoothing: float, closed: bool | None, wheelbase: float
) -> tuple[list[Leg], bool | None]:
    """Return the legs and whether they are closed, or raise `InputError`."""
    line, firsts, is_loop = distinct_points(points, smoothing, closed)
    chords = np.diff(line)
    turns = np.append(0.0, np.angle(chords[1:] * chords[:-1].conj()))  # at each chord's start
    cuts = {(int(i), int(i)): 0.0 for i in np.flatnonzero(np.abs(turns) > _CUSP)}
    cuts |= _steps(line, turns, wheelbase)
    whole = [Leg(np.arange(len(points)))], closed
    if not cuts:
        return whole

    bounds, legs = np.append(firsts, len(points)), list[Leg]()
    along, heading = np.append(0.0, np.cumsum(np.abs(chords))), 0j
    for before, after in pairwise([(0, 0), *sorted(cuts), (len(line) - 1,) * 2]):
        start, end = before[1], after[0]
        if along[end] - along[start] < smoothing:  # the wander of a pose at standstill
            continue
        leg = Leg(
            np.arange(bounds[start], bounds[end + 1]), cuts.get(before, 0), cuts.get(after, 0)
        )
        if legs and not leg.step_before and (chords[start] * heading.conjugate()).real > 0:
            leg = _joined(legs.pop(), leg)
        legs.append(leg)
        heading = complex(chords[end - 1])
    if len(legs) > _MAX_LEGS:
        raise InputError(f"the path reverses or steps sideways more than {_MAX_LEGS} times")
    if len(legs) < 2 and not any(cuts.values()):
        return (legs, closed) if legs else whole
    if is_loop and len(legs) > 1:
        legs[0] = _joined(legs.pop(), legs[0])
    return (legs, False) if legs else whole


def _joined(first: Leg, second: Leg) -> Leg:
    return Leg(np.append(first.indices, second.indices), first.step_before, second.step_after)


def _steps(line: Points, turns: Array, wheelbase: float) -> dict[tuple[int, int], float]:
    """Find two sharp and opposite corners close together. Return each step's width by its ends.

    A corner may be spread over two points; beside it the path is straight, unlike a chicane.
    """
    corners: list[tuple[int, int]] = []
    for i in np.flatnonzero(np.abs(turns) > _STEP_TURN / 2).tolist():
        if corners and corners[-1][1] == i - 1 and turns[i] * turns[i - 1] > 0:
            corners[-1] = corners[-1][0], i
        else:
            corners.append((i, i))
    steps = {}
    for (start, into), (out, end) in pairwise(corners):
        turn, jump = abs(turns[start : into + 1].sum()), line[end] - line[start]
        if max(into - start, end - out) > 1 or not _STEP_TURN < turn < _CUSP:
            continue
        beside = [turns[start - 1], turns[start : end + 1].sum(), *turns[end + 1 : end + 2]]
        width = abs((jump * np.exp(-1j * np.angle(line[start] - line[start - 1]))).imag)
        short = abs(jump) <= _STEP_LENGTH * wheelbase
        if (
            short
            and width >= _STEP_WIDTH * wheelbase
            and np.abs(beside).max() < _STEP_STRAIGHTNESS * turn
        ):
            steps[start, end] = float(width)
    return steps
