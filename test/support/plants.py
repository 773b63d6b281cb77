"""Seeded random plants, and the reference models."""

import csv
from pathlib import Path

import numpy as np
import yaml

from reserve_cert_ros.model import load_model

REFERENCE = Path(__file__).resolve().parents[1] / "data" / "reference"
MODEL_OF_TABLE = {
    "double_integrator": "double_integrator",
    "lateral_vehicle": "lateral_vehicle",
    "lateral_vehicle_curves": "lateral_vehicle",
    "unstable_two_input": str(REFERENCE / "unstable_two_input.yaml"),
}


def reference_rows(path, model):
    """Yield (state, keyword arguments of certify, reserve or None) for the rows with a reserve."""
    with Path(path).open() as file:
        for row in csv.DictReader(file):
            road = {}
            if "speed" in row:
                road = {
                    "speed": float(row["speed"]),
                    "curvature": np.array(row["curvature"].split(), dtype=float),
                }
            if row["reserve"]:
                reserve = None if row["reserve"] == "infeasible" else float(row["reserve"])
                yield np.array([float(row[name]) for name in model.state_names]), road, reserve


def content_of(name, **changes):
    """A shipped model as a mapping, with some top-level keys replaced."""
    return {**yaml.safe_load(load_model(name).to_yaml()), **changes}


def random_content(seed):
    """Often unstable, with up to three inputs, a slanted row, and lopsided limits and set."""
    rng = np.random.default_rng(seed)
    nx = int(rng.integers(1, 6))
    nu, nw = (int(n) for n in rng.integers(1, 4, 2))
    A = rng.normal(size=(nx, nx))
    A *= rng.uniform(0.7, 1.25) / np.abs(np.linalg.eigvals(A)).max()
    corners = rng.normal(size=(nw + 2, nw))
    box = {"lower": -rng.uniform(0.1, 1, nw), "upper": rng.uniform(0.1, 2, nw)}
    return {
        "sample_time": 0.1,
        "horizon": int(rng.integers(1, 20)),
        "dynamics": {
            "time": "discrete",
            "A": A,
            "B": rng.normal(size=(nx, nu)),
            "E": 0.1 * rng.normal(size=(nx, nw)),
        },
        "constraints": {
            "state": {
                "lower": -rng.uniform(0.5, 3, nx),
                "upper": rng.uniform(0.5, 3, nx),
                "F": rng.normal(size=(1, nx)),
                "g": rng.uniform(1, 3, 1),
            },
            "input": {"lower": -rng.uniform(0.3, 1, nu), "upper": rng.uniform(0.3, 1, nu)},
        },
        "disturbance": {"vertices": corners - corners.mean(axis=0)} if seed % 2 else box,
        "feedback": {"Q": rng.uniform(0.3, 5, nx), "R": rng.uniform(0.3, 5, nu)},
    }


def random_model(seed):
    return load_model(random_content(seed))


def random_state(model, rng):
    """A state on a random ray, from near the origin to a little beyond the limits."""
    nx = len(model.state_names)
    direction = rng.normal(size=nx)
    return direction * rng.uniform(0.2, 1.05) / (model.limits.F[:, :nx] @ direction).max()
