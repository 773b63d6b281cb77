"""The cases that every method is timed on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.io.tables import read_states
from reserve_cert_ros.model import Model
from reserve_cert_ros.sim.simulator import Simulator
from reserve_cert_ros.study.pairs import sample_pairs


@dataclass(frozen=True)
class Case:
    """One timed cycle. With a `start`, a method first solves that state exactly, untimed."""

    state: Array
    disturbance: Array | None
    speed: float | None = None
    curvature: Array | None = None
    start: Array | None = None


def pairs(model: Model, count: int, seed: int) -> list[Case]:
    """Return the paper's pairs: each is out of the set, and warm from the optimum before it."""
    drawn = islice(sample_pairs(model, seed), count)
    return [Case(pair.realised, pair.disturbance, start=pair.start) for pair in drawn]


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
