"""HiGHS instances, set up alike everywhere: one thread, dual simplex, silent."""

from typing import TypeAlias

import highspy
import numpy as np
from scipy import sparse

from reserve_cert_ros.arrays import Array

Solver: TypeAlias = highspy.Highs
Outcome: TypeAlias = highspy.HighsModelStatus
PAPER_TOLERANCE = 1e-8
TIGHT_TOLERANCE = 1e-10  # the least that HiGHS accepts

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
    solver.passModel(lp)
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
    """Run from the basis at hand and return the outcome."""
    solver.run()
    return solver.getModelStatus()
