"""The kernels that Python calls. Each is compiled, or loaded from the cache, on first use.

These functions count references and the kernels do not. So each does no more than call one
kernel that returns a number: an array returned to it would be released once too often.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import checks, cycle, guard, lookahead, start
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel._numba.cache import without_dispatch
from reserve_cert_ros.certify.kernel._numba.decorators import kernel
from reserve_cert_ros.certify.kernel._numba.reference import Handle, field, new_handle, pin
from reserve_cert_ros.certify.kernel._numba.simd import LANES
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.rows import add_row, free_response, is_vehicle, slack
from reserve_cert_ros.certify.kernel.varying import bank_force, step_alone
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import ActiveSet, Scratch
from reserve_cert_ros.reserve.varying import BANK, SPEED

_OUT = types.float64[::1]
_MATRIX = types.float64[:, ::1]
_IN = _OUT.copy(readonly=True)
_REAL, _WHOLE = types.float64, types.int64


def run_cycle(
    handle: Handle,
    previous: Array,
    record: Array,
    state: Array,
    disturbance: Array,
    curvature: Array,
    tolerance: float,
    deadline: float,
    step_limit: float,
    shift: int,
    enough: float,
    exact_depletion: bool,
) -> int:
    """See `cycle.run_cycle`."""
    parts = field(handle, "lp"), field(handle, "scratch"), field(handle, "search")
    inputs = state, disturbance, curvature
    return cycle.run_cycle(
        *parts,
        previous,
        record,
        *inputs,
        tolerance,
        deadline,
        step_limit,
        shift,
        enough,
        exact_depletion,
    )


def run_guard(
    handle: Handle,
    record: Array,
    ends: Array,
    outer: Array,
    request: tuple[float, float, float, float, float, float],
) -> int:
    """See `guard.run_guard`."""
    return guard.run_guard(
        field(handle, "lp"),
        field(handle, "scratch"),
        field(handle, "search"),
        record,
        ends,
        outer,
        *request,
    )


def start_record(
    handle: Handle, record: Array, state: Array, disturbance: Array, curvature: Array, scale: float
) -> bool:
    """See `start.start_cycle`."""
    lp, scratch = field(handle, "lp"), field(handle, "scratch")
    return start.start_cycle(lp, scratch, record, state, disturbance, curvature, scale)


def check_plan(handle: Handle, record: Array, which: int, plan: Array) -> float:
    """Offer a padded plan for one state of the open record; return the reserve its rows allow."""
    return _check_plan(field(handle, "lp"), field(handle, "scratch"), record, which, plan)


def check_multiplier(
    handle: Handle, record: Array, which: int, rows: Array, weights: Array
) -> None:
    """Offer a multiplier for one state of the open record, which must have room for it."""
    _check_multiplier(field(handle, "lp"), field(handle, "scratch"), record, which, rows, weights)


def roll_out(handle: Handle, record: Array, states: Array, inputs: Array) -> None:
    """Write the nominal states and inputs. It is compiled since numpy is slow on cold caches."""
    _roll_out(field(handle, "lp"), field(handle, "scratch"), record, states, inputs)


def write_profile(
    handle: Handle,
    start: tuple[float, float, float, float, float],
    curvature: Array,
    planned: Array,
    left: Array,
    right: Array,
    bank: Array,
    behind: Array,
    profile: Array,
) -> int:
    """See `lookahead.write_profile`."""
    ahead = curvature, planned, left, right, bank
    return lookahead.write_profile(field(handle, "lp"), start, ahead, behind, profile)


def write_road(handle: Handle, profile: Array, first: int, road: Array) -> int:
    """See `lookahead.write_road`."""
    return lookahead.write_road(field(handle, "lp"), profile, first, road)


def predict(handle: Handle, profile: Array, commands: Array, w: Array, states: Array) -> None:
    """See `lookahead.predict`."""
    lookahead.predict(field(handle, "lp"), field(handle, "scratch"), profile, commands, w, states)


def write_dense(handle: Handle, state: Array, rows: Array, matrix: Array, sides: Array) -> None:
    """Write rows of the LP that was loaded last, for a general solver. `matrix` may be empty."""
    _write_dense(field(handle, "lp"), field(handle, "scratch"), state, rows, matrix, sides)


@kernel
def _write_dense(
    lp: LpTables, scratch: Scratch, state: Array, rows: Array, matrix: Array, sides: Array
) -> None:
    free_response(lp, scratch, state, True, scratch.outputs)
    for i in range(len(rows)):
        sides[i] = slack(lp, scratch, scratch.outputs, int(rows[i]))
    for i in range(len(matrix)):
        clear(scratch.residual, lp.sizes.plan_width)
        add_row(lp, scratch.residual, 1.0, int(rows[i]))
        whole = lp.sizes.plan - lp.sizes.plan % LANES
        copy(matrix[i], scratch.residual, whole)
        for j in range(whole, lp.sizes.plan):
            matrix[i, j] = scratch.residual[j]
        matrix[i, lp.sizes.plan] = lp.q[int(rows[i])]


@kernel
def _check_plan(lp: LpTables, scratch: Scratch, record: Array, which: int, plan: Array) -> float:
    bounds = pin(r.bounds_of(record, lp.sizes, which))
    return checks.offer_plan(lp, scratch, bounds, scratch.free[which], plan)


@kernel
def _check_multiplier(
    lp: LpTables, scratch: Scratch, record: Array, which: int, rows: Array, weights: Array
) -> None:
    bounds = pin(r.bounds_of(record, lp.sizes, which))
    checks.offer_multiplier(lp, scratch, bounds, scratch.free[which], rows, weights, len(rows))


@kernel
def _roll_out(lp: LpTables, scratch: Scratch, record: Array, states: Array, inputs: Array) -> None:
    """Write the realised state's nominal states and inputs, for as many steps as `inputs` has."""
    bounds, curvature = r.bounds_of(record, lp.sizes, r.REALISED), r.inputs_of(record, lp.sizes)[2]
    nx, nu = lp.sizes.states, lp.sizes.inputs
    for j in range(nx):
        states[0, j] = bounds.state[j]
    for i in range(len(inputs)):
        if is_vehicle(lp):
            for j in range(nx):
                states[i + 1, j] = states[i, j]
            columns = lp.sizes.horizon + 1
            speed, bank = curvature[SPEED * columns + i], curvature[BANK * columns + i]
            sources = bounds.plan[i], curvature[i], bank_force(lp, bank), 0.0
            inputs[i, 0] = step_alone(lp, scratch, speed, states[i + 1], sources)
            continue
        for row in range(nx + nu):
            total = lp.one_step[row, nx + nu] * curvature[i]
            for j in range(nx):
                total += lp.one_step[row, j] * states[i, j]
            for j in range(nu):
                total += lp.one_step[row, nx + j] * bounds.plan[i * nu + j]
            if row < nx:
                states[i + 1, row] = total
            else:
                inputs[i, row - nx] = total


_ARGUMENTS: dict[Callable[..., Any], tuple[Any, ...]] = {
    run_cycle: (
        _OUT,
        _OUT,
        _IN,
        _IN,
        _IN,
        _REAL,
        _REAL,
        _REAL,
        _WHOLE,
        _REAL,
        types.boolean,
    ),
    write_profile: (types.UniTuple(_REAL, 5), _IN, _IN, _IN, _IN, _IN, _IN, _MATRIX),
    write_road: (_MATRIX, _WHOLE, _OUT),
    predict: (_MATRIX, _IN, _IN, _MATRIX),
    run_guard: (_OUT, _MATRIX, _OUT, types.UniTuple(_REAL, 6)),
    roll_out: (_OUT, _MATRIX, _MATRIX),
    write_dense: (_IN, _OUT, _MATRIX, _OUT),
    start_record: (_OUT, _IN, _IN, _IN, _REAL),
    check_plan: (_OUT, _WHOLE, _OUT),
    check_multiplier: (_OUT, _WHOLE, _OUT, _OUT),
}
_READY: dict[Callable[..., Any], Callable[..., Any]] = {}


def make_handle(lp: LpTables, search: ActiveSet, scratch: Scratch) -> Handle:
    """Bundle an LP with its scratch memory."""
    parts = (lp, scratch, search)
    handle: Handle = entry_function(new_handle, *parts)(*parts)
    return handle


def entry_function(function: Callable[..., Any], *leading: object) -> Callable[..., Any]:
    """Return an entry point. `leading` are its first arguments, whose types suit every model.

    It skips numba's dispatch, which would cost as much as an easy cycle. So nothing checks the
    arguments: each array must be contiguous float64, with the dimensions that `_ARGUMENTS` gives.
    """
    if function not in _READY:
        signature = (*map(numba.typeof, leading), *_ARGUMENTS.get(function, ()))
        _READY[function] = without_dispatch(function, signature)
    return _READY[function]
