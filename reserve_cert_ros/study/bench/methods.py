"""The methods that are timed: our engines behind their public call, and HiGHS and DAQP.

The two general solvers run at their best, and neither checks its answer. Both get the
pre-stabilised, scaled rows, one warm solver per speed, and on a straight road only the tail that a
straight road needs. An untightened limit and its opposite are one two-sided row; a tightened pair
cannot be, because `delta` has the same sign in both. Where the disturbance is in the set, they
solve once.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.highs import Outcome, minimiser, solve, unscaled
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem, straight_tail
from reserve_cert_ros.reserve.problem import Problem
from reserve_cert_ros.study.bench.workloads import Case
from reserve_cert_ros.study.pairs import TOLERANCE

# DAQP fails on this LP in its pure LP mode; with a small Hessian it is exact. At 1e-4 it is no
# quicker, and misses a few reserves by as much.
DAQP_HESSIAN = 1e-5
DAQP_TOLERANCE = 1e-9  # no slower than its default of 1e-6, which is above a violation
_DAQP_INFEASIBLE = -1
_NO_BOUND = 1e30


class Claim(NamedTuple):
    """What a method says of one state. Both bounds are None if it says that it is infeasible."""

    state: Array
    lower: float | None  # None alone: no plan was found
    upper: float | None


class Method(Protocol):
    """A way to get the reserve of a cycle's states. Only `cycle` is timed."""

    def start(self, state: Array) -> None:
        """Solve a state exactly, to be warm from it."""

    def cycle(self, case: Case) -> Any:
        """Project the disturbance and solve the realised and the modelled state."""

    def claims(self, result: Any) -> list[Claim]:
        """Return what a cycle's result says."""


class OurEngine:
    """`Certifier.certify`, with its projection, anchors, checks and result object."""

    def __init__(
        self, model: Model, engine: str, cases: list[Case], *, tolerance: float = TOLERANCE
    ) -> None:
        """Build the LP of every speed that the cases have."""
        self.certifier = Certifier(model, engine=engine, tolerance=tolerance)
        for case in {model.model_speed(case.speed): case for case in cases}.values():
            self.cycle(case)
        self.certifier.reset()

    def start(self, state: Array) -> None:
        """See `Method`."""
        certifier = self.certifier
        settings = certifier.tolerance, certifier.budget
        certifier.tolerance, certifier.budget = 0.0, None
        certifier.reset()
        certifier.certify(state)
        certifier.tolerance, certifier.budget = settings

    def cycle(self, case: Case) -> Certificate:
        """See `Method`."""
        return self.certifier.certify(
            case.state, case.disturbance, speed=case.speed, curvature=case.curvature
        )

    def claims(self, result: Certificate) -> list[Claim]:
        """See `Method`."""
        lower = result.lower if result.status is Status.CERTIFIED else None
        upper = None if result.status is Status.INFEASIBLE else result.upper
        claims, envelope = [Claim(result.state, lower, upper)], result.depletion
        if envelope and not envelope.in_set:
            bounds = envelope.modelled_lower, envelope.modelled_upper
            claims.append(Claim(envelope.modelled_state, *bounds))
        return claims


class BaselineLp:
    """`lower <= matrix [c; delta] <= upper`, with both sides as one product of `[1; x; k]`."""

    def __init__(self, problem: Problem, curved: bool) -> None:
        """Merge the untightened pairs; the two-sided rows come first."""
        rows = (problem if curved else replace(problem, tail=straight_tail(problem))).rows
        affine = np.column_stack([rows.b, rows.H, *([rows.J] if curved else [])])
        matrix = np.column_stack([rows.G, rows.q])
        opposite = np.array(problem.model.limits.opposites)[rows.limit]
        loose = {(rows.step[i], rows.limit[i]): i for i in np.flatnonzero(rows.q == 0)}
        pairs = [
            (i, loose[step, opposite[i]])
            for (step, limit), i in loose.items()
            if limit < opposite[i] and (step, opposite[i]) in loose
        ]
        first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
        size = np.abs(problem.model.limits.F).max(axis=1)[rows.limit]
        order = [*first, *np.setdiff1d(np.arange(len(matrix)), [*first, *second])]
        self.matrix = np.ascontiguousarray(matrix[order])
        self.E, self.two_sided = problem.plant.E, len(pairs)
        below = -affine[second] * (size[first] / size[second])[:, None]
        self._affine = np.asfortranarray(np.vstack([affine[order], below]))
        self._point = np.ones(affine.shape[1])
        self._state, self._curvature = np.split(self._point[1:], [len(self.E)])
        sides = np.full(2 * len(order), -_NO_BOUND)
        self.upper, self.lower = np.split(sides, 2)
        self._moving = sides[: len(self._affine)]

    def measure_reserve_from(self, origin: float) -> None:
        """Make the last variable `delta - origin`. No two-sided row holds it."""
        self._affine[: len(self.matrix), 0] -= origin * self.matrix[:, -1]

    def move_to(self, state: Array, curvature: Array | None) -> None:
        """Update `lower` and `upper` in place."""
        self._state[:] = state
        if len(self._curvature):
            self._curvature[:] = 0.0 if curvature is None else curvature
        np.dot(self._affine, self._point, out=self._moving)


class WarmSolver(Protocol):
    """One solver instance, which stays warm."""

    lp: BaselineLp

    def reserve(self) -> float | None:
        """Solve at the LP's current sides. None is infeasible, and NaN is a failure."""


class WarmHighs:
    """HiGHS's dual simplex, as the paper sets it."""

    def __init__(self, lp: BaselineLp) -> None:
        """Load the LP."""
        self.lp = lp
        last = np.eye(lp.matrix.shape[1])[-1]
        self._solver = minimiser(
            -last, lp.matrix, (-np.inf, 1.0), (np.where(last, 0.0, -np.inf), np.inf)
        )
        unscaled(self._solver)
        self._rows = np.arange(len(lp.matrix), dtype=np.int32)

    def reserve(self) -> float | None:
        """See `WarmSolver`."""
        solver = self._solver
        solver.changeRowsBounds(len(self._rows), self._rows, self.lp.lower, self.lp.upper)
        outcome = solve(solver)
        if outcome == Outcome.kOptimal:
            return -float(solver.getObjectiveValue())
        return None if outcome == Outcome.kInfeasible else math.nan


class WarmDaqp:
    """DAQP's reusable `Model`. `delta` is free, so a negative optimum means infeasible.

    Measuring `delta` from `1 / DAQP_HESSIAN` leaves no linear cost, which spares every update a
    matrix product.
    """

    def __init__(self, lp: BaselineLp) -> None:
        """Set the problem up at the origin."""
        try:
            import daqp
        except ImportError:
            raise ReserveCertError("DAQP is missing: install the 'bench' extra") from None
        self.lp = lp
        lp.measure_reserve_from(1 / DAQP_HESSIAN)
        lp.move_to(np.zeros(len(lp.E)), None)
        self._model = daqp.Model()
        self._model.settings = {"primal_tol": DAQP_TOLERANCE}
        self._model.setup(np.eye(lp.matrix.shape[1]), None, lp.matrix, lp.upper, lp.lower)

    def reserve(self) -> float | None:
        """See `WarmSolver`."""
        flag = self._model.update(bupper=self.lp.upper, blower=self.lp.lower)
        if flag >= 0:
            point, _, flag, _ = self._model.solve()
            if flag > 0:
                reserve: float = point[-1] + 1 / DAQP_HESSIAN
                return reserve if reserve >= 0 else None
        return None if flag == _DAQP_INFEASIBLE else math.nan


Answers = list[tuple[Array, float | None]]


class Baseline:
    """A cycle by full solves; see `Method`."""

    def __init__(
        self, model: Model, solver: Callable[[BaselineLp], WarmSolver], cases: list[Case]
    ) -> None:
        """Load a solver for every speed that the cases have, and solve once in each."""
        self._grid, self._project = model.grid, model.disturbance.project
        self._reserve: float | None = None
        curved = any(case.curvature is not None for case in cases)
        self._solvers: dict[int, WarmSolver] = {}
        for case in {self._index(case.speed): case for case in cases}.values():
            lp = BaselineLp(build_problem(model, case.speed), curved)
            self._solvers[self._index(case.speed)] = solver(lp)
            self.cycle(case)
        self._reserve = None

    def start(self, state: Array) -> None:
        """See `Method`."""
        self.cycle(Case(state, None))

    def cycle(self, case: Case) -> Answers:
        """See `Method`. The modelled state goes first: it is nearer to the last one."""
        warm, answers = self._solvers[self._index(case.speed)], []
        if case.disturbance is not None and self._reserve is not None and self._reserve >= 0:
            excess = case.disturbance - self._project(case.disturbance, self._reserve)
            if np.count_nonzero(excess):
                modelled = case.state - np.dot(warm.lp.E, excess)
                warm.lp.move_to(modelled, case.curvature)
                answers.append((modelled, warm.reserve()))
        warm.lp.move_to(case.state, case.curvature)
        self._reserve = warm.reserve()
        answers.append((case.state, self._reserve))
        return answers

    def claims(self, result: Answers) -> list[Claim]:
        """See `Method`."""
        return [Claim(state, reserve, reserve) for state, reserve in result]

    def _index(self, speed: float | None) -> int:
        return -1 if speed is None or self._grid is None else self._grid.index(speed)
