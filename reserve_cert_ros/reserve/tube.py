"""The tube: how much it tightens each limit, and for how long past the horizon each is imposed.

In the lifted space `(e, delta, k)`, with `e` the terminal state's offset from steady motion, limit
`j` at tail step `i` reads `C_j A_K^i e + t[N + i, j] delta + s_j k <= 1`. If the earlier steps and
the steady rows imply it, they imply the same limit at every later step too (Gilbert and Tan's
argument, which holds under the tube because the successor of such a point obeys those steps).
"""

import itertools

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_cost, solve
from reserve_cert_ros.model.sets import DisturbanceSet

_BLOCK = 64  # steps summed at once; more than a plant has states
_MAX_STEPS = 200_000
_NEGLIGIBLE_RESPONSE = 1e-16  # a response below this share of its peak no longer changes a sum

MAX_TAIL = 3000

# A row counts as implied only with this much to spare, a hundred times the solver's tolerance.
# Erring this way only keeps a row that was not needed.
_REDUNDANCY_MARGIN = 1e-7
_SOLVER_TOLERANCE = 1e-9


def responses(A: Array, start: Array, steps: int) -> Array:
    """Return `A^i start` for `i < steps`, stacked along the first axis.

    It goes step by step. Squaring `A` would be quicker, but on a companion form with repeated
    poles it can lose every digit.
    """
    stack = np.empty((steps, *start.shape))
    stack[0] = start
    for before, after in itertools.pairwise(stack):
        A.dot(before, after)
    return stack


def tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet, steps: int) -> Array:
    """Return `t[i, j] = sum over l < i of max over w in W0 of C_j A_K^l E w` for `i < steps`."""
    blocks = np.split(responses(A_K, E, steps), range(_BLOCK, steps, _BLOCK))
    terms = np.vstack([np.zeros(len(C)), *(W0.support(C @ block) for block in blocks)])
    return np.cumsum(terms[:-1], axis=0)


def steady_tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet) -> Array:
    """Return `t[inf]`, summed until the response to `E` has faded to rounding."""
    total, peak, start = np.zeros(len(C)), np.zeros_like(E), E
    for _ in range(_MAX_STEPS // _BLOCK):
        block = responses(A_K, start, _BLOCK)
        total += W0.support(C @ block).sum(axis=0)
        size = np.abs(block).max(axis=0)
        peak, start = np.maximum(peak, size), A_K @ block[-1]
        if (size <= _NEGLIGIBLE_RESPONSE * peak).all():
            return total
    raise ModelError(
        f"the closed loop is too slow: a disturbance has not faded after {_MAX_STEPS:,} steps; "
        "use a longer sample_time or a stronger feedback"
    )


def state_reach(A_K: Array, C: Array) -> Array:
    """Return how strongly each state moves a limit, now or through the other states."""
    return np.asarray(np.abs(responses(A_K.T, C.T, len(A_K) + 1)).max(axis=(0, 2)))


def tail_lengths(
    A_K: Array,
    C: Array,
    tail: Array,
    steady: Array,
    s: Array,
    margin: float,
    stride: int = 1,
    *,
    mirrored: bool = False,
) -> IntArray:
    """Return, for each limit, the number of tail steps at which it is not implied.

    `tail[i]` is `t[N + i]`, `steady` is `t[inf]`, and `s` is `F [x_ss; u_ss]` per unit of `k`.
    Further columns of `s` are further quantities that are held, whatever their values.
    The lengths are multiples of `stride`, which saves solves and only keeps rows that are implied.
    If the second half of the limits is the first half `mirrored`, only the first takes solves.
    """
    s = s.reshape(len(C), -1)
    scale = np.concatenate([state_reach(A_K, C), [steady.max()], np.abs(s).max(axis=0)])
    scale[scale == 0] = 1.0
    steady_rows = np.column_stack([np.zeros_like(C), steady, s]) / scale
    size = len(scale)
    least = np.where(np.arange(size) == len(A_K), 0.0, -np.inf)
    solver = minimiser(
        np.zeros(size), steady_rows, (-np.inf, 1 - margin), (least, np.inf), _SOLVER_TOLERANCE
    )
    solver.setOptionValue("simplex_dual_edge_weight_strategy", 0)  # Dantzig's: rows keep coming
    columns, distinct = np.arange(size, dtype=np.int32), len(C) // (1 + mirrored)
    lengths = np.zeros(len(C), dtype=np.int64)
    unsettled, output = list(range(len(C))), C
    for step, t in enumerate(tail):
        rows = np.column_stack([output, t, s]) / scale
        if step % stride == 0:
            needed = [j for j in unsettled if j < distinct and not _implied(solver, rows[j])]
            unsettled = [j for j in unsettled if j % distinct in needed]
        if not unsettled:
            return lengths
        for j in unsettled:
            solver.addRow(-np.inf, 1.0, size, columns, rows[j])
        lengths[unsettled] = step + 1
        output = output @ A_K
    raise ModelError(
        f"the terminal set is not determined within {len(tail):,} steps past the horizon; "
        "use a longer sample_time, a stronger feedback or a larger terminal_margin"
    )


def _implied(solver: Solver, row: Array) -> bool:
    set_cost(solver, -row)
    return bool(
        solve(solver) == Outcome.kOptimal and -solver.getObjectiveValue() <= 1 - _REDUNDANCY_MARGIN
    )
