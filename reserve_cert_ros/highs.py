"""HiGHS instances, set up alike everywhere: one thread, dual simplex, silent."""

from collections.abc import Callable
from typing import Any, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ReserveCertError

Solver: TypeAlias = highspy.Highs
Outcome: TypeAlias = highspy.HighsModelStatus
PAPER_TOLERANCE = 1e-8
TIGHT_TOLERANCE = 1e-10  # the least that HiGHS accepts
PRIMAL = 4  # as the `simplex_strategy`

_ERROR = highspy.HighsStatus.kError
_NEVER_RAN = (Outcome.kNotset, Outcome.kLoadError, Outcome.kModelError)
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
    "presolve": "off",  # it would discard the basis and the rays
    "small_matrix_value": 1e-12,  # the default of 1e-9 drops entries that the checks then miss
}


def minimiser(
    cost: Array,
    matrix: Array,
    rows: tuple[Array | float, Array | float],
    columns: tuple[Array | float, Array | float] = (-np.inf, np.inf),
    tolerance: float = PAPER_TOLERANCE,
) -> Solver:
    """Load `min cost @ x` with `matrix @ x` within `rows` and `x` within `columns`, unsolved."""
    solver = Solver()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    solver.setOptionValue("primal_feasibility_tolerance", tolerance)
    solver.setOptionValue("dual_feasibility_tolerance", tolerance)
    packed = sparse.csc_matrix(matrix)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.row_lower_, lp.row_upper_ = (np.full(lp.num_row_, side) for side in rows)
    lp.col_lower_, lp.col_upper_ = (np.full(lp.num_col_, side) for side in columns)
    lp.a_matrix_.start_ = packed.indptr
    lp.a_matrix_.index_ = packed.indices
    lp.a_matrix_.value_ = packed.data
    if solver.passModel(lp) == _ERROR:
        raise ReserveCertError("HiGHS refused an LP: a number in it is not finite, or too large")
    return solver


def unscaled(solver: Solver) -> Solver:
    """Turn HiGHS's scaling off, so that its tolerances hold on our rows, which come scaled."""
    solver.setOptionValue("simplex_scale_strategy", 0)
    return solver


def set_rows(solver: Solver, lower: Array | float, upper: Array | float) -> None:
    """Change every row's bounds and keep the basis."""
    count = solver.getNumRow()
    index = np.arange(count, dtype=np.int32)
    solver.changeRowsBounds(count, index, np.full(count, lower), np.full(count, upper))


def set_cost(solver: Solver, cost: Array) -> None:
    """Change every column's cost and keep the basis."""
    solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)


def solve(solver: Solver) -> Outcome:
    """Run from the basis at hand and return the outcome. Raise if HiGHS refuses to run."""
    failed = _fails(solver)
    if failed and solver.getModelStatus() in _NEVER_RAN:
        # The dual simplex gives up on a few LPs in this way too.
        strategy = solver.getOptionValue("simplex_strategy")[1]
        solver.clearSolver()
        solver.setOptionValue("simplex_strategy", PRIMAL)
        failed = _fails(solver)
        solver.setOptionValue("simplex_strategy", strategy)
        if failed and _fails(minimiser(np.ones(1), np.eye(1), (0.0, 1.0))):  # not this LP's fault
            outcome = solver.modelStatusToString(solver.getModelStatus())
            raise ReserveCertError(f"HiGHS refused to run: {outcome}")
    return Outcome.kSolveError if failed else solver.getModelStatus()


def _fails(solver: Solver) -> bool:
    return bool(_in_any_pool(solver, lambda: (solver.run(),))[0] == _ERROR)


def farkas_ray(solver: Solver) -> Array | None:
    """Return the weights on the upper sides of the rows that prove an LP infeasible, if known."""
    status, found, ray = _in_any_pool(solver, solver.getDualRay)
    return -np.array(ray) if found and status != _ERROR else None


def _in_any_pool(solver: Solver, call: Callable[[], tuple[Any, ...]]) -> tuple[Any, ...]:
    """Make a call that may solve, and whose result starts with its status.

    A thread's first solve fixes the size of HiGHS's thread pool, and a later one that asks for
    another size fails. So we leave no pool behind, and run in the user's if there is one.
    """
    result = call()
    if result[0] == _ERROR:
        solver.setOptionValue("threads", 0)
        result = call()
        solver.setOptionValue("threads", 1)
        if result[0] != _ERROR:
            return result
    Solver.resetGlobalScheduler(True)
    return result
