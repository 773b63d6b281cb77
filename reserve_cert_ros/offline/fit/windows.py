"""A drive as plain arrays, and cut into windows of one second on a common grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.signal import savgol_filter

from reserve_cert_ros.arrays import Array

STEP = 0.02  # s
STEPS = 50  # of a window
MARGIN = 25  # steps of the steering angle that a window has before and after it
RUN_IN = 150  # steps of commands that a window has before it
LONGEST_GAP = 0.3  # s between two samples
_SMOOTHING = 11  # steps around a window's start that give its first state

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Signals:
    """What the sensors said of the centre of gravity, with no calibration. NaN is not measured."""

    time: Array  # s
    speed: Array
    lateral_velocity: Array
    yaw_rate: Array
    angle: Array  # of the wheels
    command: Array  # the one in force
    command_time: Array  # when it was given


@dataclass(frozen=True)
class Windows:
    """The last axis counts the windows, and the one before it the steps of each."""

    start: Array  # s, with the logs laid end to end
    speed: Array
    motion: Array  # the lateral velocity and the yaw rate
    first: Array  # those at the start, smoothed: one sample's noise would bias the fit
    yaw_rate_before: Array  # over `MARGIN`, up to the start
    angle: Array  # with `MARGIN`
    command: Array  # the mean over each step, with `RUN_IN`

    def __len__(self) -> int:
        """Count the windows, which is also their seconds."""
        return len(self.start)

    def where(self, chosen: Mask) -> "Windows":
        """Return some of the windows."""
        return Windows(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    @property
    def has_slip(self) -> Mask:
        """Which windows have a measured lateral velocity."""
        return _known(np.vstack([self.motion[0], self.first[0]]))

    @property
    def has_angle(self) -> Mask:
        """Which windows have a measured steering angle."""
        return _known(self.angle)

    @property
    def has_command(self) -> Mask:
        """Which windows have steering commands."""
        return _known(self.command)

    @property
    def acceleration(self) -> Array:
        """The size of each window's lateral acceleration, as that of steady cornering."""
        return np.asarray(np.abs(self.speed * self.motion[1]).mean(axis=0))


def cut(logs: Iterable[Signals], low: float, high: float) -> Windows | None:
    """Return every second that has a yaw rate, a steering and a speed from `low` to `high`."""
    parts, elapsed = [], 0.0
    for log in logs:
        for piece in _unbroken(log):
            if (duration := piece.time[-1] - piece.time[0]) > (STEPS + 2 * MARGIN + 2) * STEP:
                parts.append(_windows(piece, elapsed))
            elapsed += duration
    if not parts:
        return None
    every = Windows(
        *(np.concatenate([getattr(part, f.name) for part in parts], -1) for f in fields(Windows))
    )
    usable = ((every.speed >= low) & (every.speed <= high)).all(axis=0)
    usable &= every.has_angle | every.has_command
    return every.where(usable) if usable.any() else None


def _known(values: Array) -> Mask:
    return np.asarray(np.isfinite(values).all(axis=0))


def _unbroken(log: Signals) -> Iterator[Signals]:
    """Leave out repeated and unusable samples, and split at gaps and where time goes back."""
    kept = np.flatnonzero(
        np.isfinite(log.speed + log.yaw_rate) & (np.diff(log.time, prepend=-np.inf) != 0)
    )
    steps = np.diff(log.time[kept])
    for rows in np.split(kept, np.flatnonzero((steps <= 0) | (steps > LONGEST_GAP)) + 1):
        if len(rows):
            yield Signals(*(getattr(log, field.name)[rows] for field in fields(log)))


def _windows(log: Signals, elapsed: float) -> Windows:
    grid = np.arange(log.time[0], log.time[-1], STEP)
    starts = np.arange(MARGIN, len(grid) - STEPS - MARGIN, STEPS)

    def steps(first: int, last: int) -> NDArray[np.intp]:
        return np.asarray(np.maximum(np.arange(first, last + 1)[:, None] + starts, 0))

    speed, angle, *both = (
        np.interp(grid, log.time, values)
        for values in (log.speed, log.angle, log.lateral_velocity, log.yaw_rate)
    )
    motion = np.array(both)
    return Windows(
        start=elapsed + STEP * starts,
        speed=speed[steps(0, STEPS)],
        motion=motion[:, steps(0, STEPS)],
        first=savgol_filter(motion, _SMOOTHING, 2, mode="nearest")[:, starts],
        yaw_rate_before=motion[1, steps(-MARGIN, 0)],
        angle=angle[steps(-MARGIN, STEPS + MARGIN)],
        command=_held(log, grid)[steps(-RUN_IN, STEPS - 1)],
    )


def _held(log: Signals, grid: Array) -> Array:
    """Return the mean command over each step; each holds from its own time until the next."""
    known = np.isfinite(log.command)
    if not known.any():
        return np.full(len(grid) - 1, np.nan)
    times = np.append(np.maximum.accumulate(log.command_time[known]), log.time[-1] + LONGEST_GAP)
    area = np.append(0.0, np.cumsum(log.command[known] * np.diff(times)))
    means = np.diff(np.interp(grid, times, area)) / STEP
    return np.where(np.isfinite(np.interp(grid[:-1], log.time, log.command)), means, np.nan)
