"""`reserve-cert bench`: the engines against HiGHS and DAQP."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.bench import workloads
from reserve_cert_ros.study.bench.runner import METHODS, Timing, measure

_HORIZONS = {"pairs": (20, 40, 60, 200), "drive": (40, 60)}
_DRIVE_CYCLES_PER_CASE = 4  # a drive needs a minute of road to see its bends, gusts and speeds
_LONG_HORIZON = 100  # beyond it, a cold solve takes so long that a quarter of the cases must do
_SEED = 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("--json", action="store_true", help="print a JSON list, not a table")
    parser.add_argument("--cases", type=int, default=300, help="pairs per horizon (default 300)")
    parser.add_argument(
        "--workload", action="append", choices=_HORIZONS, help="only this one; repeatable"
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
    for workload in dict.fromkeys(args.workload or (["drive"] if own_drive else _HORIZONS)):
        source = args.model if workload == "drive" and args.model else "lateral_vehicle"
        default = (None,) if workload == "drive" and args.model else _HORIZONS[workload]
        for horizon in args.horizon or default:
            model = load_model(source, horizon=horizon)
            count = args.cases if model.horizon <= _LONG_HORIZON else -(-args.cases // 4)
            if workload == "pairs":
                cases = workloads.pairs(model, count, _SEED)
            elif args.log:
                cases = workloads.logged_drive(model, _DRIVE_CYCLES_PER_CASE * count, args.log)
            else:
                cases = workloads.drive(model, _DRIVE_CYCLES_PER_CASE * count, _SEED)
            yield from measure(workload, model, cases, names)


def _table(timings: list[Timing]) -> str:
    fast = {(row.workload, row.horizon): row for row in timings if row.method == "fast"}
    header = "workload    N  method      cases     p50 us     p95 us     p99 us  violations"
    lines = [header + "  p50 / fast  p95 / fast" * bool(fast)]
    for row in timings:
        line = (
            f"{row.workload:8} {row.horizon:4}  {row.method:10} {row.cases:6} "
            f"{row.p50_us:10.1f} {row.p95_us:10.1f} {row.p99_us:10.1f} {row.violations:11}"
        )
        if base := fast.get((row.workload, row.horizon)):
            line += f" {row.p50_us / base.p50_us:11.2f} {row.p95_us / base.p95_us:11.2f}"
        lines.append(line)
    return "\n".join(lines)
