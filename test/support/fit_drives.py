"""Drives of the simulator's nonlinear car, as sensors with noise and offsets log them."""

import cmath
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.fit.signals import Signals
from reserve_cert_ros.sim.cars import SaturatingCar

SHEET = {
    "name": "car",
    "vehicle": {
        "mass": 1575,
        "wheelbase": 2.8,
        "width": 1.8,
        "speed_range": [3, 35],
        "front_axle_distance": 1.2,
    },
}


class SimulatedLog(NamedTuple):
    truth: dict  # by the names of the fitted values
    signals: Signals
    pose: np.ndarray  # x, y and yaw of the sensor

    def write(self, path, leave_out=()):
        log = self.signals
        columns = {
            "time": 100 + log.time,
            **dict(zip(("x", "y", "yaw"), self.pose, strict=True)),
            "speed": log.speed,
            "lateral_velocity": log.lateral_velocity,
            "yaw_rate": log.yaw_rate,
            "steering_angle": log.angle,
            "steering_command": log.command,
        }
        columns = {name: values for name, values in columns.items() if name not in leave_out}
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.6f", ",", header=",".join(columns), comments="")
        return path


def simulated_log(seed, seconds=120, straight=False, wind=0.3, **fixed):
    """A random car in gusts: bends and lane changes at 8 to 24 m/s, or a straight that it keeps."""
    random = np.random.default_rng(seed)
    chassis = {
        "front_cornering_stiffness": random.uniform(60e3, 130e3),
        "rear_cornering_stiffness": random.uniform(110e3, 170e3),
        "yaw_inertia": random.uniform(2400, 3400),
    }
    steering = {"delay": 0.005 * random.integers(8, 56), "lag": random.uniform(0.05, 0.3)} | fixed
    sensors = {
        "steering_gain": random.uniform(0.85, 1.15),
        "steering_offset": random.uniform(-0.01, 0.01),
        "yaw_offset": random.uniform(-0.02, 0.02),
        "offset_x": random.uniform(-0.5, 0.5),
    }
    model = load_model({"vehicle": SHEET["vehicle"] | chassis, "steering": steering})
    dt, vehicle, car = model.sample_time, model.vehicle, SaturatingCar(model, 20.0)
    time = np.arange(0, seconds, dt)
    speed = np.full(len(time), 20.0) if straight else 16 + 8 * np.sin(time / 11 + seed)
    bends = 2.2 * np.sin(time / 2.3) + sum(
        0.5 * np.sin(rate * time + random.uniform(0, 6)) for rate in (1.7, 3.1, 5.3)
    )
    planned = bends * (vehicle.wheelbase / speed**2 + vehicle.understeer)
    gusts = wind * lfilter([0.31], [1, -0.95], random.normal(size=(len(time), 2)), axis=0)

    state, x, rows, road = np.zeros(4), 0.0, [], np.zeros(model.preview_steps)
    for V, command, gust in zip(speed, planned, gusts, strict=True):
        command = car.driver(state, V, road) if straight else command
        rows.append([x, *state, car.steering_angle, command])
        state, moved = car.advance(state, V, road, command, gust)
        x += moved
    x, y, yaw, slip, yaw_rate, *angles = np.array(rows).T

    def noisy(values, size):
        return values + random.normal(0, size, len(time))

    gain, offset, turn, ahead = sensors.values()
    velocity = (speed + 1j * (slip + ahead * yaw_rate)) * cmath.rect(1, -turn)
    angle, command = np.array(angles) / gain + offset
    signals = Signals(
        time,
        noisy(velocity.real, 0.03),
        noisy(velocity.imag, 0.03),
        noisy(yaw_rate, 0.004),
        noisy(angle, 0.0005),
        command,
        time,
    )
    pose = np.array([x + ahead * np.cos(yaw), y + ahead * np.sin(yaw), yaw + turn])
    return SimulatedLog(chassis | steering | sensors, signals, pose)
