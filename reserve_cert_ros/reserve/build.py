"""Building a model's reserve LPs. The parts that take LP solves are cached on disk."""

import hashlib
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import BLOCK, Array, IntArray
from reserve_cert_ros.cache import cache_dir, read_entry, write_entry
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.highs import Outcome, minimiser, set_cost, solve
from reserve_cert_ros.model.model import Model, VehicleModel
from reserve_cert_ros.model.plant import Plant
from reserve_cert_ros.reserve.problem import Loop, Problem
from reserve_cert_ros.reserve.tube import (
    MAX_TAIL,
    responses,
    state_reach,
    steady_tightening,
    tail_lengths,
    tightening,
)
from reserve_cert_ros.reserve.varying import (
    EDGES,
    TYRES,
    VehicleProblem,
    both_sides,
    lasting_use,
    loop_at,
    with_fading_bend,
)

_MAX_CAP = 1e30  # the kernels' ratios then stay far from overflow
_NEGLIGIBLE_TIGHTENING = (
    1e-12  # a tightening below this share of what its factors allow is rounding
)

_MAX_DRIFT = 1e-10  # of a limit


def build_problem(model: Model, speed: float | None = None) -> Problem:
    """Return the reserve LP at the grid speed nearest to `speed`, or say why there is none."""
    plant = model.plant(speed)
    try:
        return _build(model, model.model_speed(speed), plant)
    except ModelError as error:
        raise model.error(str(error), speed) from None


def _build(model: Model, speed: float, plant: Plant) -> Problem:
    (F, loop), W0 = _limits_and_loop(model, speed, plant), model.disturbance
    steady = steady_tightening(loop.A, loop.C, plant.E, W0)
    identity = np.eye(plant.E.shape[1])
    extent = np.maximum(W0.support(identity), W0.support(-identity))
    if (steady <= _NEGLIGIBLE_TIGHTENING * np.abs(loop.C) @ np.abs(plant.E) @ extent).all():
        raise ModelError("the reserve is unbounded: no disturbance in the set reaches any limit")
    if not 1 / _MAX_CAP < steady.max() < _MAX_CAP:
        raise ModelError("the cap is outside 1e-30 to 1e30; rescale the disturbance set")
    use = F @ np.concatenate([plant.steady_state, plant.steady_input])
    if model.vehicle:
        use += both_sides(model.vehicle.bend_outputs)

    path = _cache_path(model, speed)
    solved = read_entry(path)
    if solved is None:
        tail = _tail(model, speed, loop, steady, use)
        _check_conditioning(loop, model.horizon + int(tail.max()))
        solved = {
            "tail": tail.tolist(),
            "max_correction": [np.inf] if model.vehicle else _max_correction(loop).tolist(),
        }
        write_entry(path, solved)
    tail = np.array(solved["tail"], dtype=np.int64)
    kind = VehicleProblem if model.vehicle else Problem
    return kind(model, speed, plant, loop, steady, use, tail, np.array(solved["max_correction"]))


def _limits_and_loop(model: Model, speed: float, plant: Plant) -> tuple[Array, Loop]:
    if isinstance(model, VehicleModel):
        return model.vehicle.limits(speed).F, loop_at(model, speed, plant.K)[0]
    return model.limits.F, Loop.of(plant, model.limits.F, model.horizon)


def straight_cap(model: Model, speed: float | None = None) -> float:
    """Return the cap on a straight road, which takes no terminal set."""
    plant = model.plant(speed)
    loop = _limits_and_loop(model, model.model_speed(speed), plant)[1]
    steady = steady_tightening(loop.A, loop.C, plant.E, model.disturbance)
    if model.vehicle:
        steady /= np.tile(model.vehicle.gate_rooms(model.model_speed(speed)), 2)
    return float((1 - model.terminal_margin) / steady.max())


def straight_tail(problem: Problem) -> IntArray:
    """Return the shorter tail that serves if the road never bends."""
    no_use = np.zeros_like(problem.steady_use)
    return _tail(problem.model, problem.speed, problem.loop, problem.steady_tightening, no_use)


def _tail(model: Model, speed: float, loop: Loop, steady: Array, use: Array) -> IntArray:
    E = model.plant(speed or None).E
    t = tightening(loop.A, loop.C, E, model.disturbance, model.horizon + MAX_TAIL)
    if vehicle := model.vehicle:
        # The tube at step N is handed over whole, so the tail's own tightening starts from 0. The
        # bank, the grip and the room to each edge are held like the curvature, and the lengths
        # hold whatever they are.
        A, C = with_fading_bend(loop, vehicle)
        push = lasting_use(loop, E[:, 0])
        held = np.column_stack([use, push, -np.eye(len(use))[:, EDGES + TYRES]])
        room = np.tile(vehicle.gate_rooms(speed), 2)
        C, held = C / room[:, None], held / room[:, None]
        t, steady = t / room, steady / room
        return tail_lengths(A, C, t, steady, held, model.terminal_margin, BLOCK, mirrored=True)
    return tail_lengths(loop.A, loop.C, t[model.horizon :], steady, use, model.terminal_margin)


def _cache_path(model: Model, speed: float) -> Path:
    body = model.vehicle and model.vehicle.body.places  # the audit of an old bag replaces it
    key = hashlib.sha256(f"{model.id} {speed!r} {body}".encode()).hexdigest()[:24]
    return cache_dir() / "terminal" / f"{key}.json"


def _max_correction(loop: Loop) -> Array:
    """Bound `|c|` over the limits of one step, at `k = 0`; infinite where they do not bound it.

    The checker charges a multiplier's residual at this reach, plus what curvature adds to it.
    """
    nx, nu = loop.B.shape
    rows = np.hstack([loop.C, loop.P])
    scale = np.abs(rows).max(axis=0)
    scale[scale == 0] = 1.0
    solver = minimiser(np.zeros(nx + nu), rows / scale, (-np.inf, 1.0))
    reach = np.zeros(nu)
    for i in range(nu):
        for sign in (1.0, -1.0):
            set_cost(solver, sign * np.eye(nx + nu)[nx + i])
            bounded = solve(solver) == Outcome.kOptimal
            extreme = abs(solver.getObjectiveValue()) / scale[nx + i] if bounded else np.inf
            reach[i] = max(reach[i], extreme)
    return reach


def _check_conditioning(loop: Loop, steps: int) -> None:
    """Simulate by single steps and by blocks, and raise if the limits' outputs drift apart.

    The two are equal but for rounding, so their distance measures how much the loop amplifies it.
    Each state starts as large as the limits let it be.
    """
    reach = state_reach(loop.A, loop.C)
    start = np.hstack([np.diag(1 / np.where(reach > 0, reach, np.inf)), loop.B])
    leap = responses(loop.A, np.eye(len(loop.A)), BLOCK + 1)[-1]
    stepped = responses(loop.A, start, steps + BLOCK)[::BLOCK]
    drift = np.abs(loop.C @ (responses(leap, start, len(stepped)) - stepped)).sum(axis=2).max()
    if not drift <= _MAX_DRIFT:
        raise ModelError(
            f"the closed loop is too ill-conditioned: rounding alone moves it by {drift:.1g} of a "
            "limit. Companion forms with close poles do this; use modal or physical states"
        )
