"""The line that a vehicle drove, as its path. Points are complex numbers, x + iy.

A jump of the position, or a hole in the log, ends one piece of the line and starts another. A few
poses that jump away are outliers, and belong to none. The positions' noise sets the smoothing.
"""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.path.geometry import Indices, Points
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.offline.analysis import words

NumberedPoses = Iterable[tuple[int, OdometrySample]]

_SPACING_SHARE = 0.5  # of the least smoothing length; above the noise of a standing vehicle's pose
_NOISE_MARGIN = 8.0  # standard deviations of a position, beyond which a step is no noise
_ROUNDING_MARGIN, _RARE = 1.1, 0.05  # cells; the share of steps that jumps and holes may change
_NEIGHBOURS = 3  # steps to each side, whose median a step is compared with
_SIDE_STEP, _LONG_STEP = 0.05, 2.0  # wheelbases across and along the travel that make a jump
_OUTLIER_RUNS = (1, 2, 4, 8)  # positions in a row; the shortest runs are removed first

_ACCELERATION_NOISE = 0.1  # m/s2 rms that the path's noise may ask of the car
_CURVATURE_NOISE_GAIN = 1 / 18  # the integral of u^4 / (1 + u^6)^2 from 0, over pi
_FOURTH_DIFFERENCE_MEDIAN = 0.6745 * math.sqrt(70)  # of its magnitude, for unit white noise
_NOTED_SMOOTHING, _MAX_SMOOTHING = 1.25, 8.0  # times the least
_END_FIT, _END_RUN_OUT = 6.0, 4.0  # smoothing lengths that give the last arc, and that it goes on


@dataclass(frozen=True)
class DrivenLine:
    """A pose is known by its number in the log."""

    pieces: dict[
        int, Array
    ]  # n x 2 points in m, by the pose from which each is the path; may be none
    outliers: frozenset[int]
    smoothing: float  # m
    notes: list[str]  # for the user
    fault: str = ""  # why no pose can be judged against it


def driven_line(
    poses: NumberedPoses, settings: BridgeSettings, wheelbase: float, lead: float, grid: Array
) -> DrivenLine:
    """Make the path from the poses of forward motion. It ends over `lead` m past the last.

    The positions are rounded to the steps of `grid`, in m along x and y.
    """
    numbers, times, points, yaws, forward = _positions(poses)
    # A position that is held, or a second one for a stamp, says nothing new.
    fresh = (np.diff(points, prepend=np.inf) != 0) & (np.diff(times, prepend=-np.inf) != 0)
    kept, least = np.flatnonzero(fresh), settings.smoothing(wheelbase)
    sparse = _thinned(points, kept[forward[kept]], _SPACING_SHARE * least)
    if len(sparse) < 2:
        return DrivenLine({}, frozenset(), least, [])
    noise, cell = max(_noise(points[sparse]), max(grid) / math.sqrt(12)), math.hypot(*grid)
    interval = np.median(np.abs(np.diff(times[kept])))
    leeway = _SIDE_STEP * wheelbase + cell
    # Rounding changes a step by one cell at most, so only other noise needs a margin for its tails.
    changes = np.abs(np.diff(points[kept], 2))
    if np.count_nonzero(changes > _ROUNDING_MARGIN * cell) > _RARE * len(changes):
        leeway = max(leeway, _NOISE_MARGIN * noise)
    leeway += GRAVITY * interval**2
    kept, starts = _without_outliers(points, kept, leeway, _LONG_STEP * wheelbase)

    spacing = max(_SPACING_SHARE * least, _NOISE_MARGIN * noise)
    runs = [_thinned(points, run[forward[run]], spacing) for run in np.split(kept, starts)]
    firsts = numbers[kept[[0, *starts]]].tolist()
    lines = {first: run for first, run in zip(firsts, runs, strict=True) if len(run) > 1}
    smoothing = settings.path_smoothing or _smoothing(points[sparse], times[sparse], noise, least)
    pieces = {
        first: _run_out(points[run], yaws[run], smoothing, lead) for first, run in lines.items()
    }

    lost = np.flatnonzero(~np.isin(np.flatnonzero(fresh), kept))  # among the fresh positions
    outliers = numbers[np.isin(np.cumsum(fresh) - 1, lost)]
    breaks = np.union1d(kept[starts], np.flatnonzero(fresh)[lost[np.diff(lost, prepend=-2) > 1]])
    notes = []
    if len(breaks):
        left_out = f". Poses off it are not judged: {len(outliers):,}" if len(lost) else ""
        notes.append(
            f"the position jumps {words.times(len(breaks))}, first {times[breaks[0]]:.1f} s into "
            f"the log; a jump or a hole is no part of the driven line{left_out}"
        )
    if smoothing > _NOTED_SMOOTHING * least:
        notes.append(
            f"the positions are rough, by about {noise:.2g} m, so path_smoothing is "
            f"{smoothing:.2g} m and not {least:.2g}; it rounds off bends that are as short"
        )
    return DrivenLine(pieces, frozenset(outliers.tolist()), smoothing, notes)


def _positions(
    poses: NumberedPoses,
) -> tuple[Indices, Array, Points, Array, NDArray[np.bool_]]:
    """Return each usable pose's number, time, position and yaw, and whether it moves forward."""
    values, start = array("d"), None
    for number, pose in poses:
        start = pose.stamp if start is None else start
        if pose.has_pose():
            forward = pose.speed is None or pose.speed > 0
            values.extend(
                (number, (pose.stamp - start) / SECOND, pose.x, pose.y, pose.yaw, forward)
            )
    numbers, times, x, y, yaws, forwards = np.array(values).reshape(-1, 6).T
    return numbers.astype(np.int64), times, x + 1j * y, yaws, forwards.astype(bool)


def _thinned(points: Points, chosen: Indices, spacing: float) -> Indices:
    """Return those of the chosen points that are `spacing` from the last one returned."""
    kept, last = [], complex(math.inf)
    for index, point in zip(chosen.tolist(), points[chosen].tolist(), strict=True):
        if abs(point - last) >= spacing:
            kept.append(index)
            last = point
    return np.array(kept, np.int64)


def _noise(points: Points) -> float:
    """Estimate the positions' scatter across the line. It misses the rare stairs of rounding."""
    if len(points) < 4 * _NEIGHBOURS:
        return 0.0
    chords = np.diff(points)
    lengths = np.abs(chords)
    curvature = 2 * np.angle(chords[1:] * chords[:-1].conj()) / (lengths[1:] + lengths[:-1])
    scatter = np.median(np.abs(np.diff(curvature, 2)) * lengths[2:-1] ** 2)
    return float(scatter / _FOURTH_DIFFERENCE_MEDIAN)


def _smoothing(points: Points, times: Array, noise: float, least: float) -> float:
    """Return the length L at which the curvature's noise no longer matters at the higher speeds.

    For points h apart, the path's smoother leaves it the variance gain * h * noise^2 / L^5.
    """
    lengths = np.abs(np.diff(points))
    speed = np.quantile(lengths / np.maximum(np.abs(np.diff(times)), 1 / SECOND), 0.8)
    ratio = noise * speed**2 / _ACCELERATION_NOISE
    needed = (_CURVATURE_NOISE_GAIN * np.median(lengths) * ratio**2) ** (1 / 5)
    return float(np.clip(needed, least, _MAX_SMOOTHING * least))


def _without_outliers(
    points: Points, kept: Indices, across: float, along: float
) -> tuple[Indices, Indices]:
    """Drop the short runs between jumps. Return the rest, and where in it the other jumps land."""
    starts = _jumps(points[kept], across, along)
    for longest in _OUTLIER_RUNS:
        sizes = np.diff([0, *starts, len(kept)])
        if sizes.min() <= longest < sizes.max():
            kept = kept[np.repeat(sizes > longest, sizes)]
            starts = _jumps(points[kept], across, along)
    return kept, starts


def _jumps(points: Points, across: float, along: float) -> Indices:
    """Return the points whose step leaves the travel of the steps around it, or far outruns it."""
    steps = np.diff(points)
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    usual = np.median(around.real, axis=1) + 1j * np.median(around.imag, axis=1)
    steps = steps * np.exp(-1j * np.angle(usual))
    too_long = steps.real > 3 * np.abs(usual) + along + across
    return np.flatnonzero(too_long | (np.maximum(np.abs(steps.imag), -steps.real) > across)) + 1


def _run_out(points: Points, yaws: Array, smoothing: float, lead: float) -> Array:
    """Continue a line along its last arc, since a log may end in a bend.

    The yaw gives the shape, with less noise than the positions would. They give its place.
    """
    along = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
    last = max(int(np.count_nonzero(along > along[-1] - _END_FIT * smoothing)), 2)
    along, end = along[-last:] - along[-1], points[-last:]
    heading = Polynomial.fit(along, np.unwrap(yaws[-last:]), min(last - 1, 2))
    step = _SPACING_SHARE * smoothing
    ahead = np.arange(step / 2, lead + _END_RUN_OUT * smoothing, step)
    behind = np.diff(along) * np.exp(1j * heading((along[1:] + along[:-1]) / 2))
    arc = step * np.exp(1j * (heading(0.0) + heading.deriv()(0.0) * ahead))
    shape = np.cumsum([0.0, *behind, *arc])
    shape -= shape[:last].mean()
    turn = np.exp(1j * np.angle(np.vdot(shape[:last], end - end.mean())))
    return _as_rows(np.append(points, end.mean() + turn * shape[last:]))


def _as_rows(points: Points) -> Array:
    return np.column_stack([points.real, points.imag])
