"""CommonRoad's single-track drift model, in wind and behind a steering, and its data sheet.

It has Pacejka tyres with combined slip, load transfer and wheel spin.
"""

import math
from copy import deepcopy
from dataclasses import asdict, replace
from functools import cache
from typing import Any, NamedTuple, cast

from vehiclemodels.init_std import init_std
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import GRAVITY, Steering, Vehicle
from reserve_cert_ros.sim.cars import Actuator

QUICK, AUTOWARE, SMALL = "quick steering", "Autoware's steering", "1:10 car"
CORNERS, GATED, BUS = "car with corners", "behind Autoware's gate", "bus"
VAN = "van"
_SHIPPED = {SMALL: "f1tenth_vehicle", BUS: "bus", VAN: "van"}
_BUS_LANE = 4.5  # m, for bends down to about 40 m
_OVERHANGS = {"front_overhang": 0.85, "rear_overhang": 1.08}  # m
_GATE = {"max_lateral_jerk": 7.0, "max_lateral_acceleration": 5.0}
_DELAY_AND_LAG = {QUICK: (0.1, 0.1), AUTOWARE: (0.24, 0.27)}  # s
_DELAY_AND_LAG |= {CORNERS: _DELAY_AND_LAG[QUICK], GATED: _DELAY_AND_LAG[AUTOWARE]}
_SUBSTEPS = 10  # of a model step
_CRUISE_GAIN = 2.0  # 1/s
_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SLIP, _FRONT_SPIN, _REAR_SPIN = range(9)


class TrialCar(NamedTuple):
    """The plant's parameters and steering, and the model that is certified."""

    parameters: Any
    steering: Steering
    model: VehicleModel
    understeer: float = 0.0  # rad per m/s2 by which the front wheels give way to their load

    @property
    def vehicle(self) -> Vehicle:
        """The car as the model knows it."""
        return self.model.vehicle

    @property
    def room(self) -> float:
        """The distance from the lane's centre at which a straight car's side crosses the edge."""
        return (self.vehicle.lane_width - self.vehicle.width) / 2

    def with_tyres(self, stiffness: float) -> "TrialCar":
        """Return the car with a multiple of its model's cornering stiffness.

        One with softer tyres also has 10 % more mass and 20 % more lag than its model.
        """
        car, excess = deepcopy(self.parameters), 0.1 * (stiffness < 1)
        car.m, car.I_z = (1 + excess) * car.m, (1 + excess) * car.I_z
        car.tire.p_ky1 *= stiffness / (1 + excess)  # the stiffness is this times the load
        steering = replace(self.steering, lag=(1 + 2 * excess) * self.steering.lag)
        return TrialCar(car, steering, self.model, self.understeer * (1 + excess) / stiffness)


@cache
def trial_car(name: str, understeer: float = 0.0) -> TrialCar:
    """Return CommonRoad's BMW 320i with either steering, or its equations at another size.

    Its one tyre law makes it neutral, so the `understeer` is that of a compliant front axle.
    """
    car = parameters_vehicle2()
    if name in _SHIPPED:
        shipped = cast("VehicleModel", load_model(_SHIPPED[name]))
        sheet = deepcopy(shipped.document)
        sheet["lane"] |= {"width": _BUS_LANE} if name == BUS else {}
        _resize(car, shipped.vehicle)
    else:
        delay, lag = _DELAY_AND_LAG[name]
        steering = Steering(max_angle=0.6, max_rate=car.steering.v_max, lag=lag, delay=delay)
        sheet = {"vehicle": {"width": car.w, "speed_range": [3, 35]}, "lane": {"width": 3.5}}
        sheet["steering"] = asdict(steering) | (_GATE if name == GATED else {})
        sheet["vehicle"] |= _OVERHANGS if name == CORNERS else {}
    per_metre = -car.tire.p_ky1 * car.m * GRAVITY / (car.a + car.b)  # stiffness at static load
    compliance = understeer * (car.a + car.b) / (car.m * car.b)  # rad/N
    sheet["vehicle"] |= {
        "mass": car.m,
        "wheelbase": car.a + car.b,
        "front_axle_distance": car.a,
        "yaw_inertia": car.I_z,
        "front_cornering_stiffness": 1 / (1 / (per_metre * car.b) + compliance),
        "rear_cornering_stiffness": per_metre * car.a,
        "friction": car.tire.p_dy1,
    }
    model = cast("VehicleModel", load_model(sheet))
    return TrialCar(car, model.vehicle.steering, model, understeer)


def _resize(car: Any, vehicle: Vehicle) -> None:
    """Give the plant a vehicle's size. Its one tyre law takes the mean of the two stiffnesses."""
    chassis, scale = vehicle.bicycle, vehicle.wheelbase / (car.a + car.b)
    car.I_y_w *= chassis.mass / car.m * scale**2
    car.h_s, car.R_w = scale * car.h_s, scale * car.R_w
    car.m, car.I_z = chassis.mass, chassis.yaw_inertia
    car.a, car.b = chassis.front_axle_distance, chassis.rear_axle_distance
    stiffness = chassis.front_cornering_stiffness + chassis.rear_cornering_stiffness
    car.tire.p_ky1 = -stiffness / (chassis.mass * GRAVITY)
    car.tire.p_vx1 = 0.0  # it shifts an angle by a share of the load, which spins a bus's wheels
    car.steering.v_min, car.steering.v_max = -vehicle.steering.max_rate, vehicle.steering.max_rate


class NonlinearCar:
    """The car under cruise control."""

    def __init__(self, car: TrialCar, speed: float, offset: float, heading: float) -> None:
        """Start `offset` to the left of the origin, with straight wheels."""
        self._car, self._step = car.parameters, car.model.sample_time / _SUBSTEPS
        self._actuator = Actuator(car.steering, self._step, 0.0)
        self._understeer, self._front_load = car.understeer, 0.0  # the latter in m/s2
        self._gate, self._passed = car.vehicle.gate, 0.0
        self._state: list[float] = init_std([0.0, offset, 0.0, speed, heading, 0.0, 0.0], self._car)

    @property
    def steering_angle(self) -> float:
        """Of the front wheels."""
        return self._actuator.angle

    @property
    def odometry(self) -> tuple[float, ...]:
        """The true x, y, yaw, speed, lateral velocity and yaw rate of the centre of gravity."""
        s = self._state
        along, across = s[_SPEED] * math.cos(s[_SLIP]), s[_SPEED] * math.sin(s[_SLIP])
        return s[_X], s[_Y], s[_YAW], along, across, s[_YAW_RATE]

    def drive(
        self, command: float, speed: float, acceleration: float, force: float, moment: float
    ) -> None:
        """Move on by a model step, with a side force in N and a yaw moment in N m.

        The steps are Euler's. They are implicit in the wheels' spin, which settles in milliseconds.
        """
        car, s, h = self._car, self._state, self._step
        spin = car.R_w**2 * car.tire.p_kx1 * car.m * GRAVITY / 2 / car.I_y_w  # per s, at 1 m/s
        inputs = [0.0, acceleration + _CRUISE_GAIN * (speed - s[_SPEED])]
        per_unit = (car.a + car.b) / s[_SPEED] ** 2
        change, most = (
            self._gate.jerk * per_unit * h * _SUBSTEPS,
            math.atan(self._gate.acceleration * per_unit),
        )
        command = min(max(command, self._passed - change), self._passed + change)
        command = self._passed = min(max(command, -most), most)
        for _ in range(_SUBSTEPS):
            s[_STEERING] = self._actuator.follow(command) - self._understeer * self._front_load
            rates = vehicle_dynamics_std(s, inputs, car)
            turning = car.I_z * rates[_YAW_RATE] / (car.m * car.b)
            self._front_load = s[_SPEED] * (rates[_SLIP] + s[_YAW_RATE]) + turning
            rates[_SPEED] += force * math.sin(s[_SLIP]) / car.m
            rates[_SLIP] += force * math.cos(s[_SLIP]) / (car.m * s[_SPEED])
            rates[_YAW_RATE] += moment / car.I_z
            rolling, damping = rates[_SPEED] / car.R_w, 1 + h * spin / abs(s[_SPEED])
            for wheel in (_FRONT_SPIN, _REAR_SPIN):
                rates[wheel] = rolling + (rates[wheel] - rolling) / damping
            s = [value + h * rate for value, rate in zip(s, rates, strict=True)]
        self._state = s
