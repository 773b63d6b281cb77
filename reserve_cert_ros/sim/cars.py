"""The simulated cars, with their steering actuator and their drivers.

A `bicycle` model gets a `LinearCar`, which follows the model's own equations. A `vehicle` gets a
`SaturatingCar`, whose tyres and actuator share no formula with `model`, so that an error in either
shows. Its angles are not small, and each axle's force levels off, as a hyperbolic tangent, at
friction times its load.
"""

import math
from collections import deque

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.model import CarModel, VehicleModel
from reserve_cert_ros.model.vehicle import GRAVITY, WHEELS, Steering, Vehicle

_RESPONSE_TIME = 0.27  # s per sqrt(m) of wheelbase: 0.45 s for a road car
_PREVIEW = 8.0  # response times

_LIMIT_SHARE = 0.75  # of the nearest limit that the sharpest bend uses
_SPEED_RESOLUTION = 0.05  # m/s; the dynamics are discretised once for each multiple

_GRIP_SHARE, _LOCK_SHARE = 0.3, 0.5  # the most of each that the sharpest bend uses
_WEAVE, _WEAVE_PERIOD = 0.65, 14.0  # of the lane's room that the driver aims off centre, and s
_SLOWNESS = 1.6  # the driver is relaxed, so that a gust moves the car
_MIN_SUBSTEPS = 10
_SUBSTEPS_PER_TIME_CONSTANT = 4  # of the fastest mode
_NEAREST_CENTRE = 0.1  # of a bend's radius; path coordinates end at its centre


class Actuator:
    """A delay, then a lag within the rate limit and the lock. `angle` is the wheels', in rad."""

    def __init__(self, steering: Steering, step: float, angle: float) -> None:
        """Start at rest at `angle`. The delay is rounded to whole steps of `step` seconds."""
        self._lock, self._reach = steering.max_angle, steering.max_rate * step
        self._share = -math.expm1(-step / steering.lag) if steering.lag else 1.0
        self._queued = deque([angle] * round(steering.delay / step))
        self.angle = angle

    def follow(self, command: float) -> float:
        """Move on by one step, and return the mean angle over it."""
        self._queued.append(min(max(command, -self._lock), self._lock))
        move = self._share * (self._queued.popleft() - self.angle)
        move = min(max(move, -self._reach), self._reach)
        self.angle += move
        return self.angle - move / 2


class LaneKeeper:
    """LQR with preview, on the lateral error, its rate, and the jerk that the steering causes."""

    def __init__(self, vehicle: Vehicle, speed: float, slowness: float = 1.0) -> None:
        """Design for one speed. With more `slowness` it takes that many times longer to respond."""
        plant, self._room = vehicle.dynamics(speed), vehicle.lane_room
        time = slowness * max(
            _RESPONSE_TIME * math.sqrt(vehicle.wheelbase), vehicle.wheelbase / speed
        )
        cornering = speed**2 / (vehicle.wheelbase + max(vehicle.understeer, 0.0) * speed**2)
        jerk = cornering * vehicle.lag_share / vehicle.sample_time
        costs = np.zeros((3, vehicle.size + 1))  # rows on the state and the input
        costs[0, 0] = 1.0
        costs[1, 1:3] = time * speed, time
        costs[2, WHEELS : WHEELS + 2] = -jerk * time**3, jerk * time**3
        weights = costs.T @ costs
        Q, S, R = weights[:-1, :-1], weights[:-1, -1:], weights[-1:, -1:]
        P = linalg.solve_discrete_are(plant.A, plant.B, Q, R, s=S)
        scale = (R + plant.B.T @ P @ plant.B).item()
        self._gain = -(plant.B.T @ P @ plant.A + S.T)[0] / scale
        closed, effect, ahead = plant.A + plant.B * self._gain, plant.B[:, 0], []
        for _ in range(math.ceil(_PREVIEW * time / vehicle.sample_time) + vehicle.delay_steps):
            ahead.append(-effect @ P @ plant.D / scale)
            effect = closed @ effect
        self._ahead = np.array(ahead)

    def command(self, state: Array, wheels: float, commands: Array, curvature: Array) -> float:
        """Steer for a road with one curvature a step, the last held. `commands` end with now."""
        delay = len(self._gain) - WHEELS - 1  # a command that is not known is the wheels' angle
        known = commands[max(len(commands) - delay, 0) :]
        x = np.concatenate([state, np.full(1 + delay - len(known), wheels), known])
        x[0] = min(max(x[0], -self._room), self._room)  # from far out, come back at a sane angle
        road = curvature.take(np.arange(len(self._ahead)), mode="clip")
        return float(self._gain @ x + self._ahead @ road)


class LinearCar:
    """A `bicycle` under its own feedback law. Its wheels turn at once, so `commands` is empty."""

    def __init__(self, model: CarModel, cruise: float) -> None:
        """`cruise` is the usual speed, in m/s."""
        self._model, self._bicycle, self._cruise = model, model.bicycle, cruise
        self._steering_range = model.limits.range_of(-1)
        self._transitions: dict[int, Array] = {}
        self.steering_angle = 0.0
        self.commands: Array = np.zeros(0)

    def sharpest(self, speed: float) -> float:
        """Return the curvature at which steady cornering uses its share of the nearest limit."""
        plant = self._model.plant(speed)
        use = self._model.limits.F @ np.concatenate([plant.steady_state, plant.steady_input])
        # With no limit on cornering, take a bend of 2 m/s^2.
        return _LIMIT_SHARE / float(np.abs(use).max()) if use.any() else 2.0 / self._cruise**2

    def start(self, curvature: Array) -> Array:
        """Return the state of steady cornering, and turn the wheels for it."""
        state: Array = self._model.plant(self._cruise).steady_state * curvature[0]
        self.steering_angle = self.driver(state, self._cruise, curvature)
        return state

    def driver(self, state: Array, speed: float, curvature: Array) -> float:
        """Return `K x + feedforward * k`."""
        plant = self._model.plant(speed)
        return float((plant.K @ state + plant.feedforward * curvature[0])[0])

    def advance(
        self, state: Array, speed: float, curvature: Array, command: float, w: Array
    ) -> tuple[Array, float]:
        """Return the state after one step, and the metres of road that it took."""
        low, high = self._steering_range
        self.steering_angle = min(max(command, low), high)
        held = np.concatenate([state, [self.steering_angle], w, curvature[:1]])
        return self._transition(speed) @ held, speed * self._model.sample_time

    def _transition(self, speed: float) -> Array:
        """Return `[A B E D]` at a speed, which is finer than the model's grid."""
        key = round((speed - self._cruise) / _SPEED_RESOLUTION)
        if key not in self._transitions:
            dynamics = self._bicycle.dynamics(self._cruise + key * _SPEED_RESOLUTION)
            held = dynamics.discretised(self._model.sample_time)
            self._transitions[key] = np.column_stack([held.A, held.B, held.E, held.D])
        return self._transitions[key]


class SaturatingCar:
    """A `vehicle`. `commands` are the last `delay_steps`, and at least one, oldest first."""

    commands: Array

    def __init__(self, model: VehicleModel, cruise: float) -> None:
        """`cruise` is the usual speed, in m/s."""
        self._model, self._vehicle, self._cruise = model, model.vehicle, cruise
        fastest = np.abs(np.linalg.eigvals(self._vehicle.bicycle.dynamics(cruise).A)).max()
        needed = math.ceil(_SUBSTEPS_PER_TIME_CONSTANT * fastest * model.sample_time)
        self._substeps = max(needed, _MIN_SUBSTEPS)
        self._keepers: dict[float, LaneKeeper] = {}
        self._time, self.weaves = 0.0, True
        self._turn_wheels(0.0)

    @property
    def steering_angle(self) -> float:
        """Of the front wheels, now."""
        return self._actuator.angle

    def sharpest(self, speed: float) -> float:
        """Return the curvature, in 1/m, of the sharpest bend that the road may have."""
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
            state - (aim * self.weaves, 0, 0, 0), self.steering_angle, self.commands, curvature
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
        self.commands = np.full(max(self._vehicle.delay_steps, 1), angle)


def _tyre(linear_force: float, most: float) -> float:
    return most * math.tanh(linear_force / most)
