"""`python -m reserve_cert_ros.study.speed_trial` gives the closed-loop table of docs/safe-speed.md.

A nonlinear vehicle takes a hairpin or an S-bend. Its driver wants to cruise, and obeys a limit: the
safe speed from a `Supervisor`, or the speeds of a constant lateral acceleration.
"""

import argparse
import math
from collections import deque
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.certify.speed import brakeable, braking
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.sim.cars import LaneKeeper
from reserve_cert_ros.study.guard_trial.car import QUICK, NonlinearCar, trial_car
from reserve_cert_ros.study.guard_trial.road import TrialRoad
from reserve_cert_ros.supervisor import Supervisor

VEHICLES, WEATHERS, COURSES = ("car", "van", "bus"), ("dry", "snow", "wind"), ("hairpin", "S-bend")
_SNOW = 0.25
_WIND, _GUSTINESS, _GUST_TIME = 18.0, 0.2, 2.0  # m/s, its deviation as a share, and s
_CRUISE = {"car": 25.0, "van": 25.0, "bus": 20.0}  # m/s; on snow, 0.7 of it
_RADII = {"hairpin": (4.0, 9.0), "S-bend": (8.0, 35.0)}  # wheelbases
_STEP = 0.25  # m between the road's points
_ACCELERATION, _BRAKING, _GRIP_SHARE = 1.5, 4.0, 0.5  # of the driver: m/s2, and of friction
_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002, 0.0002])
_SIGNALS = ("speed", "lateral_velocity", "yaw_rate", "steering_angle")


class Case(NamedTuple):
    """One drive's vehicle, weather and road. The seed's parity picks the steering controller."""

    vehicle: str
    weather: str
    course: str
    seed: int


class Outcome(NamedTuple):
    """How a drive went."""

    time: float
    left_lane: bool
    worst: float
    limits: list[float]


def draw_road(case, car):
    rng = np.random.default_rng([case.seed, COURSES.index(case.course)])
    radius = car.wheelbase * math.exp(rng.uniform(*np.log(_RADII[case.course])))
    entry = radius * rng.uniform(0.3, 0.8)
    turn = math.pi if case.course == "hairpin" else rng.uniform(0.9, 1.6)
    cruise = _CRUISE[case.vehicle] * (0.7 if case.weather == "snow" else 1.0)
    b = braking(trial_car(QUICK).model, _SNOW if case.weather == "snow" else 1.0)
    spans, sides = (
        [cruise**2 / (2 * b) + 2 * cruise, entry, turn * radius - entry, entry],
        [0, 1, 1, 0],
    )
    if case.course == "S-bend":
        spans, sides = spans + spans[1:], [*sides, -1, -1, 0]
    knots = np.cumsum(spans)
    places = np.arange(0.0, knots[-1] + 100.0, _STEP)
    return TrialRoad(
        places, np.interp(places, knots, sides) / radius, np.full(len(places), cruise)
    ), knots[-1] + 30


@lru_cache(None)
def _keeper(v, s):
    return LaneKeeper(v, s)


@cache
def _car(name, weather):
    from copy import deepcopy
    from reserve_cert_ros.model import load_model
    from reserve_cert_ros.study.guard_trial.car import AUTOWARE

    c = trial_car(QUICK if name == "car" else AUTOWARE, 0.003).with_tyres(0.9)
    if weather == "snow":
        sheet = deepcopy(c.model.document)
        sheet["vehicle"] |= {"friction": _SNOW, "speed_range": [2, 30]}
        k = _SNOW / c.parameters.tire.p_dy1
        c.parameters.tire.p_dy1 *= k
        c.parameters.tire.p_dx1 *= k
        c = c._replace(model=load_model(sheet))
    return c


def drive(case, rule=None):
    tc = _car(case.vehicle, case.weather)
    model = tc.model
    car = model.vehicle
    road, end = draw_road(case, car)
    rng = np.random.default_rng(case.seed)
    dt = model.sample_time
    chain = None if rule else Supervisor(model, road.centre_line)
    cruise = road.speed(0.0)
    lead = MonitorSettings().resolved(model).speed_lead_time
    if rule:
        caps = np.sqrt(rule / np.abs(road.curvature(road.distances)).clip(1e-9))
        caps = brakeable(caps.clip(max=100), 2 * braking(model, car.friction) * _STEP)
    plant = NonlinearCar(tc, cruise, 0.0, 0.0)
    seen = deque(maxlen=2)
    place = 0.0
    sent = [0.0]
    limits = []
    gust = 0.0
    worst = 0
    direction = rng.choice([-1, 1]) * math.pi / 2 + rng.uniform(-1, 1)
    while place < end:
        t = len(limits) * dt
        truth = [*plant.odometry, plant.steering_angle]
        place, offset, _ = road.locate(*truth[:3], place)
        worst = max(worst, abs(offset) / tc.room)
        if worst > 1:
            return Outcome(t, True, worst, limits)
        seen.append((t, place, rng.normal(truth, _NOISE).tolist()))
        then, near, (x, y, yaw, *signals) = seen[0]
        speed, slip, yaw_rate, wheels = signals
        near, e, psi = road.locate(x, y, yaw, near)
        if case.seed % 2:
            reach = 2 + 2.5 * (car.steering.delay + car.steering.lag + 0.0052 * speed) * speed
            goal = road.seen_from(near, e, psi + slip / speed, reach)
            command = math.atan(car.bicycle.steady_steering(speed, 2 * goal.imag / abs(goal) ** 2))
        else:
            k = road.curvature(near + speed * dt * np.arange(110))
            command = math.atan(
                _keeper(car, 1.1 ** round(math.log(speed, 1.1))).command(
                    np.array([e, psi, slip, yaw_rate]), math.tan(wheels), np.tan(sent[-9:]), k
                )
            )
        limit = cruise
        if chain:
            if len(seen) > 1:
                limit = (
                    chain.observe(then + 1, x, y, yaw, **dict(zip(_SIGNALS, signals))).speed_limit
                    or cruise
                )
            chain.steer(t + 1, command)
        else:
            limit = caps[int(max(near, 0) / _STEP) : int((near + lead * speed) / _STEP) + 2].min()
        limits.append(limit)
        sent.append(command)
        gust += -gust * dt / _GUST_TIME + _GUSTINESS * math.sqrt(2 * dt / _GUST_TIME) * rng.normal()
        w = (
            (case.weather == "wind")
            * _WIND
            * (1 + gust)
            * math.sin(direction - truth[2])
            * min(t / 2, 1)
        )
        force = 1.8 * w * math.hypot(w, truth[3])
        most = _GRIP_SHARE * car.friction * GRAVITY
        a = np.clip(
            2 * (min(limit, cruise) - truth[3]), -min(most, _BRAKING), min(most, _ACCELERATION)
        )
        plant.drive(command, math.hypot(*truth[3:5]), a, force, 0.2 * car.wheelbase * force)
    return Outcome(t, False, worst, limits)


if __name__ == "__main__":
    import time

    for c in product(VEHICLES[:2], WEATHERS, COURSES, (100, 101)):
        t0 = time.process_time()
        c = Case(*c)
        o = drive(c)
        t1 = time.process_time() - t0
        q = drive(c, 0.25 * 9.81 * _car(c.vehicle, c.weather).vehicle.friction)
        d = np.diff(o.limits)
        d = np.sign(d[abs(d) > 1e-9])
        print(
            *c,
            f"{o.time:.1f} {o.worst:.2f} min {min(o.limits):.1f} turns {(np.diff(d) != 0).sum()} | {q.time:.1f} {q.worst:.2f} min {min(q.limits):.1f} cpu {t1:.1f}",
            flush=True,
        )
