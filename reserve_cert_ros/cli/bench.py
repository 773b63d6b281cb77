"""`reserve-cert bench`: the engines against HiGHS and DAQP."""

import argparse
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.study.bench import workloads
from reserve_cert_ros.study.bench.runner import METHODS, Timing, measure

# Each workload's model, its horizons, what makes its cases, and how many per one of --cases.
# A drive needs a minute of road to see its bends, gusts and speeds; a quadrotor's case is slow.
_WORKLOADS: dict[str, tuple[str, tuple[int, ...], Callable[..., list[workloads.Case]], float]] = {
    "pairs": ("lateral_vehicle", (20, 40, 60, 200), workloads.pairs, 1.0),
    "drive": ("lateral_vehicle", (40, 60), workloads.drive, 4.0),
    "edge": ("lateral_vehicle", (20, 40, 60), workloads.edge, 1.0),
    "vehicle": ("sedan", (40,), workloads.vehicle_drive, 2.0),
    "quadrotor": ("quadrotor", (20,), workloads.quadrotor, 0.25),
}
_LONG_HORIZON = 100  # beyond it, a cold solve takes so long that a quarter of the cases must do
_SEED = 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("--json", action="store_true", help="print a JSON list, not a table")
    parser.add_argument("--cases", type=int, default=300, help="pairs per horizon (default 300)")
    parser.add_argument(
        "--workload", action="append", choices=_WORKLOADS, help="only this one; repeatable"
    )
    parser.add_argument("--horizon", action="append", type=int, help="only this one; repeatable")
    parser.add_argument(
        "--method", action="append", choices=METHODS, help="only this one; repeatable"
    )
    parser.add_argument(
        "--log", type=Path, metavar="F.csv", help="drive this state table, not the simulator"
    )
    parser.add_argument(
        "--model", help="the drive's model, at its own horizon (default lateral_vehicle)"
    )


def main(args: argparse.Namespace) -> int:
    """Print the timings. Exit 1 if one of our results was wrong."""
    if args.cases < 1:
        raise InputError(f"--cases must be at least 1, not {args.cases}")
    timings = list(_run(args))
    print(json.dumps([asdict(row) for row in timings], indent=1) if args.json else _table(timings))
    return int(any(row.violations for row in timings if row.method not in ("highs", "daqp")))


def _run(args: argparse.Namespace) -> Iterator[Timing]:
    names = list(dict.fromkeys(args.method or METHODS))
    own_drive = args.log or args.model
    for workload in dict.fromkeys(args.workload or (["drive"] if own_drive else _WORKLOADS)):
        source, horizons, make, share = _WORKLOADS[workload]
        own_model = args.model and workload in ("drive", "vehicle")
        for horizon in args.horizon or ((None,) if own_model else horizons):
            model = load_model(args.model if own_model else source, horizon=horizon)
            count = math.ceil(share * args.cases / (1 if model.horizon <= _LONG_HORIZON else 4))
            if workload == "vehicle" and not model.vehicle:
                raise InputError(f"{model.origin}: the workload 'vehicle' needs a 'vehicle' model")
            if workload == "drive" and args.log:
                cases = workloads.logged_drive(model, count, args.log)
            elif isinstance(model, VehicleModel):
                cases = workloads.vehicle_drive(model, count, _SEED)
            else:
                cases = make(model, count, _SEED)
            able = [name for name in names if not (name == "paper" and model.vehicle)]
            yield from measure(workload, model, cases, able) if able else ()


def _table(timings: list[Timing]) -> str:
    """Give the ratios exact against exact; against `fast` only where `fast_exact` did not run."""
    ran = {row.method for row in timings}
    base = next((name for name in ("fast_exact", "fast") if name in ran), None)
    bases = {(row.workload, row.horizon): row for row in timings if row.method == base}
    header = (
        "workload     N  method      cases     p50 us     p95 us     p99 us  violations    mean us"
    )
    lines = [header + f"  times {base}: mean, p95" * bool(base)]
    for row in timings:
        line = (
            f"{row.workload:9} {row.horizon:4}  {row.method:10} {row.cases:6} {row.p50_us:10.1f} "
            f"{row.p95_us:10.1f} {row.p99_us:10.1f} {row.violations:11} {row.mean_us:10.1f}"
        )
        if ours := bases.get((row.workload, row.horizon)):
            line += f" {row.mean_us / ours.mean_us:11.2f} {row.p95_us / ours.p95_us:11.2f}"
        lines.append(line)
    return "\n".join(lines)
