"""The steps in which a log's positions are rounded, as by single precision or few decimals."""

from array import array
from collections.abc import Iterable

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.monitor.samples import SECOND

_FINE = 0.005  # m; a finer rounding needs no allowance
_MIN_LEVELS = 4  # values of a coordinate; jumps and a second source give fewer
_OFF_GRID, _ON_GRID_SHARE = 0.02, 0.95  # of a step of the grid; of the moves that are so close


def grid_steps(poses: Iterable[OdometrySample]) -> Array:
    """Return the steps of x and of y in m; 0 where no rounding shows."""
    values = array("d")
    for pose in poses:
        if pose.has_pose():
            values.extend((pose.stamp / SECOND, pose.x, pose.y))
    rows = np.array(values).reshape(-1, 3)
    rows = rows[np.diff(rows[:, 1:], axis=0, prepend=np.inf).any(axis=1)]  # without held poses
    if len(rows) < _MIN_LEVELS:
        return np.zeros(2)
    times, places = rows[:, 0], rows[:, 1:]
    steps = np.maximum(_single_precision(places), [_grid(times, axis) for axis in places.T])
    return np.where(steps > _FINE, steps, 0.0)


def _single_precision(places: Array) -> Array:
    """Return the spacing of float32 if both coordinates are such numbers, as far as printed.

    This needs no stairs, of which a drive along an axis has too few.
    """
    single = places.astype(np.float32)
    spacing = np.spacing(np.abs(single)).astype(float)
    fits = np.all(np.abs(places - single) <= spacing / 4 + _FINE / 2)
    return np.asarray(np.quantile(spacing, 0.9, axis=0) * fits)


def _grid(times: Array, values: Array) -> float:
    """Return the usual change from one move to the next, if the moves are multiples of it."""
    moves, intervals = np.diff(values), np.diff(times)
    changes = np.abs(np.diff(moves))
    # A move that is longer because its interval is, as after a lost row, is no stair.
    unexplained = np.abs(moves[1:] * intervals[:-1] - moves[:-1] * intervals[1:])
    stairs = changes[(changes > _FINE) & (2 * unexplained > changes * intervals[:-1])]
    if not len(stairs) or len(np.unique(values)) < _MIN_LEVELS:
        return 0.0
    step = float(np.quantile(stairs, 0.25, method="lower"))
    multiples = np.abs(moves[moves != 0]) / step
    on_grid = np.abs(multiples - np.maximum(np.round(multiples), 1)) <= _OFF_GRID
    return step if on_grid.mean() >= _ON_GRID_SHARE else 0.0
