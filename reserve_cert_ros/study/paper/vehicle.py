"""Section V-B, on the lateral vehicle: the methods timed side by side, and the closed loop.

The closed-loop runs test Corollary 1, with every disturbance beyond the certified set.
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.certify import Certificate, Certifier, Paper
from reserve_cert_ros.model import Model
from reserve_cert_ros.study.pairs import (
    ALPHA,
    LEAST_SCALE,
    TOLERANCE,
    Pair,
    Planner,
    ReferenceSolver,
    count_violations,
    passed_basis_test,
    progress,
    stopped_early,
)

TABLE_HORIZON = 40
SWEEP = (0.005, 0.01, 0.05, 0.1)  # the other tolerances of the figure; a pair takes one in turn
LEARNT = "PD, learnt dual directions"

_WARM_UP = 10  # pairs that load the reduced LPs before the clock runs
_ROUNDING = 1e-9

_CANDIDATES = 20  # for one step; if all leave the domain, the run starts again elsewhere


class Run(NamedTuple):
    """One method on one pair."""

    pair: int
    width: float  # over `rho_k`
    seconds: float
    solves: int
    early: bool
    error: float  # the most by which a bound misses the cold solves; negative if none does


class PairFacts(NamedTuple):
    """What is known of a pair whatever the method."""

    natural: bool
    modelled_hit: bool
    realised_hit: bool
    at_cap: bool  # the start


@dataclass
class Comparison:
    """All runs at one horizon. `solves` has, by method and LP, (seconds, whether a bound moved)."""

    horizon: int
    rows: int
    facts: list[PairFacts] = field(default_factory=list)
    runs: dict[str, list[Run]] = field(default_factory=lambda: defaultdict(list))
    solves: dict[tuple[str, str], list[tuple[float, bool]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def violations(self, *methods: str) -> int:
        """Count the runs with a wrong bound, of some methods or of all."""
        runs = itertools.chain(*(self.runs[method] for method in methods or self.runs))
        return count_violations(run.error for run in runs)

    def median(self, method: str, quantity: str) -> float:
        """Return the median of a field of `Run`."""
        return float(np.median([getattr(run, quantity) for run in self.runs[method]]))

    def speedup(self, method: str) -> float:
        """Return the paired median of `Full`'s time over the method's."""
        full = self.runs["Full"]
        return float(np.median([full[run.pair].seconds / run.seconds for run in self.runs[method]]))


def swept(tolerance: float) -> str:
    """Name `PD` at a tolerance."""
    return "PD" if tolerance == TOLERANCE else f"PD at {100 * tolerance:g} %"


def compare(model: Model, natural: int, failures: int, training: int, seed: int) -> Comparison:
    """Run every method on every pair, in a new random order each time."""
    planner, reference = Planner(model), ReferenceSolver(model)
    methods = _methods(planner, training, seed + 1)
    sweep = {swept(t): Certifier(model, engine="paper", tolerance=t) for t in SWEEP}
    for pair, optimum in itertools.islice(planner.pairs(seed + 2), _WARM_UP):
        for certifier in (methods | sweep).values():
            _warm_up(certifier, pair, optimum)

    comparison = Comparison(model.horizon, len(reference.problem.rows.q))
    rng, turns = np.random.default_rng(seed), itertools.cycle(sweep.items())
    held_out = enumerate(_held_out(planner, natural, failures, seed))
    title = f"vehicle, N = {model.horizon}"
    for index, (pair, optimum, facts) in progress(held_out, natural + failures, title):
        comparison.facts.append(facts)
        exact, order = reference.successors(pair), [*methods.items(), next(turns)]
        for name, certifier in (order[i] for i in rng.permutation(len(order))):
            certifier.reset(optimum)
            began = time.perf_counter()
            certificate = certifier.certify(pair.realised, pair.disturbance)
            seconds = time.perf_counter() - began
            width, error = _assess(certificate, *exact)
            width /= max(pair.reserve, LEAST_SCALE)
            early = stopped_early(certificate)
            comparison.runs[name].append(
                Run(index, width, seconds, certificate.steps, early, error)
            )
            _log_solves(comparison, name, certificate)
    return comparison


def _methods(planner: Planner, training: int, seed: int) -> dict[str, Certifier]:
    """Return the rows of Table I at its horizon, and elsewhere those of the figure."""
    engines: dict[str, Paper | str] = {"PD": Paper()}
    if planner.model.horizon == TABLE_HORIZON:
        seen = itertools.islice(planner.pairs(seed), training)
        engines = {
            "R0": Paper(variant="R0"),
            "P": Paper(variant="P"),
            "D": Paper(variant="D"),
            "PD-B": Paper(basis_test=False),
            "PD": Paper(),
            LEARNT: Paper(training=[(pair.start, pair.realised) for pair, _ in seen]),
            "PD, switch to Full": Paper(switch_to_full=True),
            "PD, closed-loop prefix": Paper(closed_loop=True),
            "fast": "fast",
        }
    methods = {
        name: Certifier(planner.model, engine=engine, tolerance=TOLERANCE)
        for name, engine in engines.items()
    }
    return methods | {"Full": planner}


def _warm_up(certifier: Certifier, pair: Pair, optimum: Certificate) -> None:
    """Run at tolerance 0, which goes through every level."""
    tolerance, certifier.tolerance = certifier.tolerance, 0.0
    certifier.reset(optimum)
    certifier.certify(pair.realised, pair.disturbance)
    certifier.tolerance = tolerance


def _held_out(
    planner: Planner, natural: int, failures: int, seed: int
) -> Iterator[tuple[Pair, Certificate, PairFacts]]:
    """Yield pairs as they come, and then only those in which a basis test fails."""
    tester = Certifier(planner.model, engine="paper", step_limit=0)
    pairs, kept = planner.pairs(seed), 0
    while kept < natural + failures:
        pair, optimum = next(pairs)
        tester.reset(optimum)
        hits = passed_basis_test(tester.certify(pair.realised, pair.disturbance))
        if kept < natural or not all(hits):
            yield pair, optimum, PairFacts(kept < natural, *hits, optimum.at_cap)
            kept += 1


def _assess(certificate: Certificate, modelled: float, realised: float) -> tuple[float, float]:
    """Return the envelope's width, and the worst error of a bound on a state or the depletion."""
    # `R0` may end with no plan. The trace then has the paper's fallback, a lower bound of 0.
    other = certificate.depletion or certificate.trace[-1]
    lower = np.array([certificate.lower, other.modelled_lower, other.modelled_lower])
    upper = np.array([certificate.upper, other.modelled_upper, other.modelled_upper])
    lower[2] -= certificate.upper
    upper[2] -= certificate.lower
    exact = np.array([realised, modelled, modelled - realised])
    return float(upper[2] - lower[2]), float(np.max([lower - exact, exact - upper]))


def _log_solves(comparison: Comparison, method: str, certificate: Certificate) -> None:
    for before, after in itertools.pairwise(certificate.trace):
        _, kind, *size = after.action.split()
        if size:
            lp = "full" if size == ["full"] else f"reduced {kind}"
            moved = max(abs(a - b) for a, b in zip(after[2:], before[2:], strict=True)) > _ROUNDING
            comparison.solves[method, lp].append((after.seconds - before.seconds, moved))


@dataclass
class ClosedLoopRuns:
    """The accepted steps of all runs."""

    shortfalls: list[float] = field(default_factory=list)  # `rho_hat_t - rho(x_t)`
    betas: list[float] = field(default_factory=list)
    rejected: int = 0
    restarts: int = 0

    @property
    def violations(self) -> int:
        """The number of states at which equation (19) failed."""
        return count_violations(self.shortfalls)


def drive(model: Model, count: int, steps: int, seed: int) -> ClosedLoopRuns:
    """Steer by Algorithm 1's repairs, from an optimum that is never solved for again."""
    rng, reference, runs = (
        np.random.default_rng(seed + 1),
        ReferenceSolver(model),
        ClosedLoopRuns(),
    )
    certifier = Certifier(model, engine="paper", tolerance=TOLERANCE)
    starts = (optimum for _, optimum in Planner(model).pairs(seed))
    finished = (
        start for start in starts if _drive_once(certifier, reference, start, steps, rng, runs)
    )
    for _ in progress(itertools.islice(finished, count), count, "closed loop"):
        pass
    return runs


def _drive_once(
    certifier: Certifier,
    reference: ReferenceSolver,
    certificate: Certificate,
    steps: int,
    rng: np.random.Generator,
    runs: ClosedLoopRuns,
) -> bool:
    """Add one run's steps to `runs`, and tell whether it stayed in the domain to its end."""
    plant, guaranteed = reference.problem.plant, certificate.lower
    certifier.reset(certificate)
    for _ in range(steps):
        applied = certificate.input
        if applied is None:  # no repair at a feasible state: the corollary's premise has failed
            runs.shortfalls.append(np.nan)
            return True
        for _ in range(_CANDIDATES):
            w = rng.uniform(*ALPHA) * certificate.lower * rng.choice([-1.0, 1.0], plant.E.shape[1])
            state = plant.A @ certificate.state + plant.B @ applied + plant.E @ w
            if (exact := reference.reserve(state)) is not None:
                break
            runs.rejected += 1
        else:
            runs.restarts += 1
            return False
        last, certificate = certificate, certifier.certify(state, w)
        runs.betas.append(last.lower - certificate.lower)
        guaranteed -= runs.betas[-1]
        runs.shortfalls.append(guaranteed - exact)
    return True
