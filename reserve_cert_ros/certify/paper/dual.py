"""The reduced dual hierarchy: Section III-B."""

import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.paper.instances import Instances, until
from reserve_cert_ros.certify.paper.spaces import Nullspace, schedule
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_cost, set_rows, solve
from reserve_cert_ros.reserve.problem import Rows

_FIRST_SIZE = 4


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
