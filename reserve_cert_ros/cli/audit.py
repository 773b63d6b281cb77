"""`reserve-cert audit`: a bag's recorded claims against exact solves."""

import argparse
from pathlib import Path

from reserve_cert_ros.command_line import warn
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.audit.run import Verdict, audit
from reserve_cert_ros.reserve.exact import VIOLATION
from reserve_cert_ros.text import printable

EXIT_FAILED = 1

_CHECKS = {
    "reserve": "reserves",
    "depletion": "depletion envelopes",
    "repair": "repaired plans",
    "guard": "guarded angles",
    "speed_limit": "speed limits",
    "state": "states against the recorded input",
    "estimate": "disturbances against the recorded input",
    "novelty": "stamps for being new",
    "refusal": "cycles with no certificate",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("bag", metavar="BAG", type=Path, help="a bag of the certifier's outputs")
    parser.add_argument("--model", help="the model that was used, if the bag does not hold it")
    parser.add_argument("--jobs", metavar="N", type=int, default=1, help="processes (default 1)")


def main(args: argparse.Namespace) -> int:
    """Print the first failures and the counts; exit 1 if anything failed."""
    if args.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {args.jobs}")
    verdict = audit(args.bag, load_model(args.model) if args.model else None, args.jobs)
    warn(verdict.warnings)
    print("\n".join(map(printable, _lines(verdict))))
    return EXIT_FAILED if verdict.failed else 0


def _lines(verdict: Verdict) -> list[str]:
    lines = [
        f"{node} at {stamp // 10**9}.{stamp % 10**9:09}: {check}: {cause}"
        for node, stamp, check, cause in verdict.failures
    ]
    failed, checked = verdict.failed.total(), verdict.checked.total()
    if failed > len(lines):
        lines.append(f"and {failed - len(lines)} more failures")
    lines.append(f"{'checked':>9} {'failed':>7}")
    lines += [
        f"{verdict.checked[c]:>9} {verdict.failed[c]:>7}  {what}" for c, what in _CHECKS.items()
    ]
    lines += [f"not checked: {count} {reason}" for reason, count in verdict.unchecked.items()]
    outcome = f"FAILED: {failed} of {checked} checks" if failed else f"passed: all {checked} checks"
    return [*lines, f"{outcome}, at a tolerance of {VIOLATION:g}"]
