"""Section V-A: the double integrator's reserve map, and every level of both hierarchies checked."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.certify.paper.engine import anchors_of
from reserve_cert_ros.certify.paper.hierarchies import DualHierarchy, PrimalHierarchy
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.exact import VIOLATION
from reserve_cert_ros.reserve.problem import Problem
from reserve_cert_ros.study.pairs import (
    LEAST_SCALE,
    TOLERANCE,
    Planner,
    ReferenceSolver,
    count_violations,
    passed_basis_test,
    progress,
    state_box,
    stopped_early,
)

_MARKED_POSITION = 0.75  # of the limit
_EXAMPLE_SOLVES = 4  # an example with fewer shows little contraction


class ReserveMap(NamedTuple):
    """The reserve on a grid, and two states of equal position margin."""

    positions: Array
    velocities: Array
    reserve: Array  # velocities x positions; NaN where infeasible
    marked: list[tuple[Array, float]]  # states A and B, with their reserves by cold solves


class Example(NamedTuple):
    """One pair whose basis test failed."""

    certificate: Certificate
    rho: float
    exact: float  # the depletion
    predicted: float  # by sensitivity

    @property
    def error(self) -> float:
        """The error of the sensitivity prediction, as a share of `rho_k`."""
        return abs(self.predicted - self.exact) / max(self.rho, LEAST_SCALE)


class LevelErrors(NamedTuple):
    """By how much one state's levels miss each claim of Propositions 1 and 2."""

    validity: float
    monotonicity: float
    endpoint_exactness: float
    repair_feasibility: float


@dataclass
class PairChecks:
    """The outcome of all pairs."""

    errors: list[LevelErrors] = field(default_factory=list)  # per state
    envelope_errors: list[float] = field(default_factory=list)  # per pair, the worst of any solve
    betas: list[float] = field(default_factory=list)  # of every feasible level
    failures: list[Example] = field(default_factory=list)

    @property
    def violations(self) -> int:
        """The number of checks that failed."""
        return count_violations(itertools.chain(*self.errors, self.envelope_errors))

    @property
    def example(self) -> Example:
        """Of the failures that stop early after several solves, the worst for sensitivity."""
        return max(
            self.failures,
            key=lambda e: (
                stopped_early(e.certificate),
                e.error > VIOLATION,
                min(e.certificate.steps, _EXAMPLE_SOLVES),
                e.error,
            ),
        )


def reserve_map(model: Model, size: int) -> ReserveMap:
    """Map the reserve. A and B have the least and the greatest at one position near the limit."""
    positions, velocities = np.linspace(*state_box(model), size).T
    certifier, reference = Certifier(model, tolerance=0.0), ReferenceSolver(model)
    reserve = np.full((size, size), np.nan)
    for i in progress(range(size), size, "reserve map"):
        for j in range(size):
            certificate = certifier.certify([positions[j], velocities[i]])
            if certificate.status is Status.CERTIFIED:
                reserve[i, j] = certificate.lower
    column = np.abs(positions - _MARKED_POSITION * positions[-1]).argmin()
    line = np.where(reserve[:, column] > LEAST_SCALE, reserve[:, column], np.nan)
    extremes = velocities[[np.nanargmin(line), np.nanargmax(line)]]
    states = (np.array([positions[column], velocity]) for velocity in extremes)
    marked = [(state, reference.reserve(state) or np.nan) for state in states]
    return ReserveMap(positions, velocities, reserve, marked)


class Hierarchies:
    """Both hierarchies on their own. The checks of a cycle would mask a level that is wrong."""

    def __init__(self, problem: Problem) -> None:
        """Build the default hierarchies."""
        self._rows = problem.rows
        self._primal, self._dual = PrimalHierarchy(problem), DualHierarchy(problem.rows)

    def check(
        self, optimum: Certificate, state: Array, exact: float
    ) -> tuple[LevelErrors, list[float]]:
        """Solve every level at a successor of `optimum`; return the errors and the `beta`s."""
        rows, rho, r = self._rows, optimum.lower, self._rows.rhs(state)
        plan, multiplier = anchors_of(optimum)  # `L` is zero in `c`, since `K_r = K`
        repairs = [self._primal.solve(m, r, plan, rho) for m in range(len(self._primal.sizes))]
        corrections = [self._dual.solve(j, r, multiplier) for j in range(len(self._dual.sizes))]
        lower = np.array([rho - repair.beta if repair else 0.0 for repair in repairs])
        upper = np.array([c.multiplier @ r if c else np.nan for c in corrections])
        feasible = [repair for repair in repairs if repair]
        excess = [(rows.G @ z + rows.q * (rho - beta) - r).max() for beta, z in feasible]
        errors = LevelErrors(
            validity=np.max([-lower.min(), lower.max() - exact, exact - upper.min()]),
            monotonicity=np.max([-np.diff(lower).min(), np.diff(upper).max()]),
            endpoint_exactness=np.max(np.abs([lower[-1] - exact, upper[-1] - exact])),
            repair_feasibility=max(excess, default=np.nan),
        )
        return errors, [repair.beta for repair in feasible]


def check_pairs(model: Model, count: int, seed: int) -> PairChecks:
    """Check every level, and Algorithm 1's envelope after every solve, on `count` pairs."""
    reference, checks = ReferenceSolver(model), PairChecks()
    levels = Hierarchies(reference.problem)
    certifier = Certifier(model, engine="paper", tolerance=TOLERANCE)
    pairs = itertools.islice(Planner(model).pairs(seed), count)
    for pair, optimum in progress(pairs, count, "double integrator"):
        modelled, realised = reference.successors(pair)
        for state, exact in ((pair.modelled, modelled), (pair.realised, realised)):
            errors, betas = levels.check(optimum, state, exact)
            checks.errors.append(errors)
            checks.betas += betas
        certifier.reset(optimum)
        certificate = certifier.certify(pair.realised, pair.disturbance)
        (low, high), depletion = envelopes(certificate), modelled - realised
        checks.envelope_errors.append(np.max([low - depletion, depletion - high]))
        if not all(passed_basis_test(certificate)):
            slope = anchors_of(optimum)[1] @ reference.problem.rows.H
            predicted = float(slope @ (pair.modelled - pair.realised))
            checks.failures.append(Example(certificate, pair.reserve, depletion, predicted))
    return checks


def envelopes(certificate: Certificate) -> tuple[Array, Array]:
    """Return equations (27) and (28) at level zero and after each solve."""
    trace = [snapshot for snapshot in certificate.trace if not snapshot.action.endswith("basis")]
    return (
        np.array([snapshot.modelled_lower - snapshot.upper for snapshot in trace]),
        np.array([snapshot.modelled_upper - snapshot.lower for snapshot in trace]),
    )
