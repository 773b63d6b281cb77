"""Drives for the bridge's tests."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np

from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample

SECOND = 1_000_000_000
START = 1_700_000_000 * SECOND
STRAIGHT = np.array([[-10.0, 0.0], [2000.0, 0.0]])
PUTNAM_COLUMNS = {
    "speed": "vx",
    "lateral_velocity": "vy",
    "yaw": "phi",
    "yaw_rate": "omega",
    "steering_angle": "delta",
}


def stamp_at(time):
    return START + round(time * SECOND)


def vehicle_at(rate):
    """The lateral vehicle, stepped `rate` times a second."""
    return load_model({**load_model("lateral_vehicle").document, "sample_time": 1 / rate})


def odometry_of(car):
    return OdometrySample(stamp_at(car.time), *car.pose, car.speed, *car.state[2:].tolist())


def feed(bridge, sample, angle=0.0, now=None):
    """Give the bridge a steering report, unless `angle` is None, and then the odometry."""
    now = sample.stamp if now is None else now
    if angle is not None:
        bridge.steering(CommandSample(sample.stamp, angle), now)
    return bridge.odometry(sample, now)


@cache
def _slalom(seconds, rate, speed, amplitude, heading):
    step = 1 / rate / 5
    held = load_model("lateral_vehicle").bicycle.dynamics(speed).discretised(step)
    state, position, rows = np.zeros(4), 0j, []
    for i in range(round((seconds + 1) / step)):
        time = i * step - 1
        angle = amplitude * (0.5 + math.sin(1.5 * time))
        if i % 5 == 0 and time > -step / 2:
            pose = position.real, position.imag, math.remainder(heading + state[1], math.tau)
            rows.append((OdometrySample(stamp_at(time), *pose, speed, *state[2:].tolist()), angle))
        after = held.A @ state + held.B[:, 0] * amplitude * (
            0.5 + math.sin(1.5 * (time + step / 2))
        )
        middle = (state + after) / 2
        position += complex(speed, middle[2]) * cmath.rect(step, heading + middle[1])
        state = after
    return rows


def slalom(seconds=8.0, rate=20, speed=15.0, amplitude=0.03, heading=0.3):
    """The lateral vehicle weaving through a long bend in calm air: (odometry, steering angle)."""
    return [(replace(s), angle) for s, angle in _slalom(seconds, rate, speed, amplitude, heading)]


def line_of(rows):
    return np.array([[sample.x, sample.y] for sample, _ in rows])


def arrivals(rows):
    for sample, angle in rows:
        if angle is not None:
            yield "steering", CommandSample(sample.stamp, angle), sample.stamp
        yield "odometry", sample, sample.stamp


def cruising(time, **changes):
    """Straight ahead at 15 m/s, 0.2 m left of `STRAIGHT`."""
    values = {"stamp": stamp_at(time), "x": 15.0 * time, "y": 0.2, "yaw": 0.0, "speed": 15.0}
    return OdometrySample(**{**values, "lateral_velocity": 0.0, "yaw_rate": 0.0, **changes})
