"""Drives for the bridge's tests."""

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


def cruising(time, **changes):
    """Straight ahead at 15 m/s, 0.2 m left of `STRAIGHT`."""
    values = {"stamp": stamp_at(time), "x": 15.0 * time, "y": 0.2, "yaw": 0.0, "speed": 15.0}
    return OdometrySample(**{**values, "lateral_velocity": 0.0, "yaw_rate": 0.0, **changes})
