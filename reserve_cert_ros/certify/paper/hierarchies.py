"""The signed primal and the reduced dual hierarchy (Section III), on lasting HiGHS instances."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.paper.spaces import Nullspace, prefix_basis, schedule
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_cost, set_rows, solve, unscaled
from reserve_cert_ros.reserve.problem import Problem, Rows

# Seconds for the parts of a solve that no time limit interrupts: a fixed part, and a part per entry
# of the matrix. They are upper estimates; too low a value overruns a budget, and harms no bound.
_LOADING = (1e-3, 3e-7)
_STARTING = (4e-4, 2e-8)
_UNLOADING = (1e-3, 3e-8)


_FIRST_SIZE = 4


def seconds_to_load(entries: int) -> float:
    """Estimate how long an LP takes to write out and pass to HiGHS."""
    return _LOADING[0] + _LOADING[1] * entries


def seconds_to_start(entries: int) -> float:
    """Estimate how long a solve takes apart from its iterations, the checks included."""
    return _STARTING[0] + _STARTING[1] * entries


def seconds_to_unload(entries: int) -> float:
    """Estimate how long it takes to unload a speed whose full LP has this size."""
    return _UNLOADING[0] + _UNLOADING[1] * entries


@contextmanager
def until(solver: Solver, deadline: float) -> Iterator[None]:
    """End a run at `deadline`. HiGHS's clock adds up all the runs of an instance."""
    if deadline == math.inf:  # setting an option takes as long as several iterations
        yield
        return
    solver.setOptionValue("time_limit", solver.getRunTime() + max(deadline - now(), 0.0))
    try:
        yield
    finally:
        solver.setOptionValue("time_limit", math.inf)


class Instances(dict[int, Solver]):
    """A hierarchy's LPs by level, each loaded on first use. Both states share them."""

    def __init__(self, load: Callable[[int], Solver]) -> None:
        """Keep the function that loads a level."""
        self._load = load

    def __missing__(self, level: int) -> Solver:
        """Load a level."""
        self[level] = unscaled(self._load(level))
        return self[level]


class Repair(NamedTuple):
    """Equation (17): the plan has the reserve `rho_k - beta`. A negative `beta` is a gain."""

    beta: float
    plan: Array


class PrimalHierarchy:
    """Equation (16) at the prefixes `0, 1, 2, 4, ..., N`. The last one is the whole space."""

    def __init__(self, problem: Problem, *, closed_loop: bool = False) -> None:
        """Choose the spaces. A prefix of `c` itself is an input change followed by feedback."""
        self._rows = problem.rows
        self._basis = np.eye(problem.plan_size) if closed_loop else prefix_basis(problem)
        inputs = len(problem.model.input_names)
        self.sizes = tuple(m * inputs for m in schedule(1, problem.model.horizon))
        self.instances = Instances(self._load)

    def space(self, level: int) -> Array:
        """Return `T_m`."""
        size = self.sizes[level]
        return np.eye(size) if size == self.sizes[-1] else self._basis[:, :size]

    def solve(
        self, level: int, r: Array, anchor: Array, rho: float, deadline: float = math.inf
    ) -> Repair | None:
        """Repair `anchor` at the right-hand side `r`; None if infeasible or cut short."""
        solver = self.instances[level]
        # By equations (11) and (12), this is s + (H - G L) d.
        set_rows(solver, -np.inf, r - self._rows.G @ anchor - self._rows.q * rho)
        solver.changeColBounds(self.sizes[level], -np.inf, rho)
        with until(solver, deadline):
            if solve(solver) != Outcome.kOptimal:
                return None
        *eta, beta = solver.getSolution().col_value
        return Repair(beta, anchor + self.space(level) @ np.array(eta))

    def _load(self, level: int) -> Solver:
        matrix = np.column_stack([self._rows.G @ self.space(level), -self._rows.q])
        return minimiser(np.append(np.zeros(self.sizes[level]), 1.0), matrix, (-np.inf, 0.0))


class Correction(NamedTuple):
    """A member of the dual set; at the last level also the plan that attains its bound."""

    multiplier: Array
    plan: Array | None = None


class DualHierarchy:
    """Equation (21) in `0, 4, 8, 16, ..., n_lambda` directions."""

    def __init__(self, rows: Rows, learnt: Array | None = None) -> None:
        """Choose the spaces: the columns of `learnt` first, then the QR basis."""
        self._rows = rows
        self._learnt = np.zeros((len(rows.q), 0)) if learnt is None else learnt
        self._nullspace = Nullspace(rows.G)
        self._spaces: dict[int, Array] = {}
        self.sizes = schedule(_FIRST_SIZE, self._nullspace.dimension)
        self.instances = Instances(self._load)

    def space(self, level: int) -> Array:
        """Return `V_j`."""
        size = self.sizes[level]
        if size == self.sizes[-1]:
            return self._nullspace.first(size)
        if level not in self._spaces:
            learnt = self._learnt[:, :size]
            self._spaces[level] = np.hstack([learnt, self._nullspace.first(size - learnt.shape[1])])
        return self._spaces[level]

    def solve(
        self, level: int, r: Array, anchor: Array, deadline: float = math.inf
    ) -> Correction | None:
        """Correct `anchor` for the right-hand side `r`; None if that is unbounded or cut short."""
        if level == 0:
            return Correction(anchor)
        solver, last = self.instances[level], level == len(self.sizes) - 1
        if last:
            set_cost(solver, r)
        else:
            set_cost(solver, r @ self.space(level))
            set_rows(solver, np.append(-anchor, 1 - self._rows.q @ anchor), np.inf)
        with until(solver, deadline):
            if solve(solver) != Outcome.kOptimal:
                return None
        solution = solver.getSolution()
        if last:
            return Correction(np.array(solution.col_value), np.array(solution.row_dual[:-1]))
        return Correction(anchor + self.space(level) @ np.array(solution.col_value))

    def unload(self) -> None:
        """Give back the memory of the levels."""
        self.instances.clear()
        self._spaces.clear()

    def entries(self, level: int) -> int:
        """Return the size of a level's matrix."""
        last = level == len(self.sizes) - 1
        return self._rows.G.size if last else len(self._rows.q) * self.sizes[level]

    def _load(self, level: int) -> Solver:
        G, q = self._rows.G, self._rows.q
        if level < len(self.sizes) - 1:
            V = self.space(level)
            return minimiser(np.zeros(V.shape[1]), np.vstack([V, q @ V]), (0.0, np.inf))
        # Over the whole nullspace, (21) is (5), which needs no dense basis.
        zero = np.zeros(G.shape[1])
        sides = np.append(zero, 1.0), np.append(zero, np.inf)
        return minimiser(np.zeros(len(q)), np.vstack([G.T, q]), sides, (0.0, np.inf))
