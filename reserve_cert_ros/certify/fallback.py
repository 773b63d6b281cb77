"""Finishing a stalled cycle with HiGHS. Its answers pass the same checks as any other."""

import math
from contextlib import suppress

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.tolerances import LEAST_WIDTH
from reserve_cert_ros.highs import (
    TIGHT_TOLERANCE,
    Outcome,
    Solver,
    farkas_ray,
    set_rows,
    solve,
    unscaled,
)
from reserve_cert_ros.reserve.exact import full_lp
from reserve_cert_ros.reserve.problem import Rows

# Writing out and loading the LP cannot be interrupted; this many seconds per entry cover it.
_LOAD_TIME = 5e-7
_MAGNIFIED, _REFINEMENTS = 1e4, 2
_ACTIVE = 1e-10  # slack


def finish_with_highs(
    compiled: CompiledLp, record: Array, deadline: float, step_limit: float
) -> None:
    """Solve each state of the open record from cold, where the time and the steps allow it."""
    states = (r.REALISED, r.MODELLED) if record[r.DISTURBANCE] == r.OUT_OF_SET else (r.REALISED,)
    width = 0.0
    for which in states:
        bounds = r.bounds_of(record, compiled.sizes, which)
        if _gap(bounds) > compiled.lp.exact_width:
            loading = _LOAD_TIME * len(compiled.lp.q) * compiled.sizes.plan
            if record[r.STEPS] >= step_limit or now() + loading > deadline:
                return
            record[r.STEPS] += 1
            _solve_closely(compiled, record, which, deadline)
        width += _gap(bounds)
    reserve = min(record[r.LOWER], record[r.SCALE]) if len(states) > 1 else record[r.LOWER]
    asked = record[r.TOLERANCE] * max(reserve, 0.0)
    if width <= 2 * compiled.lp.exact_width:
        record[r.STOP] = r.EXACT
    elif record[r.TOLERANCE] > 0 and width <= max(asked, LEAST_WIDTH):
        record[r.STOP] = r.WITHIN_TOLERANCE


def _solve_closely(compiled: CompiledLp, record: Array, which: int, deadline: float) -> None:
    """Solve, and then refine: the checks ask for more digits than HiGHS's tolerances give.

    A refinement solves for the remaining error, magnified, from the same basis.
    """
    compiled.load_offers()
    bounds = r.bounds_of(record, compiled.sizes, which)
    rows = compiled.problem.rows_on(record[compiled.road_at])
    rhs = rows.rhs(bounds.state)
    solver = unscaled(full_lp(rows, rhs, TIGHT_TOLERANCE))
    if deadline < math.inf:
        solver.setOptionValue("time_limit", max(deadline - now(), 0.0))
    if offer_full_solve(compiled, record, which, solver) != Outcome.kOptimal:
        return
    point = np.array(solver.getSolution().col_value)
    solver.changeColCost(compiled.sizes.plan, -_MAGNIFIED)
    for _ in range(_REFINEMENTS):
        if _gap(bounds) <= compiled.lp.exact_width:
            return
        set_rows(solver, -np.inf, _MAGNIFIED * (rhs - rows.G @ point[:-1] - rows.q * point[-1]))
        solver.changeColBounds(compiled.sizes.plan, -np.inf, np.inf)
        if solve(solver) != Outcome.kOptimal:
            return
        point += np.array(solver.getSolution().col_value) / _MAGNIFIED
        compiled.offer_multiplier(record, which, -np.array(solver.getSolution().row_dual))
        compiled.offer_plan(record, which, point[:-1])
    if _gap(bounds) > compiled.lp.exact_width and deadline == math.inf:
        active = np.flatnonzero(rhs - rows.G @ point[:-1] - rows.q * point[-1] <= _ACTIVE)
        compiled.offer_multiplier(record, which, _balanced(rows, active))


def _balanced(rows: Rows, active: IntArray) -> Array:
    """Return a multiplier on these rows with the least residual; HiGHS drops its small weights."""
    from scipy.optimize import nnls  # slow to import, and seldom needed

    multiplier, unit = np.zeros(len(rows.q)), np.append(np.zeros(rows.G.shape[1]), 1.0)
    if len(active):
        with suppress(RuntimeError):  # it ran out of iterations
            multiplier[active] = nnls(np.vstack([rows.G[active].T, rows.q[active]]), unit)[0]
    return multiplier


def _gap(bounds: r.StateBounds) -> float:
    lower, upper = bounds.scalars[r.LOWER], bounds.scalars[r.UPPER]
    return 0.0 if upper < 0 else float(upper - lower)


def offer_full_solve(compiled: CompiledLp, record: Array, which: int, solver: Solver) -> Outcome:
    """Run a solver that holds `full_lp`, and offer its plan and multiplier, or its Farkas ray."""
    outcome = _solve_and_offer(compiled, record, which, solver)
    if outcome == Outcome.kUnknown:
        # HiGHS gives up on some infeasible states. With `delta` free they have a negative optimum,
        # whose multiplier is a Farkas ray.
        solver.changeColBounds(compiled.sizes.plan, -np.inf, np.inf)
        _solve_and_offer(compiled, record, which, solver)
        solver.changeColBounds(compiled.sizes.plan, 0.0, np.inf)
    return outcome


def _solve_and_offer(compiled: CompiledLp, record: Array, which: int, solver: Solver) -> Outcome:
    outcome = solve(solver)
    if outcome == Outcome.kOptimal:
        solution = solver.getSolution()
        compiled.offer_multiplier(record, which, -np.array(solution.row_dual))
        compiled.offer_plan(record, which, np.array(solution.col_value[:-1]))
    elif outcome == Outcome.kInfeasible and (ray := farkas_ray(solver)) is not None:
        compiled.offer_multiplier(record, which, ray)
    return outcome
