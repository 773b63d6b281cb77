"""The terminal set: for how many steps past the horizon each limit must be imposed.

In the lifted space `(e, delta, k)`, with `e` the terminal state's offset from steady motion, limit
`j` at tail step `i` reads `C_j A_K^i e + t[N + i, j] delta + s_j k <= 1`. If the earlier steps and
the steady rows imply it, they imply the same limit at every later step too (Gilbert and Tan's
argument, which holds under the tube because the successor of such a point obeys those steps).
"""

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_cost, solve
from reserve_cert_ros.reserve.conditioning import state_reach

MAX_TAIL = 3000

# A row counts as implied only with this much to spare, a hundred times the solver's tolerance.
# Erring this way only keeps a row that was not needed.
_SPARE = 1e-7
_SOLVER_TOLERANCE = 1e-9


def tail_lengths(
    A_K: Array, C: Array, tail: Array, steady: Array, s: Array, margin: float, stride: int = 1
) -> IntArray:
    """Return, for each limit, the number of tail steps at which it is not implied.

    `tail[i]` is `t[N + i]`, `steady` is `t[inf]`, and `s` is `F [x_ss; u_ss]` per unit of `k`.
    Further columns of `s` are further quantities that are held, whatever their values.
    The lengths are multiples of `stride`, which saves solves and only keeps rows that are implied.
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
    columns = np.arange(size, dtype=np.int32)
    lengths = np.zeros(len(C), dtype=np.int64)
    unsettled, output = list(range(len(C))), C
    for step, t in enumerate(tail):
        rows = np.column_stack([output, t, s]) / scale
        if step % stride == 0:
            unsettled = [j for j in unsettled if not _implied(solver, rows[j])]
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
    return bool(solve(solver) == Outcome.kOptimal and -solver.getObjectiveValue() <= 1 - _SPARE)
