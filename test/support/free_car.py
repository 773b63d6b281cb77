"""A car on saturating tyres that may slide and spin, at any scale, and its drives in the bridge."""

import cmath
import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample, SourceStatus
from support.drives import stamp_at

model_of = cache(load_model)
CARS = {"sedan": (15.0, 0.03), "f1tenth_vehicle": (4.0, 0.06)}  # a speed, and a steering for it
_STEP = 0.002  # s


class Row(NamedTuple):
    sample: OdometrySample
    angle: float | None
    command: float | None = None


class Cycle(NamedTuple):
    state: object
    load: float | None  # the disturbance, in multiples of the model's set
    concerns: str
    commands_usable: bool

    @property
    def refused(self):
        return self.state.status is SourceStatus.INVALID


def weave(time):
    return math.sin(1.5 * time)


def straight(_):
    return 0.0


def step_steer(time):
    return float(time > 2)


@cache
def free_drive(car, rate=20, steer=weave, seconds=8.0, heading=0.3, size=1.0, grip=(1.0, 1.0)):
    """Return the rows of a drive. `steer` times `size` is in units of the car's usual steering.

    `grip` is the friction at the front and the rear. The speed is held until the car slides.
    """
    vehicle, (speed, usual) = model_of(car).vehicle, CARS[car]
    body, wheels = vehicle.bicycle, vehicle.steering
    a, b = body.front_axle_distance, body.rear_axle_distance
    stiffness = body.front_cornering_stiffness, body.rear_cornering_stiffness
    most = [9.81 * mu * mass for mu, mass in zip(grip, body.axle_masses, strict=True)]
    place, yaw, v, r, angle, rows = 0j, heading, complex(speed), 0.0, 0.0, []
    for i in range(round(seconds / _STEP)):
        time = i * _STEP
        if i % round(1 / rate / _STEP) == 0:
            pose = place.real, place.imag, math.remainder(yaw, math.tau)
            sample = OdometrySample(stamp_at(time), *pose, v.real, v.imag, r)
            rows.append(Row(sample, angle, size * usual * steer(time)))
        acting = size * usual * steer(max(time - wheels.delay - 0.5 / rate, 0.0))
        angle, _ = wheels.follow(angle, acting, _STEP)
        axles = (v + 1j * a * r) * cmath.rect(1, -angle), v - 1j * b * r
        front, rear = (
            -limit * math.tanh(C * math.atan2(u.imag, abs(u.real) + 0.01) / limit)
            for u, C, limit in zip(axles, stiffness, most, strict=True)
        )
        place += v * cmath.rect(_STEP, yaw + r * _STEP / 2)
        yaw += r * _STEP
        v = (
            v * cmath.rect(1, -r * _STEP)
            + 1j * _STEP * (front * math.cos(angle) + rear) / body.mass
        )
        r += _STEP * (a * front * math.cos(angle) - b * rear) / body.yaw_inertia
    return tuple(rows)


def edited(rows, change, where=None):
    """Replace fields of the samples, in all rows or in those of `where`."""
    return [
        row._replace(sample=replace(row.sample, **change(row.sample)))
        if where is None or i in where
        else row
        for i, row in enumerate(rows)
    ]


def with_noise(rows, car, share=1.0, seed=0):
    rng, L = np.random.default_rng(seed), model_of(car).vehicle.wheelbase
    sizes = {"x": L / 140, "y": L / 140, "yaw": 0.003, "yaw_rate": 0.004}
    sizes |= {"speed": CARS[car][0] / 300, "lateral_velocity": CARS[car][0] / 750}
    return edited(
        rows, lambda s: {n: getattr(s, n) + share * rng.normal(0, d) for n, d in sizes.items()}
    )


def bridged(car, rows, *, live=False, **settings):
    """Return a `Cycle` for each row. There is no path, so a state is at best `NO_PATH`."""
    model = model_of(car)
    bridge, log = Bridge(model, BridgeSettings(**settings)), []
    for sample, angle, command in rows:
        for signal, value in (("steering", angle), ("command", command)):
            if value is not None:
                log.append((signal, CommandSample(sample.stamp, value), sample.stamp))
        log.append(("odometry", sample, sample.stamp))

    def as_they_come():
        for signal, sample, now in log:
            if signal == "odometry":
                yield bridge.odometry(sample, now)
            else:
                bridge.take((signal, sample, now))

    return [
        Cycle(
            state,
            estimate and float(np.abs(estimate.value / model.disturbance_units).max()),
            " ".join(bridge.concerns.values()),
            bridge.commands_usable,
        )
        for state, estimate, *_ in (as_they_come() if live else bridge.replay(log))
    ]
