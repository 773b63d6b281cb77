"""Validity, punctuality and width under a time budget.

python -m reserve_cert_ros.study.bench.deadline FIGURE.png
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter_ns
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Stop
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.bench import workloads
from reserve_cert_ros.study.bench.methods import Claim, OurEngine
from reserve_cert_ros.study.bench.runner import Checker, quiet_process, timed_cycle
from reserve_cert_ros.study.pairs import TOLERANCE

BUDGETS_US = (20, 30, 50, 100, 200, 500, 1000)
HORIZONS = (40, 60)
_EXACT = 1e-9  # where the figure's axis ends


@dataclass(frozen=True)
class Sweep:
    """One horizon's results, a row per budget and a column per case."""

    horizon: int
    step_us: float  # time over steps, in the tenth of the uninterrupted cycles with most steps
    times: Array
    widths: Array  # of the envelope over the last reserve; infinite where there is none
    interrupted: Array
    violations: list[int]
    bare_waits: Array  # a loop that only watches the clock: what the machine itself allows


class _Cycle(NamedTuple):
    """What is kept of a cycle. Keeping its result would make the next one wait for fresh memory."""

    microseconds: float
    steps: int
    width: float
    interrupted: bool
    claims: list[Claim]


def sweep(horizon: int, count: int) -> Sweep:
    """Run the pairs at tolerance 0, so that only the budget stops a cycle early."""
    model = load_model("lateral_vehicle", horizon=horizon)
    cases = workloads.pairs(model, count, seed=0)
    method, runs = OurEngine(model, "fast", cases, tolerance=0.0), []
    with quiet_process():
        unlimited = [_run(method, case) for case in cases]
        for budget in BUDGETS_US:
            method.certifier.budget = budget * 1e-6
            runs.append([_run(method, case) for case in cases])
    checker, violations = Checker(model), np.zeros(len(runs), dtype=int)
    for i, case in enumerate(cases):
        violations += checker.violations(case, [row[i].claims for row in runs])
    longest = sorted(unlimited, key=lambda run: -run.steps)[: count // 10 + 1]
    return Sweep(
        horizon,
        float(np.median([run.microseconds / max(run.steps, 1) for run in longest])),
        np.array([[run.microseconds for run in row] for row in runs]),
        np.array([[run.width for run in row] for row in runs]),
        np.array([[run.interrupted for run in row] for row in runs]),
        violations.tolist(),
        np.array([[_bare_wait(budget) for _ in cases] for budget in BUDGETS_US]),
    )


def _run(method: OurEngine, case: workloads.Case) -> _Cycle:
    microseconds, result = timed_cycle(method, case)
    interrupted = result.stop is Stop.BUDGET
    return _Cycle(microseconds, result.steps, _width(result), interrupted, method.claims(result))


def _bare_wait(microseconds: float) -> float:
    began = perf_counter_ns()
    while (waited := (perf_counter_ns() - began) / 1000) < microseconds:
        pass
    return waited


def _width(result: Certificate) -> float:
    envelope = result.depletion
    return np.inf if envelope is None else (envelope.upper - envelope.lower) / envelope.scale


def _print_table(sweeps: list[Sweep]) -> None:
    print("| N | budget, us | interrupted | p99, us | on time | a bare wait on time | violations |")
    print("|---|---|---|---|---|---|---|")
    for result in sweeps:
        for i, budget in enumerate(BUDGETS_US):
            limit = budget + result.step_us
            ours, bare = np.mean(result.times[i] <= limit), np.mean(result.bare_waits[i] <= limit)
            print(
                f"| {result.horizon} | {budget} | {result.interrupted[i].mean():.1%} "
                f"| {np.percentile(result.times[i], 99):.1f} | {ours:.1%} | {bare:.1%} "
                f"| {result.violations[i]} |"
            )
    for result in sweeps:
        print(f"N = {result.horizon}: on time allows a step, {result.step_us:.1f} us.")


def _plot(sweeps: list[Sweep], path: Path) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    width, share = figure.subplots(1, 2, sharex=True)
    for i, result in enumerate(sweeps):
        for level, style in ((50, "o-"), (90, "s--")):
            quantile = np.percentile(result.widths, level, axis=1, method="higher")
            label = f"N = {result.horizon}, p{level}"
            width.loglog(
                BUDGETS_US, np.maximum(quantile, _EXACT), style, color=f"C{i}", label=label, ms=4
            )
        within = 100 * np.mean(result.widths <= TOLERANCE, axis=1)
        share.semilogx(BUDGETS_US, within, "o-", color=f"C{i}", label=f"N = {result.horizon}", ms=4)
    width.set(ylabel="envelope width / last reserve", title="Width (no point: no envelope yet)")
    share.set(ylabel="cycles, %", title="Envelopes within 2 %")
    for axes in (width, share):
        axes.set_xticks(BUDGETS_US, [str(budget) for budget in BUDGETS_US])
        axes.set_xlabel("budget, \N{MICRO SIGN}s")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the table and draw the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--horizon", type=int, action="append")
    args = parser.parse_args()
    sweeps = [sweep(horizon, args.cases) for horizon in args.horizon or HORIZONS]
    _print_table(sweeps)
    _plot(sweeps, args.figure)


if __name__ == "__main__":
    main()
