"""The kernels that Python calls. Each is compiled, or loaded from the cache, on first use.

These functions count references and the kernels do not. So each does no more than pin its core
and call one kernel that returns a number: an array returned to it would be released once too often.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import checks, cycle, describe, guard, opening, workspace
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.compiler import entry_point
from reserve_cert_ros.certify.kernel.decorators import kernel
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.workspace import Core, Search, Signals

_OUT = types.float64[::1]
_MATRIX = types.float64[:, ::1]
_IN = _OUT.copy(readonly=True)
_REAL, _WHOLE = types.float64, types.int64


def run_cycle(
    core: Core,
    previous: Array,
    record: Array,
    state: Array,
    disturbance: Array,
    curvature: Array,
    tolerance: float,
    deadline: float,
    step_limit: float,
    shift: int,
) -> int:
    """See `cycle.run_cycle`."""
    parts = pin(core.lp), pin(core.signals), pin(core.search)
    inputs = state, disturbance, curvature
    return cycle.run_cycle(
        *parts, previous, record, *inputs, tolerance, deadline, step_limit, shift
    )


def run_guard(
    core: Core,
    record: Array,
    ends: Array,
    outer: Array,
    request: tuple[float, float, float, float, float, float],
) -> int:
    """See `guard.run_guard`."""
    return guard.run_guard(
        pin(core.lp), pin(core.signals), pin(core.search), record, ends, outer, *request
    )


def open_record(
    core: Core, record: Array, state: Array, disturbance: Array, curvature: Array, scale: float
) -> bool:
    """See `opening.open_cycle`."""
    lp, signals = pin(core.lp), pin(core.signals)
    return opening.open_cycle(lp, signals, record, state, disturbance, curvature, scale)


def check_plan(core: Core, record: Array, side: int, plan: Array) -> float:
    """Offer a padded plan for one state of the open record; return the reserve its rows allow."""
    return _check_plan(pin(core.lp), pin(core.signals), record, side, plan)


def check_multiplier(core: Core, record: Array, side: int, rows: Array, weights: Array) -> None:
    """Offer a multiplier for one state of the open record, which must have room for it."""
    _check_multiplier(pin(core.lp), pin(core.signals), record, side, rows, weights)


def roll_out(core: Core, record: Array, states: Array, inputs: Array) -> None:
    """See `describe.roll_out`."""
    describe.roll_out(pin(core.lp), record, states, inputs)


def binding_row(core: Core, record: Array) -> int:
    """See `describe.binding_row`."""
    return describe.binding_row(pin(core.lp), record)


@kernel
def _check_plan(lp: Lp, signals: Signals, record: Array, side: int, plan: Array) -> float:
    views = pin(r.side_of(record, lp.sizes, side))
    return checks.offer_plan(lp, signals, views, signals.free[side], plan)


@kernel
def _check_multiplier(
    lp: Lp, signals: Signals, record: Array, side: int, rows: Array, weights: Array
) -> None:
    views = pin(r.side_of(record, lp.sizes, side))
    checks.offer_multiplier(lp, signals, views, signals.free[side], rows, weights, len(rows))


_ARGUMENTS: dict[Callable[..., Any], tuple[Any, ...]] = {
    run_cycle: (_OUT, _OUT, _IN, _IN, _IN, _REAL, _REAL, _REAL, _WHOLE),
    run_guard: (_OUT, _MATRIX, _OUT, types.UniTuple(_REAL, 6)),
    roll_out: (_OUT, _MATRIX, _MATRIX),
    binding_row: (_OUT,),
    open_record: (_OUT, _IN, _IN, _IN, _REAL),
    check_plan: (_OUT, _WHOLE, _OUT),
    check_multiplier: (_OUT, _WHOLE, _OUT, _OUT),
}
# Each compiled function, and the dispatcher that owns its machine code.
_READY: dict[Callable[..., Any], tuple[Callable[..., Any], object]] = {}


def make_core(lp: Lp, search: Search, signals: Signals) -> Core:
    """Bundle an LP with its scratch memory."""
    parts = (lp, signals, search)
    core: Core = compiled(workspace.new_core, *parts)(*parts)
    return core


def compiled(function: Callable[..., Any], *leading: object) -> Callable[..., Any]:
    """Return an entry point. `leading` are its first arguments, whose types suit every model.

    It skips numba's dispatch, which would cost as much as an easy cycle. So nothing checks the
    arguments: each array must be contiguous float64, with the dimensions that `_ARGUMENTS` gives.
    """
    if function not in _READY:
        signature = (*map(numba.typeof, leading), *_ARGUMENTS.get(function, ()))
        dispatcher: Any = entry_point(function, signature)
        _READY[function] = dispatcher.get_overload(signature), dispatcher
    return _READY[function][0]
