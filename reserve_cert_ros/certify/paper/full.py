"""The full LP, warm-started, and the basis test of Corollary 2."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.fallback import offer_full_solve
from reserve_cert_ros.certify.paper.hierarchies import until
from reserve_cert_ros.highs import (
    PAPER_TOLERANCE,
    TIGHT_TOLERANCE,
    Outcome,
    Solver,
    set_rows,
    unscaled,
)
from reserve_cert_ros.reserve.exact import full_lp
from reserve_cert_ros.reserve.problem import Rows

# The checks are stricter than the paper's tolerance, so now and then they take less than HiGHS
# claims. A state may then be solved again: (tolerance, from cold).
ATTEMPTS = ((PAPER_TOLERANCE, False), (TIGHT_TOLERANCE, False), (TIGHT_TOLERANCE, True))


class Basis(NamedTuple):
    """An optimal basis of equation (2). It stays dual feasible at every state."""

    basic: IntArray  # a column's index, or `-1 - row` for a row's slack
    statuses: highspy.HighsBasis


class BasisTest:
    """One basis, factorised for the states of a cycle."""

    def __init__(self, rows: Rows, basis: Basis) -> None:
        """Factorise the active rows on the basic columns. The other columns stay at zero."""
        self._rows = rows
        active = np.ones(len(rows.q), dtype=bool)
        active[-1 - basis.basic[basis.basic < 0]] = False
        self._active, self._columns = np.flatnonzero(active), basis.basic[basis.basic >= 0]
        square = np.column_stack([rows.G[self._active], rows.q[self._active]])[:, self._columns]
        self._factors = linalg.lapack.dgetrf(square)[:2]

    def plan(self, r: Array) -> Array | None:
        """Return the plan of the basic solution at `r` if that is feasible, and hence optimal."""
        point = np.zeros(self._rows.G.shape[1] + 1)
        point[self._columns] = linalg.lapack.dgetrs(*self._factors, r[self._active])[0]
        plan, delta = point[:-1], point[-1]
        if not (delta >= 0 and np.isfinite(point).all()):
            return None
        excess = self._rows.G @ plan + self._rows.q * delta - r
        return plan if excess.max() <= PAPER_TOLERANCE else None

    def multiplier(self) -> Array:
        """Return `lambda_B` of equation (31)."""
        cost = (self._columns == self._rows.G.shape[1]).astype(float)
        multiplier = np.zeros(len(self._rows.q))
        multiplier[self._active] = linalg.lapack.dgetrs(*self._factors, cost, trans=1)[0]
        return multiplier


class FullLp:
    """Equation (2): the baseline, and with `z = anchor + eta` the primal hierarchy's last level."""

    def __init__(self, compiled: CompiledLp) -> None:
        """Load the LP now, so that every cycle has one solver that it need not wait for."""
        self._compiled = compiled
        self._solver = unscaled(full_lp(compiled.problem.rows, compiled.problem.rows.b))
        self._held: Basis | None = None
        self._tolerance = PAPER_TOLERANCE

    def forget(self) -> None:
        """Start the next solve from cold."""
        self._solver.clearSolver()
        self._held = None

    def unload(self) -> None:
        """Give back the working memory, which HiGHS keeps for as long as an instance lives."""
        used, self._solver = self._solver, Solver()
        self._solver.passOptions(used.getOptions())
        self._solver.passModel(used.getLp())
        self._held = None

    def solve(
        self,
        record: Array,
        which: int,
        r: Array,
        start: Basis | None,
        attempt: int,
        deadline: float,
    ) -> tuple[Outcome, Basis | None]:
        """Solve one state and offer the result. Return the outcome and the latest optimal basis.

        Where `start` is this instance's own last optimum, its factors are kept, and so are the
        iterations of a solve that the last deadline cut short.
        """
        solver, (tolerance, cold) = self._solver, ATTEMPTS[attempt]
        if cold:
            solver.clearSolver()
        elif start is not None and start is not self._held:
            solver.setBasis(start.statuses)
        if tolerance != self._tolerance:
            self._tolerance = tolerance
            solver.setOptionValue("primal_feasibility_tolerance", tolerance)
            solver.setOptionValue("dual_feasibility_tolerance", tolerance)
        set_rows(solver, -np.inf, r)
        with until(solver, deadline):
            outcome = offer_full_solve(self._compiled, record, which, solver)
        self._held = start
        if outcome == Outcome.kOptimal:
            _, basic = solver.getBasicVariables()
            self._held = Basis(basic.astype(np.int64), solver.getBasis())
        return outcome, self._held
