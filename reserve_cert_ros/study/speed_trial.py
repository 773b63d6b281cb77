"""`python -m reserve_cert_ros.study.speed_trial` prints the safe speed's table of docs/evidence.md.

A nonlinear vehicle takes a hairpin or an S-bend. Its driver wants to cruise, and obeys a limit: the
safe speed from a `Supervisor`, or the speeds of a constant lateral acceleration.
"""

import argparse
import math
from collections import deque
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.certify.speed import brakeable, braking
from reserve_cert_ros.model.vehicle import GRAVITY, NOSE, Vehicle
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.sim.cars import LaneKeeper
from reserve_cert_ros.study.guard_trial.car import (
    BUS,
    CORNERS,
    GATED,
    VAN,
    NonlinearCar,
    TrialCar,
    trial_car,
)
from reserve_cert_ros.study.guard_trial.road import TrialRoad
from reserve_cert_ros.supervisor import Supervisor

VEHICLES = {"car": CORNERS, "car, Autoware's steering": GATED, "van": VAN, "bus": BUS}
WEATHERS, COURSES = ("dry", "snow", "wind"), ("hairpin", "S-bend")

_FIRST_SEED = 0
_AUTOWARE = 1.0  # m/s2, its default limit in bends
_CONSTANTS = 8.0 * 0.9 ** np.arange(30)  # m/s2 that are tried in hindsight
_SOFT_TYRES, _UNDERSTEER = 0.9, 0.003  # of the model's stiffness; rad per m/s2
_SNOW = 0.25  # its friction
_WIND, _GUSTINESS, _GUST_TIME = 18.0, 0.2, 2.0  # m/s, its deviation as a share, and s
_WIND_ARM = 0.1  # wheelbases ahead of the centre of gravity
_CRUISE, _ON_SNOW = 0.7, 0.7  # of the model's top speed, and of that
_RADII = {"hairpin": (4.0, 9.0), "S-bend": (8.0, 35.0)}  # wheelbases
_ENTRY, _S_TURN = (0.3, 0.8), (0.9, 1.6)  # radii of each transition, and rad each way
_STEP = 0.25  # m between the road's points
_RUN_UP, _RUN_OUT = 3.0, 30.0  # s of cruising beside the room to stop in, and m
_ACCELERATION, _BRAKING, _GRIP_SHARE = 1.5, 4.0, 0.5  # of the driver: m/s2, and of friction
_SPEED_GAIN = 2.0  # 1/s
_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002, 0.0002])  # of the pose and `_SIGNALS`
_SIGNALS = ("speed", "lateral_velocity", "yaw_rate", "steering_angle")


class Case(NamedTuple):
    """One drive's vehicle, weather and road. An odd seed steers by pure pursuit, else by LQR."""

    vehicle: str
    weather: str
    course: str
    seed: int


class Outcome(NamedTuple):
    """How a drive went."""

    time: float  # s
    lost: bool  # the body left the lane, or the vehicle tipped
    limits: list[float]


class Course:
    """A case's plant and road."""

    def __init__(self, case: Case) -> None:
        """The lane is widened on both sides by the nose's swing in the bend, as real ones are."""
        self.car = _plant(case.vehicle, on_snow=case.weather == "snow")
        model, vehicle = self.car.model, self.car.vehicle
        self.friction = self.car.parameters.tire.p_dy1
        self.cruise = _CRUISE * model.grid.high * (_ON_SNOW if case.weather == "snow" else 1.0)
        self.braking = braking(model, self.friction)
        rng = np.random.default_rng([case.seed, COURSES.index(case.course)])
        radius = vehicle.wheelbase * math.exp(rng.uniform(*np.log(_RADII[case.course])))
        entry = radius * rng.uniform(*_ENTRY)
        turn = math.pi if case.course == "hairpin" else rng.uniform(*_S_TURN)
        straight = self.cruise**2 / (2 * self.braking) + _RUN_UP * self.cruise
        spans, sides = [straight, entry, turn * radius - entry, entry], [0, 1, 1, 0]
        if case.course == "S-bend":
            spans, sides = spans + spans[1:], [*sides, -1, -1, 0]
        self.end = sum(spans) + _RUN_OUT
        places = np.arange(0.0, self.end + 4 * _RUN_OUT, _STEP)
        self.road = TrialRoad(
            places, np.interp(places, np.cumsum(spans), sides) / radius, 0 * places
        )
        nose, rear = vehicle.body.places[NOSE], vehicle.bicycle.rear_axle_distance
        self.half_lane = vehicle.lane_width / 2 + nose * (nose + 2 * rear) / (2 * radius)

    def supervisor(self) -> Supervisor:
        """It is told the friction and the lane, but not the wind. The guard is off."""
        edges = np.full(len(self.road.distances), self.half_lane)
        path = PathSample(self.road.centre_line, left_edge=edges, right_edge=edges)
        return Supervisor(self.car.model, path, friction=self.friction)

    def rule(self, acceleration: float) -> Callable[[float, float], float]:
        """Return a constant's limit by place and speed. It brakes and leads as the safe speed."""
        bends = np.abs(self.road.curvature(self.road.distances))
        caps = np.sqrt(acceleration / np.maximum(bends, acceleration / self.car.model.grid.high**2))
        caps = brakeable(caps, 2 * self.braking * _STEP)
        lead = MonitorSettings().resolved(self.car.model).speed_lead_time
        return lambda place, speed: float(
            caps[int(max(place, 0.0) / _STEP) : int((place + lead * speed) / _STEP) + 2].min()
        )


@cache
def drive(case: Case, acceleration: float | None = None) -> Outcome:
    """Obey the safe speed, or a constant in m/s2. The sensors are noisy, and a cycle late."""
    course, rng = Course(case), np.random.default_rng(case.seed)
    road, vehicle, dt = course.road, course.car.vehicle, course.car.model.sample_time
    obeyed = course.rule(acceleration) if acceleration else course.supervisor()
    plant, place, gust = NonlinearCar(course.car, course.cruise, 0.0, 0.0), 0.0, 0.0
    direction = rng.choice([-1, 1]) * math.pi / 2 + rng.uniform(-1, 1)
    seen: deque[tuple[float, float, list[float]]] = deque(maxlen=2)
    sent, limits = [0.0], list[float]()
    while place < course.end:
        time = len(limits) * dt
        x, y, yaw, speed, slip, yaw_rate = plant.odometry
        place = road.locate(x, y, yaw, place)[0]
        tipped = abs(speed * yaw_rate) > vehicle.rollover_acceleration
        if tipped or road.reach(x, y, yaw, place, vehicle) > course.half_lane:
            return Outcome(time, True, limits)
        seen.append(
            (time, place, rng.normal([*plant.odometry, plant.steering_angle], _NOISE).tolist())
        )
        then, near, measured = seen[0]
        sent.append(_steering(case, course, near, measured, sent))
        if not isinstance(obeyed, Supervisor):
            limit: float | None = obeyed(near, measured[3])
        elif then < time:
            signals = dict(zip(_SIGNALS, measured[3:], strict=True))
            limit = obeyed.observe(then, *measured[:3], **signals).speed_limit
            obeyed.steer(time, sent[-1])
        else:
            limit = None
        limits.append(min(limit or math.inf, course.cruise))
        gust += _GUSTINESS * math.sqrt(2 * dt / _GUST_TIME) * rng.normal() - gust * dt / _GUST_TIME
        across = _WIND * (1 + gust) * math.sin(direction - yaw) * min(time / _GUST_TIME, 1.0)
        force = vehicle.side_wind_force(across, speed) if case.weather == "wind" else 0.0
        grip = _GRIP_SHARE * course.friction * GRAVITY
        pedal = min(max(_SPEED_GAIN * (limits[-1] - speed), -grip, -_BRAKING), grip, _ACCELERATION)
        moment = _WIND_ARM * vehicle.wheelbase * force
        plant.drive(sent[-1], math.hypot(speed, slip), pedal, force, moment)
    return Outcome(len(limits) * dt, False, limits)


def _steering(
    case: Case, course: Course, near: float, measured: list[float], sent: list[float]
) -> float:
    (x, y, yaw, speed, slip, yaw_rate, wheels), road, car = (
        measured,
        course.road,
        course.car.vehicle,
    )
    near, offset, heading = road.locate(x, y, yaw, near)
    if case.seed % 2:
        lag = car.steering.delay + car.steering.lag + car.slip_at_unit_acceleration[1] * speed
        goal = road.seen_from(
            near, offset, heading + slip / speed, car.wheelbase + 2.5 * lag * speed
        )
        return math.atan(car.bicycle.steady_steering(speed, 2 * goal.imag / abs(goal) ** 2))
    bends = road.curvature(near + speed * car.sample_time * np.arange(120))
    state = np.array([offset, heading, slip, yaw_rate])
    keeper = _keeper(car, 1.1 ** round(math.log(speed, 1.1)))
    return math.atan(keeper.command(state, math.tan(wheels), np.tan(sent[-9:]), bends))


@cache
def _keeper(vehicle: Vehicle, speed: float) -> LaneKeeper:
    return LaneKeeper(vehicle, speed)


@cache
def _plant(vehicle: str, *, on_snow: bool) -> TrialCar:
    car = trial_car(VEHICLES[vehicle], _UNDERSTEER).with_tyres(_SOFT_TYRES)
    tyres = (parameters := deepcopy(car.parameters)).tire
    dry = {VAN: 0.8, BUS: 0.7}.get(VEHICLES[vehicle], tyres.p_dy1)  # as in the shipped models
    share = (_SNOW if on_snow else dry) / tyres.p_dy1
    tyres.p_vx1 = 0.0  # as for any resized car
    tyres.p_dy1, tyres.p_dx1 = share * tyres.p_dy1, share * tyres.p_dx1
    return car._replace(parameters=parameters)


def _cell(cases: Sequence[Case], acceleration: float | None) -> str:
    """Give the drives that were lost, and the time of the others against the safe speed's."""
    pairs = [(drive(case, acceleration), drive(case)) for case in cases]
    lost = sum(outcome.lost for outcome, _ in pairs)
    times: Array = np.array([(a.time, b.time) for a, b in pairs if not (a.lost or b.lost)])
    if not len(times):
        return f"{lost}"
    mean, ours = times.mean(axis=0)
    return f"{lost}, {100 * (mean / ours - 1):+.0f} %" if acceleration else f"{lost}, {ours:.1f} s"


def _hindsight(cases: Sequence[Case]) -> str:
    """Give the cell of the highest constant that loses no drive."""
    order = list(cases)
    for acceleration in _CONSTANTS.tolist():
        if not (lost := next((case for case in order if drive(case, acceleration).lost), None)):
            return f"{_cell(cases, acceleration)} at {acceleration:.1f} m/s²"
        order.sort(key=lost.__ne__)  # it is the likeliest to be lost again
    return "each loses a drive"


def main(argv: Sequence[str] | None = None) -> None:
    """Print a row for each vehicle and weather."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="drives on each course (default: 4)")
    seeds = range(_FIRST_SEED, _FIRST_SEED + parser.parse_args(argv).seeds)
    print("| vehicle | weather | safe speed | a quarter of friction | 1 m/s² | best constant |")
    print("|---|---|---|---|---|---|")
    for vehicle, weather in tqdm(list(product(VEHICLES, WEATHERS)), leave=False, disable=None):
        cases = [Case(vehicle, weather, *rest) for rest in product(COURSES, seeds)]
        quarter = Course(cases[0]).friction * GRAVITY / 4
        cells = " | ".join(_cell(cases, each) for each in (None, quarter, _AUTOWARE))
        tqdm.write(f"| {vehicle} | {weather} | {cells} | {_hindsight(cases)} |")


if __name__ == "__main__":
    main()
