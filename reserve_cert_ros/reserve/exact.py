"""The exact reserve by a cold HiGHS solve: the yardstick that bounds are judged against."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.highs import (
    PAPER_TOLERANCE,
    TIGHT_TOLERANCE,
    Outcome,
    Solver,
    minimiser,
    solve,
)
from reserve_cert_ros.reserve.problem import Problem, Rows

# HiGHS can call a point optimal that misses a row by 1e-6, and gives up on a few degenerate
# cases. So its residuals are recomputed, and the next of these settings runs if they are too large.
_ATTEMPTS: tuple[tuple[str, int | str], ...] = (
    ("simplex_scale_strategy", 0),
    ("simplex_strategy", 4),  # primal
    ("solver", "ipm"),
    ("presolve", "on"),
)
_RESIDUAL = 2 * TIGHT_TOLERANCE


def full_lp(rows: Rows, r: Array, tolerance: float = PAPER_TOLERANCE) -> Solver:
    """Load equation (2) over the columns `[c; delta]`, as the minimum of `-delta`."""
    free = np.zeros(rows.G.shape[1])
    least = np.append(free - np.inf, 0.0)
    matrix = np.column_stack([rows.G, rows.q])
    return minimiser(np.append(free, -1.0), matrix, (-np.inf, r), (least, np.inf), tolerance)


def exact_reserve(problem: Problem, state: Array, curvature: Array | None = None) -> float | None:
    """Return the reserve, or None where the state is infeasible."""
    rows = problem.rows
    r = rows.rhs(state, problem.preview(curvature))
    for option, value in _ATTEMPTS:
        solver = full_lp(rows, r, TIGHT_TOLERANCE)
        solver.setOptionValue(option, value)
        outcome = solve(solver)
        if outcome == Outcome.kInfeasible:
            return None
        if outcome == Outcome.kOptimal and _residual(rows, r, solver) <= _RESIDUAL:
            return float(solver.getSolution().col_value[-1]) + 0.0
    raise ReserveCertError(f"HiGHS could not solve the reserve LP at the state {state.tolist()}")


def _residual(rows: Rows, r: Array, solver: Solver) -> float:
    """Return the larger of the primal residual and the relative dual residual."""
    solution = solver.getSolution()
    point, multiplier = np.array(solution.col_value), -np.array(solution.row_dual)
    primal = (rows.G @ point[:-1] + rows.q * point[-1] - r).max()
    dual = np.abs(multiplier @ rows.G).max() / max(multiplier.sum(), 1.0)
    return float(max(primal, dual))
