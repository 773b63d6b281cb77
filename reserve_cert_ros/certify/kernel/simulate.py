"""The outputs of the pre-stabilised plant, a block of steps at a time: linear in the horizon."""

from reserve_cert_ros.arrays import BLOCK, Array
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.machine import LANES, load, multiply_add, splat, store
from reserve_cert_ros.certify.kernel.vectors import clear, padded
from reserve_cert_ros.certify.kernel.workspace import Signals


@inlined
def free_response(lp: Lp, signals: Signals, state: Array, curved: bool, out: Array) -> None:
    """Write the outputs under the feedback law alone, `1 - r` on each output's first limit."""
    nx = lp.sizes.states
    for i in range(nx):
        signals.carried[i] = state[i]
    clear(out, len(out))
    first = nx + BLOCK * lp.sizes.inputs
    length = lp.steps if curved else 0
    _respond(lp.leap, nx, signals.carried, first, BLOCK, signals.curvature, length, out, out)


@inlined
def plan_response(lp: Lp, signals: Signals, plan: Array, free: Array, out: Array) -> None:
    """Write the outputs under a plan: `free + G plan`."""
    nx, length = lp.sizes.states, lp.sizes.plan
    while length > 0 and plan[length - 1] == 0.0:
        length -= 1
    clear(signals.carried, padded(nx))
    _respond(lp.leap, nx, signals.carried, nx, BLOCK * lp.sizes.inputs, plan, length, free, out)


@kernel
def _respond(
    leap: Array,
    nx: int,
    carried: Array,
    first: int,
    per_block: int,
    signal: Array,
    length: int,
    base: Array,
    out: Array,
) -> None:
    """Write `base` plus the response to `signal[:length]`, from the state in `carried`.

    The signal drives the rows of `leap` from `first` on, `per_block` of them.
    """
    width = leap.shape[1]
    outputs = width - padded(nx)
    now, after, done = 0, padded(nx), 0
    for start in range(0, len(out), outputs):
        driven = min(per_block, length - done)
        for column in range(0, width, LANES):
            total = load(base, start + column) if column < outputs else splat(0.0)
            for i in range(driven):
                effect = load(leap, (first + i) * width + column)
                total = multiply_add(splat(signal[done + i]), effect, total)
            for i in range(nx):
                total = multiply_add(splat(carried[now + i]), load(leap, i * width + column), total)
            if column < outputs:
                store(out, start + column, total)
            else:
                store(carried, after + column - outputs, total)
        now, after, done = after, now, done + per_block
