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


def full_lp(rows: Rows, r: Array, tolerance: float = PAPER_TOLERANCE) -> Solver:
    """Load equation (2) over the columns `[c; delta]`, as the minimum of `-delta`."""
    free = np.zeros(rows.G.shape[1])
    least = np.append(free - np.inf, 0.0)
    matrix = np.column_stack([rows.G, rows.q])
    return minimiser(np.append(free, -1.0), matrix, (-np.inf, r), (least, np.inf), tolerance)


def exact_reserve(problem: Problem, state: Array, curvature: Array | None = None) -> float | None:
    """Return the reserve, or None where the state is infeasible."""
    r = problem.rows.rhs(state, problem.preview(curvature))
    # The dual simplex gives up on a few badly conditioned cases that another method settles.
    for tolerance, option, value in (
        (TIGHT_TOLERANCE, "simplex_strategy", 1),
        (TIGHT_TOLERANCE, "simplex_strategy", 4),
        (TIGHT_TOLERANCE, "solver", "ipm"),
        (PAPER_TOLERANCE, "presolve", "on"),
    ):
        solver = full_lp(problem.rows, r, tolerance)
        solver.setOptionValue(option, value)
        outcome = solve(solver)
        if outcome == Outcome.kOptimal:
            return 0.0 - float(solver.getObjectiveValue())
        if outcome == Outcome.kInfeasible:
            return None
    raise ReserveCertError(f"HiGHS could not solve the reserve LP at the state {state.tolist()}")
