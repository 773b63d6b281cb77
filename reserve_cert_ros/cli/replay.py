"""`reserve-cert replay`: logs through the monitor, to a table, a summary and a report."""

import argparse
from dataclasses import replace
from pathlib import Path

from reserve_cert_ros.cli.options import add_column, add_engine
from reserve_cert_ros.command_line import refuse, warn
from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.io.tables import parse_columns
from reserve_cert_ros.offline import gate
from reserve_cert_ros.offline.analysis.summary import Summary
from reserve_cert_ros.offline.baseline import Baseline, changes
from reserve_cert_ros.offline.controller.margin import in_words
from reserve_cert_ros.offline.logs import LogOptions, parse_settings
from reserve_cert_ros.offline.replay.outputs import REPORT
from reserve_cert_ros.offline.replay.run import replay, replay_many
from reserve_cert_ros.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("logs", metavar="LOG", nargs="+", type=Path, help="a bag, a state table or a pose log")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add("--bag", action="store_true", help="also write the certifier's topics to DIR/bag")
    add("--jobs", metavar="N", type=int, default=1, help="logs to replay at once (default 1)")

    add("--model", help="a model file or a shipped model's name; a bag of ours has its own")
    add("--horizon", metavar="N", type=int, help="replace the model's horizon")
    add("--tolerance", metavar="T", type=float, help="relative width (as recorded, else 0.02)")
    add_engine(parser, default=None)
    add("--path", metavar="LINE.csv", help="the reference path; 'self' is the line that was driven")
    add("--map", metavar="FILE.yaml", help="a map_server map, whose walls are the lane's edges")
    add_log_options(parser)

    add("--pool", action="store_true", help="the logs are of one controller: judge it from all")
    add("--baseline", metavar="DIR", type=Path, help="an earlier replay to compare with")
    add("--fail-on", choices=("warning", "critical"), help="exit with 1 at this verdict or worse")
    add(
        "--require",
        metavar="'NAME>=LIMIT'",
        action="append",
        default=[],
        help=f"exit with 1 unless a figure keeps its limit: {', '.join(gate.FIGURES)}",
    )
    add("--junit", metavar="FILE", type=Path, help="write the checks as JUnit XML")


def main(args: argparse.Namespace) -> int:
    """Print each log's verdict, worst first, then the checks, and then the report's path."""
    if args.junit:
        gate.clear_junit(args.junit)
    try:
        required = [
            gate.Requirement.parse(text, has_baseline=bool(args.baseline)) for text in args.require
        ]
        ranking = _replay(args)
    except (ReserveCertError, OSError) as error:
        if args.junit:
            failures = [{"log": str(log), "error": str(error)} for log in args.logs]
            args.junit.write_bytes(gate.junit([], failures))
        raise
    drives, failures, pooled = ranking["logs"], ranking["failures"], ranking.get("controller")
    warn(warning for drive in drives for warning in drive["warnings"])
    for failure in failures:
        refuse(InputError(failure["error"]))
    for drive in drives:
        verdict = drive["verdict"]
        print(_line(drive))
        lines = [f"{verdict['headline']}. {verdict['text']}", *drive["advice"]]
        if drive["unit_force"] and not pooled and (why_not := drive["controller"]["why_not"]):
            lines.append(f"No figure for the controller: {why_not}.")
        for line in (*lines, *(changes(drive) if args.baseline else ())):
            print(f"  {printable(line)}")
    if pooled:
        print(f"All logs together: {in_words(pooled)}")
    checks = [c for drive in drives for c in gate.checks(drive, required, args.fail_on, pooled)]
    for check in checks:
        print(printable(f"{'passed' if check.passed else 'FAILED'}: {check.log}: {check.text}"))
    if args.junit:
        args.junit.write_bytes(gate.junit(checks, failures, unchecked=() if checks else drives))
    print(printable(str(args.out / REPORT)))
    if failures:
        raise InputError(f"{len(failures)} of {len(args.logs)} logs could not be replayed")
    return int(not all(check.passed for check in checks))


def _replay(args: argparse.Namespace) -> Summary:
    if args.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {args.jobs}")
    options, (log, *others) = _options(args), args.logs
    if others:
        given = {"jobs": args.jobs, "baseline": args.baseline, "pooled": args.pool}
        return replay_many(args.logs, args.out, options, bag=args.bag, **given)
    baseline = Baseline(args.baseline, log.stem) if args.baseline else None
    return {
        "logs": [replay(log, args.out, options, bag=args.bag, baseline=baseline)],
        "failures": [],
    }


def _options(args: argparse.Namespace) -> LogOptions:
    flags = {"tolerance": args.tolerance, "engine": args.engine, "map": args.map}
    options = log_options(args)
    settings = {**options.settings, **{k: v for k, v in flags.items() if v is not None}}
    return replace(options, horizon=args.horizon, settings=settings, path=args.path)


def _line(drive: Summary) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in drive["statuses"].items())
    line = f"{printable(drive['log'])}: {drive['cycles']} cycles ({counts})"
    if (reserve := drive["reserve"])["min"] is not None:
        line += f"; certified reserve least {reserve['min']:.3g}, median {reserve['median']:.3g}"
    return line


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add `--set`, `--column`, `--preset`, `--node` and `--definitions`, which `fit` has too."""
    add = parser.add_argument
    add(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="replace a parameter of the bridge or the certifier, such as odometry_topic=/odom",
    )
    add_column(parser, "yaw=phi, or path_x=east for the path")
    add(
        "--preset", metavar="NAME|FILE", help="a stack's topics: a shipped preset or parameter file"
    )
    add("--node", metavar="NAME", help="the certifier to replay, where a bag has several")
    add("--definitions", metavar="DIR", type=Path, help=".msg files, for a bag that embeds none")


def log_options(args: argparse.Namespace) -> LogOptions:
    """Return what those arguments and `--model` ask for."""
    return LogOptions(
        model=args.model,
        settings=parse_settings(args.set),
        columns=parse_columns(args.column),
        preset=args.preset,
        node=args.node,
        definitions=args.definitions,
    )
