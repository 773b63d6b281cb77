"""Timing the methods in turn, on one thread."""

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
from reserve_cert_ros.study.bench.judge import Judge
from reserve_cert_ros.study.bench.methods import Method, Ours
from reserve_cert_ros.study.bench.peers import DaqpWorkspace, HighsWorkspace, Peer
from reserve_cert_ros.study.bench.workloads import Case

TOLERANCE = 0.02
METHODS: dict[str, Callable[[Model, list[Case]], Method]] = {
    "fast": lambda model, cases: Ours(model, "fast", TOLERANCE, cases),
    "fast_exact": lambda model, cases: Ours(model, "fast", 0.0, cases),
    "paper": lambda model, cases: Ours(model, "paper", TOLERANCE, cases),
    "highs": lambda model, cases: Peer(model, HighsWorkspace, cases),
    "daqp": lambda model, cases: Peer(model, DaqpWorkspace, cases),
}

# Cases that a method runs before the next one has its turn. Turns are short, so that a change in
# the machine's speed meets all alike, but not so short that each finds its caches emptied.
TURN = 25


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
    """Time every method on every case, and judge every result."""
    methods = [METHODS[name](model, cases) for name in names]
    times: list[list[float]] = [[] for _ in methods]
    violations, judge = np.zeros(len(methods), dtype=int), Judge(model)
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
                violations += judge.violations(case, [claims[i][j] for i in range(len(methods))])
            progress.update(len(turn))
    timings = []
    for name, taken, count in zip(names, times, violations.tolist(), strict=True):
        p50, p95, p99 = np.percentile(taken, [50, 95, 99]).round(1).tolist()
        timings.append(Timing(workload, model.horizon, name, p50, p95, p99, count, len(cases)))
    return timings
