"""Is the reserve true of the car? The repair steers, under a multiple of the first reserve."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import GRAVITY, NOSE, TAIL
from reserve_cert_ros.study.guard_trial.car import NonlinearCar, TrialCar
from reserve_cert_ros.study.guard_trial.road import TrialRoad

# Times are in horizons: 2 s for the road car and 1 s for the small one.
_DURATION = 3.0
_ENTRY, _TRANSITION = (0.1, 0.4), 0.6  # when the bend begins, and how long it takes to close
_HALF_PERIOD = (0.25, 0.75)  # of a reversing disturbance
_GRIP_SHARE = 0.3  # the most that a bend uses; it also leaves half of the lane's room
_BANK = 0.06  # rad, of two bends in three, to either side
_BRAKED_TO = 0.7  # of the first speed, at the model's `braking`
_OFFSET, _DRIFT = 0.5, 0.3  # the largest at the start: of the lane's room, and that per second


class Push(NamedTuple):
    """Force and moment, each that many times the reserve, to sides that the seed draws."""

    factor: float
    reverses: bool = False


class RepairOutcome(NamedTuple):
    """One drive."""

    reserve: float  # at the start; 0 if there was no certificate
    left_lane: bool


@cache
def _certifier(model: Model) -> Certifier:
    return Certifier(model)


def repair_drive(
    car: TrialCar, speeds: tuple[float, float], brakes: bool, push: Push, seed: int
) -> RepairOutcome:
    """Drive into a bend from a random state, exactly measured. With no plan, recovery steers."""
    rng, model, vehicle = np.random.default_rng(seed), car.model, car.vehicle
    dt, horizon = model.sample_time, model.horizon * model.sample_time
    steps, speed = round(_DURATION * model.horizon), rng.uniform(*speeds)
    times = dt * np.arange(steps + model.preview_steps + 1)
    plan = np.maximum(speed - brakes * vehicle.braking * times, _BRAKED_TO * speed)
    places = np.append(0.0, np.cumsum(dt * (plan[1:] + plan[:-1]) / 2))
    closed = np.clip((times / horizon - rng.uniform(*_ENTRY)) / _TRANSITION, 0.0, 1.0)
    swept = (vehicle.body.places[NOSE] + vehicle.bicycle.rear_axle_distance) ** 2 / 2  # per 1/m
    sharpest = min(
        _GRIP_SHARE * vehicle.cornering() / plan[closed.argmax()] ** 2, vehicle.lane_room / swept
    )
    road = TrialRoad(places, closed * rng.uniform(-1, 1) * sharpest, plan)
    offset, drift = vehicle.lane_room * rng.uniform(-1, 1, 2) * (_OFFSET, _DRIFT)
    plant, certifier = NonlinearCar(car, speed, offset, drift / speed), _certifier(model)
    sides, half_period = rng.choice([-1.0, 1.0], 2), horizon * rng.uniform(*_HALF_PERIOD)
    bank = closed * rng.choice([0.0, -_BANK, _BANK])

    certifier.reset()
    commands, place, reserve = [0.0], 0.0, math.nan
    for step in range(steps):
        x, y, yaw, speed, slip, yaw_rate = plant.odometry
        place, offset, heading = road.locate(x, y, yaw, place)
        spun = speed < model.grid.low
        if spun or road.reach(x, y, yaw, place, vehicle) > vehicle.lane_width / 2:
            return RepairOutcome(reserve, True)
        ahead = slice(step, step + model.preview_steps)
        back = place - speed * dt * np.arange(0.5, -vehicle.body.places[TAIL] / (speed * dt) + 1)
        certificate = certifier.certify(
            [offset, heading, slip, yaw_rate],
            speed=speed,
            speeds=plan[ahead],
            curvature=road.curvature(place + places[ahead] - places[step] + speed * dt / 2),
            steering_angle=plant.steering_angle,
            commands=commands,
            bank=bank[ahead],
            behind=np.column_stack(
                [road.curvature(back), np.full((len(back), 2), vehicle.lane_width / 2)]
            ),
        )
        reserve = reserve if step else certificate.lower
        repaired = certificate.input
        commands.append(certifier.steer(commands[-1], 0.0) if repaired is None else repaired.item())
        turn = (-1) ** int(push.reverses * times[step] / half_period)
        force, moment = (turn * push.factor * reserve * sides * model.disturbance_units).tolist()
        force -= vehicle.bicycle.mass * GRAVITY * math.sin(bank.item(step))
        acceleration = (plan.item(step + 1) - plan.item(step)) / dt
        plant.drive(commands[-1], plan.item(step), acceleration, force, moment)
        place += speed * dt
    return RepairOutcome(reserve, False)
