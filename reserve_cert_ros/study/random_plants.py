"""Random plants, with the features that strain an active-set search."""

from typing import Any

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.model import VehicleModel

_MAX_STATES, _MAX_INPUTS, _LONGEST_HORIZON = 16, 4, 100
_NO_LIMIT = 1e6


def random_plant(rng: np.random.Generator) -> dict[str, Any]:
    """Return the content of a model file. Half have one input, so that the guard applies."""
    nu = 1 if rng.random() < 0.5 else int(rng.integers(2, _MAX_INPUTS + 1))
    delay = int(rng.integers(1, 1 + 6 // nu)) if rng.random() < 0.4 else 0
    core = _skewed(rng, 1, _MAX_STATES - delay * nu)
    A, B = _integrators(rng, core, nu) if rng.random() < 0.5 else _modes(rng, core, nu)
    nw = int(rng.integers(1, 4))
    E = 0.02 * rng.normal(size=(core, nw)) * (rng.random((core, 1)) < 0.7)
    E[rng.integers(core)] = 0.02 * rng.normal(size=nw)

    nx = core + delay * nu
    if delay:  # the commands on their way are states, the oldest first
        top = np.hstack([A, B, np.zeros((core, (delay - 1) * nu))])
        A = np.vstack([top, np.eye(delay * nu, nx, core + nu)])
        B, E = np.eye(nx, nu, nu - nx), np.pad(E, ((0, nx - core), (0, 0)))
    lock = rng.uniform(0.3, 2.0, (2, nu))
    F, g = _state_limits(rng, core, nx)
    if delay > 1 and rng.random() < 0.7:  # a rate limit, between two successive commands
        rate = np.eye(nu, nx, nx - nu) - np.eye(nu, nx, nx - 2 * nu)
        F, g = np.vstack([F, rate, -rate]), np.append(g, rng.uniform(0.05, 0.5, 2 * nu))
    corners = rng.normal(size=(nw + 2, nw))
    box = {"lower": -rng.uniform(0.1, 1, nw), "upper": rng.uniform(0.1, 2, nw)}
    return {
        "sample_time": 0.1,
        "horizon": _skewed(rng, 1, _LONGEST_HORIZON),
        "dynamics": {"time": "discrete", "A": A, "B": B, "E": E},
        "constraints": {"state": {"F": F, "g": g}, "input": {"lower": -lock[0], "upper": lock[1]}},
        "disturbance": {"vertices": corners - corners.mean(axis=0)} if rng.random() < 0.1 else box,
        "feedback": {"Q": 10 ** rng.uniform(-0.5, 1.5, nx), "R": 10 ** rng.uniform(-0.5, 1, nu)},
    }


def _skewed(rng: np.random.Generator, least: int, most: int) -> int:
    """Draw a size: mostly small, and now and then the largest."""
    return min(least + int(1.05 * (most - least + 1) * rng.random() ** 2), most)


def _modes(rng: np.random.Generator, nx: int, nu: int) -> tuple[Array, Array]:
    """A dense plant, often unstable."""
    A = rng.normal(size=(nx, nx))
    A *= rng.uniform(0.7, 1.2) / np.abs(np.linalg.eigvals(A)).max()
    return A, rng.normal(size=(nx, nu))


def _integrators(rng: np.random.Generator, nx: int, nu: int) -> tuple[Array, Array]:
    """Sampled chains of integrators and lags with mixed inputs, as vehicles and drones have."""
    A, B = np.zeros((nx, nx)), np.zeros((nx, nu))
    for i, chain in enumerate(np.array_split(np.arange(nx), min(nu, nx))):
        A[chain[:-1], chain[1:]] = rng.uniform(1.0, 4.0, len(chain) - 1)
        A[chain[4:], chain[4:]] = -rng.uniform(1.0, 6.0, len(chain[4:]))
        B[chain[-1]] = rng.uniform(2.0, 6.0) * (np.eye(nu)[i] + 0.3 * rng.normal(size=nu))
    held = linalg.expm(0.1 * np.pad(np.hstack([A, B]), ((0, nu), (0, 0))))
    return held[:nx, :nx], held[:nx, nx:]


def _state_limits(rng: np.random.Generator, core: int, nx: int) -> tuple[Array, Array]:
    """A lopsided box with some sides far away, and slanted limits that are all but parallel."""
    F = np.vstack([np.eye(core, nx), -np.eye(core, nx)])
    g = np.where(rng.random(2 * core) < 0.1, _NO_LIMIT, 10 ** rng.uniform(-0.5, 0.7, 2 * core))
    if rng.random() < 0.6:
        slant = np.pad(rng.normal(size=core), (0, nx - core))
        tilt = 10 ** rng.choice([-15.0, -14.0, -13.5, -12.0, -9.0, -5.0])
        copies = slant * (1 + tilt * rng.normal(size=(4, nx))) * rng.uniform(0.5, 2.0, (4, 1))
        F = np.vstack([F, copies * [[1], [-1], [-1], [rng.choice([-1, 1])]]])
        g = np.append(g, rng.uniform(0.5, 4.0, 4))
    return F, g


def random_vehicle(rng: np.random.Generator, longest_horizon: int = 60) -> dict[str, Any]:
    """Return the file of a car between 1:10 scale and a lorry, under- or oversteering."""
    size = float(rng.choice([0.12, 1.0, 1.0, 1.6]) * rng.uniform(0.85, 1.15))
    pace, mass, wheelbase = size**0.5, 1500 * size**3, 2.8 * size
    front, step = rng.uniform(0.38, 0.58), float(rng.choice([0.04, 0.05, 0.1])) * pace
    stiffness = 9.81 * mass * rng.uniform(6, 16) * rng.uniform(0.85, 1.15, 2) * (1 - front, front)
    horizon = int(rng.integers(12, longest_horizon + 1))

    def sometimes(**ranges: tuple[float, float]) -> dict[str, float]:
        return {key: rng.uniform(*span) for key, span in ranges.items() if rng.random() < 0.5}

    overhang = 0.1 * wheelbase, 0.5 * wheelbase
    return {
        "vehicle": {
            "mass": mass,
            "wheelbase": wheelbase,
            "width": 1.8 * size,
            "speed_range": [6 * pace, 30 * pace],
            "front_axle_distance": front * wheelbase,
            "front_cornering_stiffness": stiffness[0],
            "rear_cornering_stiffness": stiffness[1],
            "friction": rng.uniform(0.5, 1.4),
            "braking": rng.choice([0.0, 3.0]),
            **sometimes(
                front_overhang=overhang, rear_overhang=overhang, rollover_acceleration=(4, 12)
            ),
        },
        "steering": {
            "max_angle": rng.uniform(0.3, 0.7),
            "max_rate": rng.uniform(0.3, 1.0) / pace,
            "lag": rng.choice([0.0, 0.1, 0.3]) * pace,
            "delay": int(rng.integers(7)) * step,
            **sometimes(max_lateral_jerk=(6 / pace, 30 / pace), max_lateral_acceleration=(4, 12)),
        },
        "lane": {"width": rng.uniform(3.0, 5.0) * size},
        "sample_time": step,
        "horizon": horizon,
    }


def random_situation(model: VehicleModel, rng: np.random.Generator) -> tuple[Array, dict[str, Any]]:
    """Return a vehicle's state, and keywords of `certify`: a road, a plan and conditions."""
    vehicle, grid = model.vehicle, model.grid

    def varying(low: float, high: float) -> Array:
        knots = np.linspace(0, model.preview_steps, 5)
        return np.asarray(
            np.interp(np.arange(model.preview_steps), knots, rng.uniform(low, high, 5))
        )

    speed = rng.uniform(1.2 * grid.low, 0.8 * grid.high)
    sharpest = min(0.4 * vehicle.cornering() / speed**2, 0.15 / vehicle.wheelbase)
    curvature = varying(-sharpest, sharpest)
    steady = model.plant(speed).steady_state * curvature[0]
    spread = np.array(
        [0.4 * vehicle.lane_room, 0.02, 0.005 * speed, 0.005 * speed / vehicle.wheelbase]
    )
    inputs: dict[str, Any] = {"speed": speed, "curvature": curvature}
    if rng.random() < 0.6:
        inputs["speeds"] = speed * varying(0.6, 1.2)
    if rng.random() < 0.6:
        for name in ("left_edge", "right_edge"):
            inputs[name] = vehicle.clearance + vehicle.lane_room * varying(0.3, 2.0)
    if rng.random() < 0.5:
        inputs |= {"bank": varying(-0.1, 0.1), "friction": vehicle.friction * rng.uniform(0.6, 1.3)}
        inputs["position_error"] = vehicle.lane_room * rng.uniform(0.0, 0.2)
    if rng.random() < 0.7:
        angles = steady[4] + rng.normal(size=7).cumsum() * 0.1 * vehicle.command_step
        inputs |= {"steering_angle": angles[0], "commands": angles[1:]}
    return steady[:4] + spread * rng.normal(size=4), inputs
