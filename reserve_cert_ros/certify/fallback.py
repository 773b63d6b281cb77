"""Finishing a stalled cycle with HiGHS. Its answers pass the same checks as any other."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.engine import now
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.tolerances import LEAST_WIDTH
from reserve_cert_ros.certify.ledger import Ledger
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

# Writing out and loading the LP cannot be interrupted; this many seconds per entry cover it.
_LOAD_TIME = 5e-7
_MAGNIFIED, _REFINEMENTS = 1e4, 2


def finish_with_highs(ledger: Ledger, record: Array, deadline: float, step_limit: float) -> None:
    """Solve each state of the open record from cold, where the time and the steps allow it."""
    sides = (r.REALISED, r.MODELLED) if record[r.DISTURBANCE] == r.OUT_OF_SET else (r.REALISED,)
    width = 0.0
    for side in sides:
        views = r.side_of(record, ledger.sizes, side)
        if _gap(views) > ledger.lp.exact_width:
            loading = _LOAD_TIME * len(ledger.lp.q) * ledger.sizes.plan
            if record[r.STEPS] >= step_limit or now() + loading > deadline:
                return
            record[r.STEPS] += 1
            _solve_closely(ledger, record, side, deadline)
        width += _gap(views)
    reserve = min(record[r.LOWER], record[r.SCALE]) if len(sides) > 1 else record[r.LOWER]
    asked = record[r.TOLERANCE] * max(reserve, 0.0)
    if width <= 2 * ledger.lp.exact_width:
        record[r.STOP] = r.EXACT
    elif record[r.TOLERANCE] > 0 and width <= max(asked, LEAST_WIDTH):
        record[r.STOP] = r.WITHIN_TOLERANCE


def _solve_closely(ledger: Ledger, record: Array, side: int, deadline: float) -> None:
    """Solve, and then refine: the checks ask for more digits than HiGHS's tolerances give.

    A refinement solves for the remaining error, magnified, from the same basis.
    """
    ledger.load_offers()
    views, rows = r.side_of(record, ledger.sizes, side), ledger.problem.rows
    rhs = rows.rhs(views.state, r.inputs_of(record, ledger.sizes).curvature)
    solver = unscaled(full_lp(rows, rhs, TIGHT_TOLERANCE))
    if deadline < math.inf:
        solver.setOptionValue("time_limit", max(deadline - now(), 0.0))
    if offer_full_solve(ledger, record, side, solver) != Outcome.kOptimal:
        return
    point = np.array(solver.getSolution().col_value)
    solver.changeColCost(ledger.sizes.plan, -_MAGNIFIED)
    for _ in range(_REFINEMENTS):
        if _gap(views) <= ledger.lp.exact_width:
            return
        set_rows(solver, -np.inf, _MAGNIFIED * (rhs - rows.G @ point[:-1] - rows.q * point[-1]))
        solver.changeColBounds(ledger.sizes.plan, -np.inf, np.inf)
        if solve(solver) != Outcome.kOptimal:
            return
        point += np.array(solver.getSolution().col_value) / _MAGNIFIED
        ledger.offer_multiplier(record, side, -np.array(solver.getSolution().row_dual))
        ledger.offer_plan(record, side, point[:-1])


def _gap(side: r.Side) -> float:
    lower, upper = side.scalars[r.LOWER], side.scalars[r.UPPER]
    return 0.0 if upper < 0 else float(upper - lower)


def offer_full_solve(ledger: Ledger, record: Array, side: int, solver: Solver) -> Outcome:
    """Run a solver that holds `full_lp`, and offer its plan and multiplier, or its Farkas ray."""
    outcome = _solve_and_offer(ledger, record, side, solver)
    if outcome == Outcome.kUnknown:
        # HiGHS gives up on some infeasible states. With `delta` free they have a negative optimum,
        # whose multiplier is a Farkas ray.
        solver.changeColBounds(ledger.sizes.plan, -np.inf, np.inf)
        _solve_and_offer(ledger, record, side, solver)
        solver.changeColBounds(ledger.sizes.plan, 0.0, np.inf)
    return outcome


def _solve_and_offer(ledger: Ledger, record: Array, side: int, solver: Solver) -> Outcome:
    outcome = solve(solver)
    if outcome == Outcome.kOptimal:
        solution = solver.getSolution()
        ledger.offer_multiplier(record, side, -np.array(solution.row_dual))
        ledger.offer_plan(record, side, np.array(solution.col_value[:-1]))
    elif outcome == Outcome.kInfeasible and (ray := farkas_ray(solver)) is not None:
        ledger.offer_multiplier(record, side, ray)
    return outcome
