"""The exact reserve by a cold HiGHS solve: the reference that bounds are judged against."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.highs import (
    PAPER_TOLERANCE,
    PRIMAL,
    TIGHT_TOLERANCE,
    Outcome,
    Solver,
    minimiser,
    set_rows,
    solve,
    unscaled,
)
from reserve_cert_ros.reserve.problem import Problem, Rows

VIOLATION = 1e-7  # a bound that misses the exact reserve by more is wrong

# HiGHS can call a point optimal that misses a row by 1e-6, and gives up on a few degenerate
# cases. So its residuals are recomputed, and the next of these settings runs if they are too large.
_OTHER_SETTINGS: tuple[tuple[str, int | str], ...] = (
    ("simplex_scale_strategy", 0),
    ("simplex_strategy", PRIMAL),
    ("solver", "ipm"),
    ("presolve", "on"),
)
_RESIDUAL = 2 * TIGHT_TOLERANCE
_GAP = 1e-9


def full_lp(rows: Rows, r: Array, tolerance: float = PAPER_TOLERANCE) -> Solver:
    """Load equation (2) over the columns `[c; delta]`, as the minimum of `-delta`."""
    free = np.zeros(rows.G.shape[1])
    least = np.append(free - np.inf, 0.0)
    matrix = np.column_stack([rows.G, rows.q])
    return minimiser(np.append(free, -1.0), matrix, (-np.inf, r), (least, np.inf), tolerance)


class ColdSolver:
    """Solves one problem at many states. The LP stays loaded, but no basis is ever kept."""

    def __init__(self, problem: Problem) -> None:
        """Load the LP."""
        self.problem = problem
        self._primal = _primal_simplex(problem.rows)

    def reserve(
        self, state: Array, curvature: Array | None = None, *, first_input: float | None = None
    ) -> float | None:
        """Return the reserve, or None where no plan exists: of all, or of those that start so.

        For a vehicle, `state` and `curvature` are the LP's whole state and road.
        """
        problem, road = self.problem, self.problem.preview(curvature)
        rows = problem.rows_on(road)
        r = rows.rhs(state)
        if first_input is not None:
            c = problem.stages(road).plan_of(state, problem.lp_input(np.array([[first_input]])))
            r = r - rows.G[:, 0] * c.item()
            rows = replace(rows, G=np.column_stack([np.zeros(len(r)), rows.G[:, 1:]]))
        for attempt, solver in enumerate(self._attempts(rows, r)):
            outcome = solve(solver)
            if outcome == Outcome.kInfeasible and attempt:
                return None
            if outcome == Outcome.kOptimal and _is_optimal(rows, r, solver):
                return float(solver.getSolution().col_value[-1]) + 0.0
        raise ReserveCertError(f"HiGHS could not solve the reserve LP at {state.tolist()}")

    def _attempts(self, rows: Rows, r: Array) -> Iterator[Solver]:
        solver = self._primal if rows.G is self.problem.rows.G else _primal_simplex(rows)
        solver.clearSolver()
        set_rows(solver, -np.inf, r)
        yield solver
        for option, value in _OTHER_SETTINGS:
            solver = full_lp(rows, r, TIGHT_TOLERANCE)
            solver.setOptionValue(option, value)
            yield solver


def _primal_simplex(rows: Rows) -> Solver:
    """Load the LP for the primal simplex, which from cold is several times the quicker."""
    solver = unscaled(full_lp(rows, rows.b, TIGHT_TOLERANCE))
    solver.setOptionValue("simplex_strategy", PRIMAL)
    return solver


def exact_reserve(problem: Problem, state: Array, curvature: Array | None = None) -> float | None:
    """Return the reserve of one state, or None where it is infeasible."""
    return ColdSolver(problem).reserve(state, curvature)


def _is_optimal(rows: Rows, r: Array, solver: Solver) -> bool:
    """Tell whether the solver's point and multiplier are both feasible, and their values meet."""
    solution = solver.getSolution()
    point, multiplier = np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0)
    reserve, weight = point[-1], multiplier @ rows.q
    return bool(
        (rows.G @ point[:-1] + rows.q * reserve - r).max() <= _RESIDUAL
        and np.abs(multiplier @ rows.G).max() <= _RESIDUAL * max(multiplier.sum(), 1.0)
        and abs(multiplier @ r - reserve * weight) <= _GAP * weight * max(reserve, 1.0)
    )
