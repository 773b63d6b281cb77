"""A seeded simulated car: the model's own linear bicycle, on a road, in wind."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.plant import Plant
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from reserve_cert_ros.sim.environment import Circuit, StraightRoad, Wind

ROADS = ("winding", "straight")
_BEND_SHARE = 0.75  # of the nearest limit that the sharpest bend uses at the top speed
_BEND_PERIOD = 20.0  # s for a left and a right bend
_TURBULENCE_SHARE = 0.03  # standard deviation, as a share of the reserve at rest
_SPEED_SWING = 0.2  # of the model's speed, to either side
_SPEED_PERIOD = 37.0  # s
_SPEED_RESOLUTION = 0.05  # m/s; the dynamics are discretised once for each multiple


class Simulator:
    """The car now. `step` advances it by the model's sample time; read it, do not write to it.

    - `time` (s), `speed` (m/s), `distance` (m along the road)
    - `state`: lateral error, heading error, lateral velocity, yaw rate
    - `curvature`: the road ahead, one value per model step, `curvature_spacing` metres apart
    - `steering_angle`, `disturbance` (N, N m): what acted over the step that has just ended
    - `pose`: x, y, yaw of the centre of gravity; `road.centre_line` is in the same frame

    Each step makes new arrays, so those of an earlier step may be kept. Bends and wind are sized
    from the model's limits and its reserve at rest, so any bicycle model gives a similar drive.
    """

    def __init__(
        self,
        model: Model,
        seed: int = 0,
        *,
        road: str = "winding",
        gusts: bool = True,
        vary_speed: bool = False,
    ) -> None:
        """Start on the centre line. Without `gusts`, only mild turbulence is left."""
        if model.bicycle is None or model.grid is None:
            raise ModelError(f"{model.origin}: the simulated car needs a 'bicycle' model")
        if road not in ROADS:
            raise InputError(f"road: expected one of {', '.join(ROADS)}, found '{road}'")
        if seed < 0:
            raise InputError(f"seed: must not be negative, found {seed}")
        self.model, self._bicycle = model, model.bicycle
        self._cruise = cruise = model.grid.default
        room = min(_SPEED_SWING * cruise, cruise - model.grid.low, model.grid.high - cruise)
        self._swing = room if vary_speed else 0.0
        self._plants: dict[float, Plant] = {}
        self._transitions: dict[int, Array] = {}
        self._steps_ahead = np.arange(float(model.horizon))
        self._steering_range = model.limits.range_of(-1)

        road_rng, wind_rng = np.random.default_rng(seed).spawn(2)
        self.road: StraightRoad | Circuit = StraightRoad()
        if road == "winding":
            self.road = Circuit(self._sharpest(), _BEND_PERIOD * cruise, road_rng)
        reserve = exact_reserve(build_problem(model), np.zeros(4)) or 0.0
        self._wind = Wind(
            _TURBULENCE_SHARE * reserve, reserve if gusts else 0.0, model.sample_time, wind_rng
        )

        self.steps, self.distance = 0, 0.0
        self._look_ahead()
        self.state: Array = self._plant(cruise).steady_state * self.curvature[0]
        self.steering_angle = self.driver()
        self.disturbance: Array = np.zeros(2)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.steps * self.model.sample_time

    @property
    def pose(self) -> tuple[float, float, float]:
        """The centre of gravity's x, y and yaw."""
        x, y, heading = self.road.pose(self.distance)
        offset, heading_error = self.state[:2].tolist()
        yaw = math.remainder(heading + heading_error, math.tau)
        return x - offset * math.sin(heading), y + offset * math.cos(heading), yaw

    def driver(self) -> float:
        """Return the default steering angle, `K x + feedforward * k`."""
        plant = self._plant(self.speed)
        return float((plant.K @ self.state + plant.feedforward * self.curvature[0])[0])

    def step(self, steering_angle: float | None = None, disturbance: Array | None = None) -> None:
        """Hold a steering angle for one step, within the model's limits.

        The default driver steers when the angle is None or not finite. A `disturbance`, in N and
        N m, acts instead of the wind.
        """
        if steering_angle is None or not math.isfinite(steering_angle):
            steering_angle = self.driver()
        low, high = self._steering_range
        self.steering_angle = min(max(float(steering_angle), low), high)
        w = self._wind.blow(self.time)
        if disturbance is not None:
            w = disturbance / self.model.disturbance_units
        held = np.concatenate([self.state, [self.steering_angle], w, self.curvature[:1]])
        self.state = self._transition() @ held
        self.disturbance = w * self.model.disturbance_units
        self.distance += self.curvature_spacing
        self.steps += 1
        self._look_ahead()

    def _look_ahead(self) -> None:
        self.speed = self._cruise + self._swing * math.sin(math.tau * self.time / _SPEED_PERIOD)
        self.curvature_spacing = self.speed * self.model.sample_time
        self.curvature = self.road.curvature(
            self.distance + self.curvature_spacing * self._steps_ahead
        )

    def _plant(self, speed: float) -> Plant:
        speed = self.model.model_speed(speed)
        if speed not in self._plants:
            self._plants[speed] = self.model.plant(speed)
        return self._plants[speed]

    def _transition(self) -> Array:
        """Return `[A B E D]` at the current speed, which is finer than the model's grid."""
        key = round((self.speed - self._cruise) / _SPEED_RESOLUTION)
        if key not in self._transitions:
            dynamics = self._bicycle.dynamics(self._cruise + key * _SPEED_RESOLUTION)
            held = dynamics.discretised(self.model.sample_time)
            self._transitions[key] = np.column_stack([held.A, held.B, held.E, held.D])
        return self._transitions[key]

    def _sharpest(self) -> float:
        """Return the curvature at which steady cornering uses its share of the nearest limit."""
        plant = self._plant(self._cruise + self._swing)
        use = self.model.limits.F @ np.concatenate([plant.steady_state, plant.steady_input])
        # With no limit on cornering, take a bend of 2 m/s^2.
        return _BEND_SHARE / float(np.abs(use).max()) if use.any() else 2.0 / self._cruise**2
