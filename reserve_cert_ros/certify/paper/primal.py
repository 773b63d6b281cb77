"""The signed primal hierarchy: Section III-A."""

import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.paper.instances import Instances, until
from reserve_cert_ros.certify.paper.spaces import prefix_basis, schedule
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_rows, solve
from reserve_cert_ros.reserve.problem import Problem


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
