"""Exact reserves of one model at one speed, each by a cold HiGHS solve."""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.highs import TIGHT_TOLERANCE, Outcome, Solver, set_rows, solve
from reserve_cert_ros.reserve.exact import exact_reserve, full_lp
from reserve_cert_ros.reserve.problem import Problem, Rows

_PRIMAL_SIMPLEX = 4  # from cold it needs a seventh of the dual's pivots on a vehicle
_RESIDUAL = 2 * TIGHT_TOLERANCE
_GAP = 1e-9


class Yardstick:
    """Solves for recorded numbers, which may be anything."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free = _ColdSolver(problem)
        parts = (getattr(problem, part.name) for part in fields(Problem))
        self._pinned = _ColdSolver(_FirstInputGiven(*parts))

    def reserve(self, state: Array, curvature: Array) -> float | None:
        """Return the reserve, or None where the state is infeasible."""
        return self._free.reserve(state, curvature)

    def reserve_after(self, first_input: float, state: Array, curvature: Array) -> float | None:
        """Return the largest reserve among the plans that start with this input."""
        correction = self.corrections(state[None], np.array([[first_input]]), curvature[:1, None])
        return self._pinned.reserve(np.append(state, correction), curvature)

    def corrections(self, states: Array, inputs: Array, curvature: Array) -> Array:
        """Return the LP's variables `c` for nominal inputs; every array has a row a step."""
        plant = self.problem.plant
        law = states @ plant.K.T + curvature * plant.feedforward
        return np.asarray((inputs - law) / self.problem.loop.input_scale)


class _FirstInputGiven(Problem):
    """The LP with `c_0` moved to the right-hand side, as one more entry of the state."""

    @cached_property
    def rows(self) -> Rows:
        rows = super().rows
        G = np.column_stack([np.zeros(len(rows.G)), rows.G[:, 1:]])
        return replace(rows, G=G, H=np.column_stack([rows.H, -rows.G[:, 0]]))


class _ColdSolver:
    """Keeps the matrix loaded, but no basis. All but a proven optimum goes to `exact_reserve`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def reserve(self, state: Array, curvature: Array) -> float | None:
        if not (np.isfinite(state).all() and np.isfinite(curvature).all()):
            raise InputError("a recorded value is not finite")
        rows, solver = self._problem.rows, self._solver
        r = rows.rhs(state, curvature)
        solver.clearSolver()
        set_rows(solver, -np.inf, r)
        if solve(solver) == Outcome.kOptimal:
            solution = solver.getSolution()
            point, multiplier = np.array(solution.col_value), -np.array(solution.row_dual)
            if _is_optimal(rows, r, point, np.maximum(multiplier, 0.0)):
                return float(point[-1])
        return exact_reserve(self._problem, state, curvature)

    @cached_property
    def _solver(self) -> Solver:
        solver = full_lp(self._problem.rows, self._problem.rows.b, TIGHT_TOLERANCE)
        solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        solver.setOptionValue("simplex_scale_strategy", 0)
        return solver


def _is_optimal(rows: Rows, r: Array, point: Array, multiplier: Array) -> bool:
    """Tell whether both are feasible and their values meet."""
    reserve, weight = point[-1], multiplier @ rows.q
    return bool(
        (rows.G @ point[:-1] + rows.q * reserve - r).max() <= _RESIDUAL
        and np.abs(multiplier @ rows.G).max() <= _RESIDUAL * weight
        and abs(multiplier @ r - reserve * weight) < _GAP * weight
    )
