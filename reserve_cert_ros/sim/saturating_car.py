"""The simulated car of a `vehicle` model: a single track with tyres that saturate, and its driver.

It is not the certificate's plant: angles are not small, and each axle's force levels off, as a
hyperbolic tangent, at friction times its load.
"""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import GRAVITY, WHEELS
from reserve_cert_ros.reserve.varying import vehicle_of
from reserve_cert_ros.sim.actuator import Actuator
from reserve_cert_ros.sim.lane_keeper import LaneKeeper

_GRIP_SHARE, _LOCK_SHARE = 0.3, 0.5  # the most of each that the sharpest bend uses
_WEAVE, _WEAVE_PERIOD = 0.65, 14.0  # of the lane's room that the driver aims off centre, and s
_SLOWNESS = 1.6  # the driver is relaxed, so that a gust moves the car
_LEAST_SUBSTEPS = 10
_SUBSTEPS_PER_TIME_CONSTANT = 4  # of the fastest mode
_NEAREST_CENTRE = 0.1  # of a bend's radius; path coordinates end at its centre


class SaturatingCar:
    """`commands` are those of the last steps, oldest first: the delay's worth, and at least one."""

    def __init__(self, model: Model, cruise: float) -> None:
        """`cruise` is the usual speed."""
        self._model, self._vehicle, self._cruise = model, vehicle_of(model), cruise
        fastest = np.abs(np.linalg.eigvals(self._vehicle.bicycle.dynamics(cruise).A)).max()
        needed = math.ceil(_SUBSTEPS_PER_TIME_CONSTANT * fastest * model.sample_time)
        self._substeps = max(needed, _LEAST_SUBSTEPS)
        self._keepers: dict[float, LaneKeeper] = {}
        self._time = 0.0
        self._turn_wheels(0.0)

    @property
    def steering_angle(self) -> float:
        """Of the front wheels, now."""
        return self._actuator.angle

    def sharpest(self, speed: float) -> float:
        """Return the curvature of a brisk bend."""
        vehicle = self._vehicle
        return min(
            _GRIP_SHARE * vehicle.friction * GRAVITY / speed**2,
            _LOCK_SHARE * vehicle.steering.max_angle / vehicle.wheelbase,
        )

    def start(self, curvature: Array) -> Array:
        """Return the state of steady cornering, and turn the wheels for it."""
        steady: Array = self._model.plant(self._cruise).steady_state * curvature[0]
        self._turn_wheels(steady.item(WHEELS))
        return steady[:WHEELS]

    def driver(self, state: Array, speed: float, curvature: Array) -> float:
        """Return the lane keeper's command. It weaves a little."""
        speed = self._model.model_speed(speed)
        if speed not in self._keepers:
            self._keepers[speed] = LaneKeeper(self._vehicle, speed, _SLOWNESS)
        aim = _WEAVE * self._vehicle.lane_room * math.sin(math.tau * self._time / _WEAVE_PERIOD)
        return self._keepers[speed].command(
            state - (aim, 0, 0, 0), self.steering_angle, self.commands, curvature
        )

    def advance(
        self, state: Array, speed: float, curvature: Array, command: float, w: Array
    ) -> tuple[Array, float]:
        """Return the state after one step, and the metres of road that it took."""
        vehicle, car, k = self._vehicle, self._vehicle.bicycle, curvature.item(0)
        a, b, h = car.front_axle_distance, car.rear_axle_distance, self._substep
        grip = vehicle.friction * car.mass * GRAVITY / vehicle.wheelbase
        force, moment = (w * self._model.disturbance_units).tolist()
        (offset, heading, slip, yaw_rate), distance = state.tolist(), 0.0
        for _ in range(self._substeps):
            wheels = self._actuator.follow(command)
            front_slip = wheels - math.atan2(slip + a * yaw_rate, speed)
            front = _tyre(car.front_cornering_stiffness * front_slip, grip * b) * math.cos(wheels)
            rear_slip = math.atan2(b * yaw_rate - slip, speed)
            rear = _tyre(car.rear_cornering_stiffness * rear_slip, grip * a)
            cos, sin = math.cos(heading), math.sin(heading)
            progress = (speed * cos - slip * sin) / max(1 - k * offset, _NEAREST_CENTRE)
            distance += h * progress
            offset += h * (speed * sin + slip * cos)
            heading += h * (yaw_rate - k * progress)
            slip += h * ((front + rear + force) / car.mass - speed * yaw_rate)
            yaw_rate += h * (a * front - b * rear + moment) / car.yaw_inertia
        self._time += self._model.sample_time
        self.commands = np.append(self.commands[1:], command)
        return np.array([offset, math.remainder(heading, math.tau), slip, yaw_rate]), distance

    def _turn_wheels(self, angle: float) -> None:
        self._substep = self._model.sample_time / self._substeps
        self._actuator = Actuator(self._vehicle.steering, self._substep, angle)
        self.commands: Array = np.full(max(self._vehicle.delay_steps, 1), angle)


def _tyre(linear_force: float, most: float) -> float:
    return most * math.tanh(linear_force / most)
