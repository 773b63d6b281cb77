"""A drive cut into windows of one second, and open-loop predictions of its sensors in each."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal import savgol_filter

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.offline.fit.signals import Signals

STEP = 0.02  # s
STEPS = 50  # of a window
MARGIN = 25  # steps of the steering angle that a window has before and after it
RUN_IN = 150  # steps of commands that a window has before it
LONGEST_GAP = 0.3  # s between two samples
_SMOOTHING = 11  # steps around a window's start that give its first state

Mask = NDArray[np.bool_]

SLIP, YAW_RATE, ANGLE = range(3)  # what is predicted
_RATE_SPAN = 5  # steps over which the steering's rate is measured
_LARGEST_ANGLE = 1.4  # rad; keeps the tangent finite for any trial values
Values = Mapping[str, float]  # by the names of `fit_parameters`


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


class Predictor:
    """The vehicle's own equations, driven by the logged speed and steering."""

    def __init__(self, vehicle: Vehicle, windows: Windows) -> None:
        """`vehicle` gives what is never fitted."""
        self._vehicle, self.windows = vehicle, windows
        self._has_angle, self._has_slip = windows.has_angle, windows.has_slip
        angle = windows.angle[MARGIN:-MARGIN]
        self.measured: Array = np.concatenate([windows.motion, angle[None]])
        self.measured[SLIP][:, ~self._has_slip] = np.nan
        self.measured[ANGLE][:, ~(self._has_angle & windows.has_command)] = np.nan
        # Prefer the measured top rate as the limit, since the sheet's may be too low.
        self._rate = fastest_steering(windows) or (
            vehicle.steering.max_rate / vehicle.calibration.steering_gain
        )
        self._followed = lru_cache(maxsize=4)(self._follow)

    def bicycle(self, values: Values) -> Bicycle:
        """Return the car with these values."""
        keys = ("front_cornering_stiffness", "rear_cornering_stiffness", "yaw_inertia")
        return replace(self._vehicle.bicycle, **{key: values[key] for key in keys})

    def wheels(self, values: Values) -> Array:
        """Return the true angle's tangent from `MARGIN` before; from commands, if not measured."""
        reported = _delayed(self.windows.angle, MARGIN + STEPS + 1, values["latency"])
        angle = np.where(self._has_angle, reported, self._followed(values["delay"], values["lag"]))
        true = values["steering_gain"] * (angle - values["steering_offset"])
        return np.asarray(np.tan(np.clip(true, -_LARGEST_ANGLE, _LARGEST_ANGLE)))

    def in_car_axes(
        self, values: Values, speed: Array, motion: Array
    ) -> tuple[Array, Array, Array]:
        """Calibrate a speed, lateral velocity and yaw rate. A wheel speed is not turned."""
        cos, sin = math.cos(values["yaw_offset"]), math.sin(values["yaw_offset"])
        yaw_rate = motion[YAW_RATE] - values["gyro_bias"]
        forward = np.where(self._has_slip, cos * speed - sin * motion[SLIP], speed)
        return forward, sin * speed + cos * motion[SLIP] - values["offset_x"] * yaw_rate, yaw_rate

    def predict(self, values: Values) -> Array:
        """Return what the sensors should have read: signals x steps x windows, like `measured`."""
        windows, car = self.windows, self.bicycle(values)
        speed = self.in_car_axes(values, windows.speed, windows.motion)[0]
        _, slip, yaw_rate = self.in_car_axes(values, windows.speed[0], windows.first)
        wheels = self.wheels(values)
        if not self._has_slip.all():
            before = windows.yaw_rate_before - values["gyro_bias"]
            unmeasured = _slip_after(car, speed[0], before, wheels[: MARGIN + 1])
            slip = np.where(self._has_slip, slip, unmeasured)
        slip, yaw_rate = _integrate(car, speed, wheels[MARGIN:], slip, yaw_rate)
        slip += values["offset_x"] * yaw_rate
        followed = self._followed(values["delay"], values["lag"])[MARGIN:]
        return np.array(
            [
                math.cos(values["yaw_offset"]) * slip - math.sin(values["yaw_offset"]) * speed,
                yaw_rate + values["gyro_bias"],
                values["command_gain"] * followed + values["command_offset"],
            ]
        )

    def _follow(self, delay: float, lag: float) -> Array:
        """Simulate the actuator on the commands, from `RUN_IN` steps earlier so that it settles."""
        if not self.windows.has_command.any():
            return np.full((MARGIN + STEPS + 1, len(self.windows)), np.nan)
        share, reach = -math.expm1(-STEP / lag) if lag else 1.0, self._rate * STEP
        commands = _delayed(self.windows.command, RUN_IN + STEPS, delay)
        angles = [commands[0]]
        for command in commands:
            move = share * (command - angles[-1])
            angles.append(angles[-1] + np.minimum(np.maximum(move, -reach), reach))
        return np.array(angles[RUN_IN - MARGIN :])


def fastest_steering(windows: Windows) -> float:
    """Return the highest rate of the measured angle; 0 if there is none."""
    angle = windows.angle[:, windows.has_angle]
    moves = np.abs(angle[_RATE_SPAN:] - angle[:-_RATE_SPAN])
    return float(moves.max(initial=0.0)) / (_RATE_SPAN * STEP)


def _delayed(signal: Array, count: int, delay: float) -> Array:
    """Return the first `count` steps as they were `delay` earlier."""
    whole, part = divmod(-delay / STEP, 1.0)
    rows = int(whole) + np.arange(count)
    earlier, later = (signal.take(rows + i, axis=0, mode="clip") for i in (0, 1))
    return np.asarray(earlier + part * (later - earlier))


def _slip_after(car: Bicycle, speed: Array, yaw_rate: Array, wheels: Array) -> Array:
    """Return the lateral velocity to which this steering and yaw rate have led.

    It follows the steady-state lateral velocity with a first-order lag.
    """
    front, rear = car.front_cornering_stiffness, car.rear_cornering_stiffness
    coupling = car.rear_axle_distance * rear - car.front_axle_distance * front
    held = (front * wheels * speed + (coupling - car.mass * speed**2) * yaw_rate) / (front + rear)
    ages = STEP * (np.arange(MARGIN, 0, -1)[:, None] - 0.5)
    remaining = np.exp(-ages * (front + rear) / (car.mass * speed))
    return np.asarray(held[-1] - (remaining * np.diff(held, axis=0)).sum(axis=0))


def _integrate(
    car: Bicycle, speed: Array, wheels: Array, slip: Array, yaw_rate: Array
) -> tuple[Array, Array]:
    """Step `Bicycle.dynamics` by the trapezoidal rule, which is stable however slow the car."""
    V, angle = (speed[1:] + speed[:-1]) / 2, (wheels[1:] + wheels[:-1]) / 2
    unit = car.dynamics(1.0)
    (p, q), (r, s) = STEP / 2 * unit.A[2:, 2:]
    # The tyres' terms fall with speed. One entry also holds the centripetal term, -V.
    p, q, r, s = p / V, (q + STEP / 2) / V - STEP / 2 * V, r / V, s / V
    inverse = np.array([[1 - s, q], [r, 1 - p]]) / ((1 - p) * (1 - s) - q * r)
    driven = np.einsum("ijkw,j,kw->ikw", inverse, STEP * unit.B[2:, 0], angle)
    states = [np.array([slip, yaw_rate])]
    for k in range(STEPS):
        x = states[-1]
        states.append(2 * (inverse[:, :, k] * x).sum(axis=1) - x + driven[:, k])
    slips, yaw_rates = np.stack(states, axis=1)
    return slips, yaw_rates
