"""The signed primal and the reduced dual hierarchy (Section III), on lasting HiGHS instances.

The prediction map `L` and the nested correction spaces `T_m` and `V_j` come first. The full
LP, which is the last level, and the basis test of Corollary 2 come last.

The paper's `z` holds the nominal inputs `v`; our plans hold corrections `c` to the feedback law.
At a fixed state `v = M c + constant` with `M` invertible, so each object is defined in `v`, as
printed, and carried over to `c`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import highspy
import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.fallback import offer_full_solve
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.highs import (
    PAPER_TOLERANCE,
    TIGHT_TOLERANCE,
    Outcome,
    Solver,
    minimiser,
    set_cost,
    set_rows,
    solve,
    unscaled,
)
from reserve_cert_ros.reserve.exact import full_lp
from reserve_cert_ros.reserve.problem import Problem, Rows
from reserve_cert_ros.reserve.tube import responses

_RANK_TOLERANCE = 1e-13  # of the largest pivot
_LAPACK_BLOCK = 64


_ROUNDING = 1e-10  # of a vector's largest entry, or of a reserve
_MIN_RESERVE = 1e-6  # the paper's floor under a reserve that normalises a width

# Seconds for the parts of a solve that no time limit interrupts: a fixed part, and a part per entry
# of the matrix. They are upper estimates; too low a value overruns a budget, and harms no bound.
_LOADING = (1e-3, 3e-7)
_STARTING = (4e-4, 2e-8)
_UNLOADING = (1e-3, 3e-8)


_FIRST_SIZE = 4

# The checks are stricter than the paper's tolerance, so they sometimes accept less than HiGHS
# claims. A state may then be solved again: (tolerance, from cold).
ATTEMPTS = ((PAPER_TOLERANCE, False), (TIGHT_TOLERANCE, False), (TIGHT_TOLERANCE, True))


def schedule(first: int, last: int) -> tuple[int, ...]:
    """Return `0, first, 2 first, 4 first, ..., last`: the levels of the paper's footnote."""
    doubled = (first << i for i in range(last.bit_length()))
    return (0, *(size for size in doubled if size < last), last)


def prediction_map(problem: Problem, K_r: Array) -> Array:
    """Return `L` of equation (13) as a change of `c`; it is zero if `K_r` is the tube's gain.

    The inputs change by `K_r A_r^i d` and the states by `A_r^i d`, of which the feedback law
    already answers `K A_r^i d`.
    """
    plant = problem.plant
    if K_r.shape != plant.K.shape:
        raise InputError(f"gain needs the shape {plant.K.shape}, inputs x states, not {K_r.shape}")
    A_r = plant.A + plant.B @ K_r
    radius = np.abs(np.linalg.eigvals(A_r)).max()
    if radius >= 1:
        place = f" at {problem.speed:g} m/s" if problem.speed else ""
        raise InputError(
            f"gain does not stabilise the plant{place}: A + B K_r has spectral radius {radius:.6g}"
        )
    powers = responses(A_r, np.eye(len(A_r)), problem.model.horizon)
    change = (K_r - plant.K) @ powers / problem.loop.input_scale[:, None]
    return np.asarray(change.reshape(problem.plan_size, -1))


def prefix_basis(problem: Problem) -> Array:
    """Return an orthogonal matrix whose first `m n_u` columns span `T_m` of equation (14).

    `T_m` leaves the inputs from step `m` on unchanged, so it is the kernel of those rows of `M`.
    Unlike the columns of `M`'s inverse, these rows stay bounded for an unstable plant.
    """
    loop, horizon = problem.loop, problem.model.horizon
    later = problem.plant.K @ responses(loop.A, loop.B, horizon)
    impulse = np.concatenate([np.diag(loop.input_scale)[None], later])
    lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    blocks = impulse[np.maximum(lag, 0)] * (lag >= 0)[:, :, None, None]
    M = blocks.transpose(0, 2, 1, 3).reshape(problem.plan_size, -1)
    return np.ascontiguousarray(np.linalg.qr(M[::-1].T)[0][:, ::-1])


class Nullspace:
    """The QR basis of `ker(G')`, equation (20). Only the reflectors of `G` are stored."""

    def __init__(self, G: Array) -> None:
        """Factorise `G`."""
        (self._reflectors, self._factors), R, _ = linalg.qr(G, mode="raw", pivoting=True)
        pivots = np.abs(np.diag(R))
        self._rank = int((pivots > _RANK_TOLERANCE * pivots[0]).sum())
        self.dimension = len(G) - self._rank

    def first(self, count: int) -> Array:
        """Return the first `count` directions as columns."""
        picked = np.eye(len(self._reflectors), count, -self._rank)
        if count == 0:
            return picked
        reflectors = self._reflectors[:, : len(self._factors)]
        work = _LAPACK_BLOCK * count
        return np.asarray(
            linalg.lapack.dormqr("L", "N", reflectors, self._factors, picked, work)[0]
        )


def learn_directions(rows: Rows, pairs: Array) -> Array:
    """Return independent differences of optimal multipliers as columns, the most useful first.

    Each next direction is the one whose best step closes most of what the earlier ones left of the
    training pairs' gaps. Pairs with an infeasible state are passed over.
    """
    states = rows.H.shape[1]
    if pairs.shape[1:] != (2, states):
        raise InputError(f"training needs the shape (pairs, 2, {states}), not {pairs.shape}")
    anchors, differences, sides = _observe(rows, pairs)
    chosen: list[Array] = []
    if len(anchors):
        gains = np.array([_gains(direction, anchors, sides) for direction in differences])
        span = np.zeros((0, len(rows.q)))
        while gains.max() > _ROUNDING:
            best = int(gains.sum(axis=1).argmax())
            gains = np.maximum(gains - gains[best], 0.0)
            direction = differences[best] / np.linalg.norm(differences[best])
            new = direction - (span @ direction) @ span
            if new @ new > _ROUNDING:
                chosen.append(direction)
                span = np.vstack([span, new / np.linalg.norm(new)])
    return np.reshape(chosen, (len(chosen), len(rows.q))).T


def _observe(rows: Rows, pairs: Array) -> tuple[Array, Array, Array]:
    """Return `lambda_k`, `lambda_{k+1} - lambda_k` and `r_{k+1} / rho_k` of pairs with a gap."""
    solver = unscaled(full_lp(rows, rows.b))
    anchors, differences, sides = [], [], []
    for state, successor in pairs:
        r, r_next = rows.rhs(state), rows.rhs(successor)
        anchor, optimum = _multiplier(solver, r), _multiplier(solver, r_next)
        if anchor is not None and optimum is not None and (anchor - optimum) @ r_next > _ROUNDING:
            difference = optimum - anchor
            anchors.append(anchor)
            differences.append(difference * (abs(difference) > _ROUNDING * abs(difference).max()))
            sides.append(r_next / max(float(anchor @ r), _MIN_RESERVE))
    return np.array(anchors), np.array(differences), np.array(sides)


def _multiplier(solver: Solver, r: Array) -> Array | None:
    set_rows(solver, -np.inf, r)
    if solve(solver) != Outcome.kOptimal:
        return None
    return np.asarray(np.maximum(-np.array(solver.getSolution().row_dual), 0.0))


def _gains(direction: Array, anchors: Array, sides: Array) -> Array:
    """Return how far the longest step along `direction`, either way, lowers each pair's bound."""
    gains = np.zeros(len(anchors))
    for step in (direction, -direction):
        falling = step < 0
        if falling.any():
            length = (anchors[:, falling] / -step[falling]).min(axis=1)
            gains = np.maximum(gains, -length * (sides @ step))
    return gains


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
