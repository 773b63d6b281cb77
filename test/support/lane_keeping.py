"""The simulator's sedan under a look-ahead controller, as a state table, and its true margins."""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from reserve_cert_ros.model import load_model
from reserve_cert_ros.sim.cars import SaturatingCar

SPEED, STEP = 20.0, 0.05
COLUMNS = [
    *("time", "lateral_error", "heading_error", "lateral_velocity", "yaw_rate"),
    *("speed", "curvature", "steering_angle", "steering_command"),
]


class Law(NamedTuple):
    gain: float  # rad per m of the error ahead
    look_ahead: float  # m
    late: int = 0  # steps


GOOD, SLUGGISH, SWINGING = Law(0.015, 20.0), Law(0.002, 40.0), Law(0.015, 20.0, 4)


def drive(law, push, bends, aim=0.0, model="sedan"):
    """Return a row of `COLUMNS` for each push, which is in units of the disturbance set."""
    model = load_model(model)
    car, state, rows = SaturatingCar(model, SPEED), np.zeros(4), []
    seen = deque(maxlen=law.late + 1)
    for step, (w, bend, target) in enumerate(zip(push, bends, aim + 0 * bends, strict=True)):
        seen.append(state)
        command = model.bicycle.steady_steering(SPEED, bend)
        command -= law.gain * (seen[0][0] - target + law.look_ahead * seen[0][1])
        rows.append([step * STEP, *state, SPEED, bend, car.steering_angle, command])
        state, _ = car.advance(state, SPEED, np.array([bend]), command, w)
    return np.array(rows)


@cache
def windy(law, seconds=80, wind=0.2, wander=0.0, seed=0, bend=0.0015):
    rng, count = np.random.default_rng(seed), round(seconds / STEP)
    noise = signal.lfilter([0.3], [1, -0.95], rng.normal(size=(count, 3)), axis=0)
    bends = bend * np.sin(0.35 * STEP * np.arange(count)) ** 3
    return drive(law, wind * noise[:, :2], bends, wander * noise[:, 2])


def write(path, rows, without=()):
    kept = [index for index, name in enumerate(COLUMNS) if name not in without]
    header = ",".join(COLUMNS[index] for index in kept)
    np.savetxt(path, rows[:, kept], "%.7f", ",", header=header, comments="")
    return path


def lane_used(law, force):
    """Return the share of its room that the car takes in a gust of 5 s."""
    push = np.outer(np.arange(300) < 100, [force / 500] * 2)
    return np.abs(drive(law, push, np.zeros(300))[:, 1]).max() / 0.7


def settles(law):
    errors = drive(law, np.outer(np.arange(600) < 10, [0.1, 0.1]), np.zeros(600))[:, 1]
    return np.ptp(errors[450:]) < np.ptp(errors[150:300])
