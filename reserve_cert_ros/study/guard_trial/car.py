"""CommonRoad's single-track drift model of a BMW 320i, in wind, and our linear model of it.

It has Pacejka tyres with combined slip, wheel spin, and a steering rate limit of 0.4 rad/s.
"""

import math
from functools import cache
from typing import Any

from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from reserve_cert_ros.model import Model, load_model

SPEED = 20.0  # m/s
LANE_ROOM = 0.945  # m either way: a car 1.61 m wide in a lane of 3.5 m
# The lateral limit is inside the lane, and the yaw rate's is what the tyres can hold, mu g / V.
_STATE_LIMITS = (0.7, 0.12, 1.5, 0.5)  # m, rad, m/s, rad/s
_PREVIEW = 3.0  # s
_GRAVITY = 9.81
_EULER_STEP = 0.0025  # s; wheel spin, the fastest mode, has a time constant of 2.2 ms
_SERVO_TIME = 0.05  # s
_CRUISE_GAIN = 1.0  # 1/s
_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SLIP = range(7)


@cache
def _parameters() -> Any:
    return parameters_vehicle2()


@cache
def linear_model(step: float) -> Model:
    """Return what a user would write: the car's data sheet, and `lateral_vehicle`'s weights."""
    car, shipped = _parameters(), load_model("lateral_vehicle").document
    per_metre = -car.tire.p_ky1 * car.m * _GRAVITY / (car.a + car.b)  # stiffness at static load
    bicycle = {
        **shipped["bicycle"],
        "speed": SPEED,
        "speed_range": [SPEED - 2, SPEED + 2],
        "mass": car.m,
        "yaw_inertia": car.I_z,
        "front_axle_distance": car.a,
        "rear_axle_distance": car.b,
        "front_cornering_stiffness": per_metre * car.b,
        "rear_cornering_stiffness": per_metre * car.a,
    }
    state = {"lower": [-limit for limit in _STATE_LIMITS], "upper": list(_STATE_LIMITS)}
    changes = {
        "name": "bmw_320i",
        "sample_time": step,
        "horizon": round(_PREVIEW / step),
        "bicycle": bicycle,
        "constraints": {**shipped["constraints"], "state": state},
    }
    return load_model({**shipped, **changes})


class NonlinearCar:
    """The car under cruise control, with a steering servo."""

    def __init__(self, x: float, y: float, yaw: float, curvature: float) -> None:
        """Start at a pose, already turning with the road."""
        self._car = car = _parameters()
        self.wheelbase: float = car.a + car.b
        start = [x, y, self.wheelbase * curvature, SPEED, yaw, SPEED * curvature, 0.0]
        self._state: list[float] = init_std(start, car)

    @property
    def steering_angle(self) -> float:
        """Of the front wheels."""
        return self._state[_STEERING]

    @property
    def odometry(self) -> tuple[float, ...]:
        """The true x, y, yaw, speed, lateral velocity and yaw rate of the centre of gravity."""
        s = self._state
        along, across = s[_SPEED] * math.cos(s[_SLIP]), s[_SPEED] * math.sin(s[_SLIP])
        return s[_X], s[_Y], s[_YAW], along, across, s[_YAW_RATE]

    def drive(self, duration: float, command: float, force: float, moment: float) -> None:
        """Move on, with a side force in N and a yaw moment in N m added to the plant's own."""
        car, s = self._car, self._state
        for _ in range(round(duration / _EULER_STEP)):
            inputs = [(command - s[_STEERING]) / _SERVO_TIME, _CRUISE_GAIN * (SPEED - s[_SPEED])]
            rates = vehicle_dynamics_std(s, inputs, car)
            rates[_SPEED] += force * math.sin(s[_SLIP]) / car.m
            rates[_SLIP] += force * math.cos(s[_SLIP]) / (car.m * s[_SPEED])
            rates[_YAW_RATE] += moment / car.I_z
            s = [value + _EULER_STEP * rate for value, rate in zip(s, rates, strict=True)]
        self._state = s
