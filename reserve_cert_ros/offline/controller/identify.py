"""The controller's gains near one speed, by least squares.

The steering is regressed on the controller's terms and on the road's curvature. Its own past is no
regressor: with one, noise in the log makes the controller look late. Every signal is taken relative
to steady cornering and scaled to a lateral motion, so that the gains change little with speed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.offline.controller.loop import (
    SIGNALS,
    TERMS,
    actuator_filter,
    term_poles,
    time_scale,
)
from reserve_cert_ros.offline.controller.signals import Signals
from reserve_cert_ros.offline.workers import batches

PARTS = 8  # of the log; the interval comes from leaving out each in turn

# For a road car, in s and Hz:
_PREVIEW = (-2, -1.3, -0.8, -0.5, -0.3, -0.15, 0, 0.15, 0.3, 0.5, 0.75, 1, 1.3, 1.6, 2, 2.5, 3.5)
_BAND = (0.03, 1.0)  # above it a log is mostly noise, and below it mostly offsets
_RIDGE, _SLOPE_RIDGE = 1e-7, 1e-6  # of a column's mean square
_LEAST_SPREAD = 0.1  # of the speed's logarithm; over less, the gains' slopes are held near 0
_BLOCK = 8192  # rows that are in memory at once
_FEEDBACK = 2 * len(TERMS)  # columns: each term, and its change with speed


class Gains(NamedTuple):
    """One estimate of the controller, as the weights of its terms."""

    whole: Array
    partial: Array  # a row for each part of the log that is left out
    residual: Array  # the steering that the terms do not give
    stray: Array  # m; the lateral error that the road does not give
    interval: float  # s between the values of those two


def identify(logs: Sequence[Signals], vehicle: Vehicle, speed: float) -> list[Gains]:
    """Return the gains by each source of the steering. The logs share a step and those sources."""
    step = logs[0].step
    low, high = np.minimum(np.array(_BAND) / time_scale(vehicle), 0.4 / step)
    prefilter = np.vstack(
        [
            signal.butter(1, low, "highpass", fs=1 / step, output="sos"),
            signal.butter(3, high, fs=1 / step, output="sos"),
        ]
    )
    stride, blocks = max(int(0.25 / high / step), 1), []
    for log in logs:
        columns, chosen = _Columns(log, vehicle), np.flatnonzero(log.usable)
        # The law holds in each row, so it also holds for rows that are filtered across a gap.
        for rows in batches(chosen, _BLOCK):
            filtered = signal.sosfilt(prefilter, columns.at(np.array(rows), speed), axis=0)
            blocks.append(filtered[::stride].copy())
    table, width = np.vstack(blocks), 2 * (len(TERMS) + len(_PREVIEW) + 1)
    moments = np.array([part.T @ part for part in np.array_split(table, PARTS)])
    whole = moments.sum(axis=0)
    sizes = np.diag(whole)[:width].reshape(-1, 2).copy()
    sizes[:, 1] = np.maximum(sizes[:, 1], _LEAST_SPREAD**2 * sizes[:, 0])
    ridge = np.diag((sizes * (_RIDGE, _SLOPE_RIDGE)).ravel() + 1e-12)
    stack = np.concatenate([[whole], whole - moments])
    weights = np.linalg.solve(stack[:, :width, :width] + ridge, stack[:, :width, width:])
    residuals = table[:, width:] - table[:, :width] @ weights[0]
    road = slice(_FEEDBACK, width)
    by_road = np.linalg.solve(whole[road, road] + ridge[road, road], whole[road, 0])
    stray = table[:, 0] - table[:, road] @ by_road
    units = _units(vehicle, np.array([speed]))[0]
    gains = weights[:, :_FEEDBACK:2] * (units[SIGNALS] / units[3])[:, None]
    return [
        Gains(gains[0, :, i], gains[1:, :, i], residual / units[3], stray, stride * step)
        for i, residual in enumerate(residuals.T)
    ]


class _Columns:
    """The regressors of one log, and then its steering."""

    def __init__(self, log: Signals, vehicle: Vehicle) -> None:
        car, V, k = vehicle.bicycle, log.speed, log.curvature
        crab = car.rear_axle_distance - car.slip_at_unit_acceleration[1] * V**2
        self._units = _units(vehicle, V)
        errors = (log.errors - np.column_stack([0 * k, -crab * k, V * k])) * self._units[:, :3]
        # The steering is that of the wheels, so the terms pass through the actuator too.
        errors = signal.lfilter(*actuator_filter(vehicle.steering, log.step), errors, axis=0)
        poles = zip(SIGNALS, term_poles(vehicle, log.step), strict=True)
        self._terms = [signal.lfilter([1 - p], [1, -p], errors[:, i]) for i, p in poles]
        self._log, self._driven = log, log.step * np.cumsum(V)
        self._preview = time_scale(vehicle) * np.array(_PREVIEW)

    def at(self, rows: NDArray[np.intp], speed: float) -> Array:
        log, V, per_tangent = self._log, self._log.speed[rows], self._units[rows, 3]
        ahead = self._driven[rows, None] + V[:, None] * self._preview
        cornering = V[:, None] ** 2 * np.interp(ahead, self._driven, log.curvature)
        plain = np.column_stack([*(term[rows] for term in self._terms), cornering, per_tangent])
        both = np.stack([plain, plain * np.log(V / speed)[:, None]], axis=2).reshape(len(rows), -1)
        turn = V**2 * log.curvature[rows]
        return np.column_stack(
            [both, *(u[rows] * per_tangent - turn for u in log.steering.values())]
        )


def _units(vehicle: Vehicle, speeds: Array) -> Array:
    """Return what turns the signals into m, m/s and m/s2, and the steering into m/s2."""
    per_tangent = speeds**2 / (vehicle.wheelbase + max(vehicle.understeer, 0.0) * speeds**2)
    return np.column_stack([np.ones(len(speeds)), speeds, speeds, per_tangent])
