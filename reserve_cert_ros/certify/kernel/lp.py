"""The reserve LP in the form that the kernels read.

Opposite limits share one *output*, so a plan's outputs `y[step * outputs + f]` serve both. Row
`step * limits + j` reads `gain[j] * y + q[row] * delta <= room[row]`; the steady rows come last.
`G` is never stored: its rows are slices of the impulse response, and `G c` is a simulation.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import BLOCK, Array, IntArray
from reserve_cert_ros.certify.kernel._numba.simd import LANES
from reserve_cert_ros.certify.kernel.record import Dimensions
from reserve_cert_ros.certify.kernel.tolerances import BARELY_TIGHTENED, EXACT_WIDTH, FEASIBILITY
from reserve_cert_ros.certify.kernel.vectors import padded
from reserve_cert_ros.model.model import Model
from reserve_cert_ros.model.sets import Box
from reserve_cert_ros.reserve.problem import Problem
from reserve_cert_ros.reserve.tube import responses
from reserve_cert_ros.reserve.varying import ROWS

_NO_LIMIT = 1e300  # the reserve that the missing side of a one-sided output allows
_LEAST_NORM = 1e-9  # stands in for the norm of a row that no plan can move
_BEYOND_CAP = 1e3  # an untightened row that holds allows this many caps, so it never binds
_NOTHING, _NO_MATRIX = np.zeros(0), np.zeros((0, 0))


class VehicleTables(NamedTuple):
    """What only a vehicle has; see `varying` and `lookahead`. The defaults stand for no vehicle."""

    polynomials: Array = np.zeros((0, 0, 0))  # grid speed x term x stage, the highest term first
    correction_bounds: Array = _NO_MATRIX
    borders: Array = _NOTHING
    grid_speeds: Array = _NOTHING
    tail: Array = _NO_MATRIX  # to the outputs past the horizon, transposed
    tail_tightening: Array = _NOTHING  # of those outputs, by the disturbances after step N
    widening: Array = _NOTHING  # of each output's limits
    margins: Array = _NOTHING  # of each output's limits in steady motion
    steady_push: Array = _NOTHING  # of each output
    inverse_norms: Array = _NOTHING
    places: Array = _NOTHING  # of the body's points
    # Written for each road.
    speeds: Array = _NOTHING
    pushes: Array = _NOTHING  # the bank's force at each step
    rooms: Array = _NOTHING  # of one step's limits
    stages: Array = _NO_MATRIX
    responses: Array = _NOTHING
    terminal: Array = _NO_MATRIX  # the plan to [x_N; the last c]
    tightening: Array = _NOTHING
    spare_stage: Array = _NOTHING
    lanes: Array = _NOTHING  # one vector, to read as numbers
    allowed_speeds: Array = _NOTHING
    # The car's numbers; most are `Vehicle`'s.
    sample_time: float = 0.0
    clearance: float = 0.0
    lane_room: float = 0.0
    half_lane: float = 0.0
    low: float = 0.0
    high: float = 0.0
    half_width: float = 0.0
    rear_axle: float = 0.0
    rear_slip: float = 0.0  # per unit of lateral acceleration
    weight: float = 0.0
    braking: float = 0.0
    cornering: float = 0.0
    rollover: float = 0.0
    load_transfer: float = 0.0
    bend_steps: int = 0
    lock: float = 0.0
    input_scale: float = 0.0
    lag_share: float = 0.0
    max_rate: float = 0.0
    gate_rate: float = 0.0  # times the square of the speed
    gate_lock: float = 0.0  # likewise


class LpTables(NamedTuple):
    """One `Problem`. Only a vehicle's tables change: from road to road."""

    sizes: Dimensions
    limits: int
    per_limit: int  # 2^40 / limits, rounded up
    outputs: int
    steps: int  # with rows, in whole blocks
    cap: float  # on a straight road
    exact_width: float
    least_q: float  # stands in for 0 in a ratio
    zero_reserve: float  # the most negative bound that still means "feasible with reserve 0"
    max_correction: float  # bounds |c| on a straight road ...
    max_correction_per_curvature: float  # ... and what a unit of curvature adds
    # [x; a block of c; a block of k] to [the block's outputs; the next x], transposed
    block_matrix: Array
    ratios: Array  # per vector of outputs: (a, b) of each side, where `a + b y` bounds the reserve
    distance_scales: Array  # likewise: `q / |G_j|`, which turns a ratio into a distance
    row_of: Array  # at `2 * output + side`
    impulse: Array  # outputs x (steps * inputs), latest lag first; for a vehicle, G of the horizon
    q: Array
    room: Array
    gain: Array  # of each limit
    output: IntArray  # of each limit
    unmoved: IntArray  # the rows that no plan can change, the earliest first
    steady_use: Array
    one_step: Array  # [x; c; k] to [the next x; v]
    E: Array
    box: Array  # [lower; upper] of W0; no rows if it is not a box
    vehicle: VehicleTables = VehicleTables()


def sizes_of(model: Model) -> Dimensions:
    """Return a model's dimensions."""
    horizon, inputs = model.horizon, len(model.input_names)
    return Dimensions(
        states=model.vehicle.size if model.vehicle else len(model.state_names),
        inputs=inputs,
        disturbances=len(model.disturbance_units),
        horizon=horizon,
        road=ROWS * (horizon + 1) if model.vehicle else horizon,
        plan=horizon * inputs,
        plan_width=padded(horizon) * inputs,
    )


def pack(problem: Problem, steps: int = 0) -> LpTables:
    """Lay a problem out for the kernels, with rows for at least so many steps."""
    model, steps = problem.model, max(steps, padded(problem.steps))
    leaders, output, gain = _pair_limits(model)
    t = problem.tightening(steps)
    cap = problem.cap()[0]
    impulse = problem.loop.impulse(steps)[:, leaders]
    latest_first = impulse[::-1, :, :-1].transpose(1, 0, 2).reshape(len(leaders), -1)
    room = 1 + FEASIBILITY * (t * cap < BARELY_TIGHTENED)
    least_q = FEASIBILITY / (_BEYOND_CAP * cap)
    q = np.maximum(t, least_q)
    norms = np.sqrt(np.cumsum((impulse[:, output, :-1] ** 2).sum(axis=2), axis=0)) * np.abs(gain)
    by_side = partial(_by_side, output=output, gain=gain)
    W0 = model.disturbance
    return LpTables(
        sizes=sizes_of(model),
        limits=len(gain),
        per_limit=-(-(2**40) // len(gain)),
        outputs=len(leaders),
        steps=steps,
        cap=cap,
        exact_width=EXACT_WIDTH * cap,
        least_q=least_q,
        zero_reserve=-FEASIBILITY / float(problem.steady_tightening.max()),
        max_correction=float(problem.max_correction.max()),
        max_correction_per_curvature=float(
            np.abs(problem.plant.feedforward / problem.loop.input_scale).max()
        ),
        block_matrix=aligned(_block_matrix(problem, leaders, impulse[:BLOCK])),
        ratios=_interleaved(by_side(room / q, missing=_NO_LIMIT), by_side(-gain / q, missing=0.0)),
        distance_scales=_interleaved(by_side(q / np.maximum(norms, _LEAST_NORM), missing=1.0)),
        row_of=by_side(np.arange(t.size, dtype=float).reshape(t.shape), missing=-1).T.flatten(),
        impulse=aligned(np.pad(latest_first, ((0, 0), (0, LANES)))),
        q=aligned(np.append(t, problem.steady_tightening)),
        room=aligned(np.repeat([1.0, 1 - model.terminal_margin], [t.size, len(gain)])),
        gain=gain,
        output=output,
        unmoved=np.flatnonzero(norms[: model.horizon] == 0),
        steady_use=problem.steady_use.copy(),
        one_step=_one_step(problem),
        E=np.array(problem.plant.E, order="C"),
        box=np.array([W0.lower, W0.upper]) if isinstance(W0, Box) else np.zeros((0, 0)),
    )


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, between two guard bands of NaN."""
    count = int(np.prod(shape))
    spare = np.full(count + 3 * LANES, np.nan)
    start = LANES + -spare.ctypes.data % (LANES * spare.itemsize) // spare.itemsize
    spare[start : start + count] = 0.0
    return spare[start : start + count].reshape(shape)


def bands_are_intact(array: Array) -> bool:
    """Tell whether nothing has written beside an array. Only `aligned_zeros` have bands."""
    if not (isinstance(array.base, np.ndarray) and array.base.size == array.size + 3 * LANES):
        return True
    start = (array.ctypes.data - array.base.ctypes.data) // array.itemsize
    return bool(np.isnan(np.delete(array.base, slice(start, start + array.size))).all())


def aligned(values: Array) -> Array:
    """Return a copy that lies as `aligned_zeros` do."""
    result = aligned_zeros(*values.shape)
    result[...] = values
    return result


def _pair_limits(model: Model) -> tuple[list[int], IntArray, Array]:
    """Return the limit that defines each output, and each limit's output and gain."""
    F = model.limits.F
    leaders: list[int] = []
    output, gain = np.zeros(len(F), dtype=np.int64), np.ones(len(F))
    for j, opposite in enumerate(model.limits.opposites):
        if opposite in leaders:
            output[j], gain[j] = output[opposite], -np.abs(F[j]).max() / np.abs(F[opposite]).max()
        else:
            output[j] = len(leaders)
            leaders.append(j)
    return leaders, output, gain


def _one_step(problem: Problem) -> Array:
    loop, plant = problem.loop, problem.plant
    successor = np.column_stack([loop.A, loop.B, loop.D])
    law = np.column_stack([plant.K, np.diag(loop.input_scale), plant.feedforward])
    return np.ascontiguousarray(np.vstack([successor, law]))


def _block_matrix(problem: Problem, leaders: list[int], impulse: Array) -> Array:
    loop = problem.loop
    nx, nu = loop.B.shape
    lag = np.arange(BLOCK)[None, :] - np.arange(BLOCK)[:, None]  # input step x output step
    to_outputs = impulse[np.maximum(lag, 0)] * (lag >= 0)[:, :, None, None]
    to_outputs = to_outputs.transpose(0, 3, 1, 2).reshape(BLOCK, nu + 1, -1)
    to_state = responses(loop.A, np.column_stack([loop.B, loop.D]), BLOCK)[::-1].transpose(0, 2, 1)
    driven = np.concatenate([to_outputs, to_state], axis=2)
    free = np.hstack(
        [
            loop.free(BLOCK)[:, leaders].reshape(-1, nx).T,
            responses(loop.A, np.eye(nx), BLOCK + 1)[-1].T,
        ]
    )
    block_matrix = np.vstack([free, driven[:, :nu].reshape(BLOCK * nu, -1), driven[:, nu]])
    return np.pad(block_matrix, ((0, 0), (0, padded(nx) - nx)))


def _by_side(values: Array, output: IntArray, gain: Array, missing: float) -> Array:
    """Rearrange steps x limits into (upper, lower) x outputs of all steps."""
    sides = np.full((2, len(values), output.max() + 1), missing)
    sides[(gain < 0).astype(int), :, output] = values.T
    return sides.reshape(2, -1)


def _interleaved(*parts: Array) -> Array:
    """Store the parts a vector at a time, each side's together, as one pass reads them."""
    return aligned(
        np.stack(parts, axis=1).reshape(2 * len(parts), -1, LANES).swapaxes(0, 1).ravel()
    )
