"""The methods that the benchmark times: our engines, and HiGHS and DAQP on the same LP.

HiGHS and DAQP run at their best settings, and neither checks its answer.
Both get the pre-stabilised, scaled rows, one warm solver per speed, and on a straight road only the
tail that a straight road needs. An untightened limit and its opposite are one two-sided row; a
tightened pair cannot be, because `delta` has the same sign in both. Where the disturbance is in the
set, they solve once. A vehicle's LP is written for them each cycle by our own compiled set-up, with
one-sided rows: all but a few are tightened.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.certify.testing import DenseLp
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
_ROWWISE, _MINIMISE = 2, 1  # HiGHS's codes


class Claim(NamedTuple):
    """What a method says of one state. Both bounds are None if it says that it is infeasible."""

    state: Array
    lower: float | None  # None alone: no plan was found
    upper: float | None
    road: Array | None = None  # of a vehicle, whose state is then the LP's whole state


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
        if model.vehicle:
            self.certifier.prepare()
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
        state, w, speed, road = case.state, case.disturbance, case.speed, case.curvature
        if case.vehicle:
            return self.certifier.certify(state, w, speed=speed, curvature=road, **case.vehicle)
        return self.certifier.certify(state, w, speed=speed, curvature=road)

    def claims(self, result: Certificate) -> list[Claim]:
        """See `Method`."""
        lower = result.lower if result.status is Status.CERTIFIED else None
        upper = None if result.status is Status.INFEASIBLE else result.upper
        state, road = result.lp_state, result.lp_road if self.certifier.model.vehicle else None
        claims, envelope = [Claim(state, lower, upper, road)], result.depletion
        if envelope and not envelope.in_set:
            bounds = envelope.modelled_lower, envelope.modelled_upper
            modelled = np.append(envelope.modelled_state, state[len(result.state) :])
            claims.append(Claim(modelled, *bounds, road))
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
        self.move_to(np.zeros(len(self.E)), None)

    def measure_reserve_from(self, origin: float) -> None:
        """Make the last variable `delta - origin`. No two-sided row holds it."""
        self._affine[: len(self.matrix), 0] -= origin * self.matrix[:, -1]
        np.dot(self._affine, self._point, out=self._moving)

    def move_to(self, state: Array, curvature: Array | None) -> None:
        """Update `lower` and `upper` in place."""
        self._state[:] = state
        if len(self._curvature):
            self._curvature[:] = 0.0 if curvature is None else curvature
        np.dot(self._affine, self._point, out=self._moving)


class VehicleBaselineLp:
    """A vehicle's LP in the form of `BaselineLp`. Its matrix changes with the road."""

    def __init__(self, certificate: Certificate) -> None:
        """Start at the LP of a certificate, which must be its certifier's latest."""
        self._dense, self._origin = DenseLp(certificate), 0.0
        self.matrix, self.upper, self.E = self._dense.matrix, self._dense.sides, self._dense.E
        self.lower = np.full(len(self.upper), -_NO_BOUND)
        self.move_to(certificate.lp_state, new_road=True)

    def measure_reserve_from(self, origin: float) -> None:
        """See `BaselineLp`."""
        self._origin = origin
        self.upper -= origin * self.matrix[:, -1]

    def move_to(self, state: Array, *, new_road: bool) -> None:
        """Update `upper` in place, and on a new road the matrix."""
        self._dense.write(state, sides_only=not new_road)
        if self._origin:
            self.upper -= self._origin * self.matrix[:, -1]


AnyLp = BaselineLp | VehicleBaselineLp


class WarmSolver(Protocol):
    """One solver instance, which stays warm."""

    def reserve(self, *, new_matrix: bool = False) -> float | None:
        """Solve the LP as it now stands. None is infeasible, and NaN is a failure."""


class WarmHighs:
    """HiGHS's dual simplex, as the paper sets it."""

    def __init__(self, lp: AnyLp) -> None:
        """Load the LP."""
        self._lp = lp
        count, size = lp.matrix.shape
        last = np.eye(size)[-1]
        self._columns = -last, np.where(last, 0.0, -np.inf), np.full(size, np.inf)
        self._solver = unscaled(minimiser(-last, lp.matrix, (-np.inf, 1.0), self._columns[1:]))
        self._rows = np.arange(count, dtype=np.int32)
        self._pattern = size * self._rows, np.tile(np.arange(size, dtype=np.int32), count)

    def reserve(self, *, new_matrix: bool = False) -> float | None:
        """See `WarmSolver`."""
        solver, lp = self._solver, self._lp
        if new_matrix:
            basis, (count, size) = solver.getBasis(), lp.matrix.shape
            shape = size, count, lp.matrix.size, _ROWWISE, _MINIMISE, 0.0
            entries = *self._pattern, lp.matrix.ravel(), np.zeros(size, dtype=np.int32)
            solver.passModel(*shape, *self._columns, lp.lower, lp.upper, *entries)
            if basis.valid:
                solver.setBasis(basis)
        else:
            solver.changeRowsBounds(len(self._rows), self._rows, lp.lower, lp.upper)
        outcome = solve(solver)
        if outcome == Outcome.kOptimal:
            return -float(solver.getObjectiveValue())
        return None if outcome == Outcome.kInfeasible else math.nan


class WarmDaqp:
    """DAQP's reusable `Model`. `delta` is free, so a negative optimum means infeasible.

    Measuring `delta` from `1 / DAQP_HESSIAN` leaves no linear cost, which spares every update a
    matrix product.
    """

    def __init__(self, lp: AnyLp) -> None:
        """Set the problem up where it stands."""
        try:
            import daqp
        except ImportError:
            raise ReserveCertError("DAQP is missing: install the 'bench' extra") from None
        self._lp = lp
        lp.measure_reserve_from(1 / DAQP_HESSIAN)
        self._model = daqp.Model()
        self._model.settings = {"primal_tol": DAQP_TOLERANCE}
        self._model.setup(np.eye(lp.matrix.shape[1]), None, lp.matrix, lp.upper, lp.lower)

    def reserve(self, *, new_matrix: bool = False) -> float | None:
        """See `WarmSolver`. DAQP keeps its working set through a change of the matrix."""
        lp = self._lp
        flag = self._model.update(
            A=lp.matrix if new_matrix else None, bupper=lp.upper, blower=lp.lower
        )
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
        self._solvers: dict[int, tuple[BaselineLp, WarmSolver]] = {}
        for case in {self._index(case.speed): case for case in cases}.values():
            lp = BaselineLp(build_problem(model, case.speed), curved)
            self._solvers[self._index(case.speed)] = lp, solver(lp)
            self.cycle(case)
        self._reserve = None

    def start(self, state: Array) -> None:
        """See `Method`."""
        self.cycle(Case(state, None))

    def cycle(self, case: Case) -> Answers:
        """See `Method`. The modelled state goes first: it is nearer to the last one."""
        (lp, warm), answers = self._solvers[self._index(case.speed)], []
        if case.disturbance is not None and self._reserve is not None and self._reserve >= 0:
            excess = case.disturbance - self._project(case.disturbance, self._reserve)
            if np.count_nonzero(excess):
                modelled = case.state - np.dot(lp.E, excess)
                lp.move_to(modelled, case.curvature)
                answers.append((modelled, warm.reserve()))
        lp.move_to(case.state, case.curvature)
        self._reserve = warm.reserve()
        answers.append((case.state, self._reserve))
        return answers

    def claims(self, result: Answers) -> list[Claim]:
        """See `Method`."""
        return [Claim(state, reserve, reserve) for state, reserve in result]

    def _index(self, speed: float | None) -> int:
        return -1 if speed is None or self._grid is None else self._grid.index(speed)


class VehicleBaseline:
    """A vehicle's cycle by full solves; see `Method`."""

    def __init__(
        self, model: Model, solver: Callable[[AnyLp], WarmSolver], cases: list[Case]
    ) -> None:
        """Load a solver for every grid speed that the cases end at, and solve once in each."""
        self._set_up = Certifier(model, step_limit=0)  # it only loads the LP
        self._set_up.prepare()
        self._project = model.disturbance.project
        self._reserve: float | None = None
        self._solvers: dict[object, tuple[VehicleBaselineLp, WarmSolver]] = {}
        for case in cases:
            if (key := DenseLp.key(loaded := self._load(case))) not in self._solvers:
                lp = VehicleBaselineLp(loaded)
                self._solvers[key] = lp, solver(lp)
                self.cycle(case)
        self._reserve = None

    def start(self, state: Array) -> None:
        """See `Method`."""
        self.cycle(Case(state, None))

    def cycle(self, case: Case) -> tuple[Answers, Certificate]:
        """See `Baseline`."""
        loaded = self._load(case)
        (lp, warm), states = self._solvers[DenseLp.key(loaded)], [loaded.lp_state]
        if case.disturbance is not None and self._reserve is not None and self._reserve >= 0:
            excess = case.disturbance - self._project(case.disturbance, self._reserve)
            if np.count_nonzero(excess):
                states.insert(0, states[0] - np.dot(lp.E, excess))
        answers: Answers = []
        for state in states:
            lp.move_to(state, new_road=not answers)
            self._reserve = warm.reserve(new_matrix=not answers)
            answers.append((state, self._reserve))
        return answers, loaded

    def claims(self, result: tuple[Answers, Certificate]) -> list[Claim]:
        """See `Method`."""
        return [Claim(state, reserve, reserve, result[1].lp_road) for state, reserve in result[0]]

    def _load(self, case: Case) -> Certificate:
        self._set_up.reset()
        return self._set_up.certify(
            case.state, speed=case.speed, curvature=case.curvature, **case.vehicle
        )
