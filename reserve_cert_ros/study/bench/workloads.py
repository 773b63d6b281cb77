"""The cases that every method is timed on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.io.tables import read_states
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.reserve.varying import loop_at
from reserve_cert_ros.sim.simulator import Simulator
from reserve_cert_ros.study.pairs import sample_pairs

_FAR_FROM_HOVER = np.repeat([2.5, 0.5, 1.5, 2.5], 3)  # m, attitude, m/s, rad/s
_TOP_SPEED, _BEND_SPEED, _BEND_ACCELERATION = 25.0, 16.0, 3.0  # m/s, m/s, m/s2
_BEND_PERIOD, _DRIFT_PERIOD, _GUST_PERIOD = 24.0, 7.0, 9.0  # s, from left to left again
_DRIFT = 0.85  # of the room in the lane
_GUST = 7.0  # times the disturbance set


@dataclass(frozen=True)
class Case:
    """One timed cycle. With a `start`, a method first solves that state exactly, untimed."""

    state: Array
    disturbance: Array | None
    speed: float | None = None
    curvature: Array | None = None
    start: Array | None = None
    vehicle: dict[str, Any] = field(default_factory=dict)  # further keywords of `certify`


def pairs(model: Model, count: int, seed: int) -> list[Case]:
    """Return the paper's pairs: each is out of the set, and warm from the optimum before it."""
    drawn = islice(sample_pairs(model, seed), count)
    return [Case(pair.realised, pair.disturbance, start=pair.start) for pair in drawn]


def edge(model: Model, count: int, seed: int) -> list[Case]:
    """Return those of the paper's pairs whose realised reserve is below the cap."""
    certifier = Certifier(model, tolerance=0.0)
    below = (
        pair for pair in sample_pairs(model, seed) if not certifier.certify(pair.realised).at_cap
    )
    return [
        Case(pair.realised, pair.disturbance, start=pair.start) for pair in islice(below, count)
    ]


def quadrotor(model: Model, count: int, seed: int) -> list[Case]:
    """Return, by turns, a jump to a state far from hover and its out-of-set successor."""
    drawn = islice(sample_pairs(model, seed, box=(-_FAR_FROM_HOVER, _FAR_FROM_HOVER)), count)
    cases = (case for p in drawn for case in (Case(p.start, None), Case(p.realised, p.disturbance)))
    return list(islice(cases, count))


def vehicle_drive(model: VehicleModel, count: int, seed: int) -> list[Case]:
    """Return a vehicle's drive: it brakes for each bend, and drifts from edge to edge in gusts."""
    vehicle, rng, dt = model.vehicle, np.random.default_rng(seed), model.sample_time
    time = dt * np.arange(count + model.preview_steps)
    bend = np.sin(math.tau * time / _BEND_PERIOD)
    speeds = _TOP_SPEED - (_TOP_SPEED - _BEND_SPEED) * bend**2
    curvature = _BEND_ACCELERATION * bend**3 / _BEND_SPEED**2
    drift = _DRIFT * vehicle.lane_room * np.sin(math.tau * time / _DRIFT_PERIOD)
    gusts = _GUST * np.sin(math.tau * time / _GUST_PERIOD) ** 101
    state, w, cases = np.zeros(vehicle.size), np.zeros(2), []
    for i in range(count):
        ahead, steering = slice(i, i + model.preview_steps), np.arctan(state[WHEELS:])
        inputs = {
            "speeds": speeds[ahead],
            "steering_angle": steering.item(0),
            "commands": steering[1:],
        }
        cases.append(Case(state[:WHEELS], w, speeds.item(i), curvature[ahead], vehicle=inputs))
        plant = loop_at(model, speeds[i], model.plant(speeds[i]).K)[1]
        command = plant.K @ state - plant.K[0, 0] * drift[i] + plant.feedforward * curvature[i]
        w = gusts[i] * np.array([1.0, 0.3]) + rng.normal(0.0, 0.3, 2)
        state = plant.A @ state + plant.B @ command + plant.E @ w + plant.D * curvature[i]
    return cases


def endless_drive(model: Model, seed: int) -> Iterator[Case]:
    """Yield a closed-loop run on a winding road, with changing speed and gusts."""
    car = Simulator(model, seed, vary_speed=True)
    while True:
        car.step()
        yield Case(car.state, car.disturbance / model.disturbance_units, car.speed, car.curvature)


def drive(model: Model, count: int, seed: int) -> list[Case]:
    """Return the start of `endless_drive`."""
    return list(islice(endless_drive(model, seed), count))


def logged_drive(model: Model, count: int, path: Path) -> list[Case]:
    """Return a state table's first rows, less those that no method could solve."""
    cases = []
    for row in islice(read_states(path, model.state_names), count):
        try:
            model.model_speed(row.speed)
        except SpeedError:
            continue
        w = None if row.disturbance is None else row.disturbance / model.disturbance_units
        curvature = (
            np.pad(row.curvature, (0, model.horizon), "edge") if len(row.curvature) else None
        )
        preview = None if curvature is None else curvature[: model.horizon]
        if all(values is None or np.isfinite(values).all() for values in (row.state, w, preview)):
            cases.append(Case(row.state, w, row.speed, preview))
    if not cases:
        raise InputError(f"{path}: no row has finite values and a speed in the model's range")
    return cases
