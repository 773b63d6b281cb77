"""Timing the methods in turn on one thread, and checking their results outside the timed part."""

import contextlib
import gc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter_ns
from typing import Any

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.reserve.varying import ROWS, SPEED
from reserve_cert_ros.study.bench.methods import (
    AnyLp,
    Baseline,
    Claim,
    Method,
    OurEngine,
    VehicleBaseline,
    WarmDaqp,
    WarmHighs,
    WarmSolver,
)
from reserve_cert_ros.study.bench.workloads import Case


def _baseline(solver: Callable[[AnyLp], WarmSolver]) -> Callable[[Model, list[Case]], Method]:
    return lambda model, cases: (VehicleBaseline if model.vehicle else Baseline)(
        model, solver, cases
    )


METHODS: dict[str, Callable[[Model, list[Case]], Method]] = {
    "fast": lambda model, cases: OurEngine(model, "fast", cases),
    "fast_exact": lambda model, cases: OurEngine(model, "fast", cases, tolerance=0.0),
    "paper": lambda model, cases: OurEngine(model, "paper", cases),
    "highs": _baseline(WarmHighs),
    "daqp": _baseline(WarmDaqp),
}

# Cases that a method runs before the next one has its turn. Turns are short, so that a change in
# the machine's speed meets all alike, but not so short that each finds its caches emptied.
TURN = 25

_SAME_STATE = 1e-10  # each method projects by its own last reserve, so modelled states may differ


@dataclass(frozen=True)
class Timing:
    """One method on one workload."""

    workload: str
    horizon: int
    method: str
    p50_us: float
    p95_us: float
    p99_us: float
    violations: int
    cases: int
    mean_us: float


@contextlib.contextmanager
def quiet_process() -> Iterator[None]:
    """Keep BLAS to one thread and the garbage collector out of the timings."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise ReserveCertError("threadpoolctl is missing: install the 'bench' extra") from None
    gc.collect()
    gc.disable()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.enable()


def timed_cycle(method: Method, case: Case) -> tuple[float, Any]:
    """Run one case; return the microseconds that the cycle took, and its result."""
    if case.start is not None:
        method.start(case.start)
    began = perf_counter_ns()
    result = method.cycle(case)
    return (perf_counter_ns() - began) / 1000, result


def measure(workload: str, model: Model, cases: list[Case], names: Sequence[str]) -> list[Timing]:
    """Time every method on every case, and check every result."""
    methods = [METHODS[name](model, cases) for name in names]
    times: list[list[float]] = [[] for _ in methods]
    violations, checker = np.zeros(len(methods), dtype=int), Checker(model)
    progress = tqdm(
        desc=f"{workload}, N = {model.horizon}", total=len(cases), leave=False, disable=None
    )
    with quiet_process(), progress:
        for round_number, first in enumerate(range(0, len(cases), TURN)):
            turn, claims = cases[first : first + TURN], {}
            for i in np.roll(np.arange(len(methods)), round_number).tolist():
                timed = [timed_cycle(methods[i], case) for case in turn]
                times[i] += [microseconds for microseconds, _ in timed]
                claims[i] = [methods[i].claims(result) for _, result in timed]
            for j, case in enumerate(turn):
                violations += checker.violations(case, [claims[i][j] for i in range(len(methods))])
            progress.update(len(turn))
    timings = []
    for name, taken, count in zip(names, times, violations.tolist(), strict=True):
        p50, p95, p99 = np.percentile(taken, [50, 95, 99]).round(1).tolist()
        mean = round(float(np.mean(taken)), 1)
        timings.append(
            Timing(workload, model.horizon, name, p50, p95, p99, count, len(cases), mean)
        )
    return timings


class Checker:
    """Solves each distinct state of a case once."""

    def __init__(self, model: Model) -> None:
        """Start with no LP built."""
        self._model = model
        self._solvers: dict[float, ColdSolver] = {}

    def violations(self, case: Case, results: list[list[Claim]]) -> list[bool]:
        """Tell, for each result on one case, whether any of its claims is wrong."""
        road = results[0][0].road  # a vehicle's LP is that of the speed at which its road ends
        speed = self._model.model_speed(
            case.speed if road is None else road.reshape(ROWS, -1)[SPEED, -1]
        )
        if speed not in self._solvers:
            self._solvers[speed] = ColdSolver(build_problem(self._model, speed))
        road = case.curvature if road is None else road
        solved: list[tuple[Claim, float | None]] = []

        def exact(claim: Claim) -> float | None:
            for known, reserve in solved:
                if np.abs(known.state - claim.state).max() <= _SAME_STATE:
                    return reserve
            solved.append((claim, self._solvers[speed].reserve(claim.state, road)))
            return solved[-1][1]

        return [not all(_holds(claim, exact(claim)) for claim in claims) for claims in results]


def _holds(claim: Claim, exact: float | None) -> bool:
    if exact is None:
        return claim.lower is None
    if claim.upper is None:
        return False
    return (claim.lower or 0.0) - VIOLATION <= exact <= claim.upper + VIOLATION
