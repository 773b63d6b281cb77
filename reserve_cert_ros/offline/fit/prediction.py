"""Open-loop predictions of all windows at once, in the sensors' own terms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.offline.fit.windows import MARGIN, RUN_IN, STEP, STEPS, Windows

SLIP, YAW_RATE, ANGLE = range(3)  # what is predicted
_RATE_SPAN = 5  # steps over which the steering's rate is measured
_LARGEST_ANGLE = 1.4  # rad; the tangent of a wild guess stays finite
Values = Mapping[str, float]  # by the names of `unknowns`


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
        # The wheels' own top rate cannot be too low a limit for them, as the sheet's may be.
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
        """Return the angle that the commands give, after a run-in that forgets its start."""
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

    It lags behind the one at which the tyres would just hold the car in its turn.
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
