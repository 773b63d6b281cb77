"""`reserve-cert study`: the paper's numerical study, as tables and figures."""

import argparse
import importlib.util
import os
import sys
from pathlib import Path

from reserve_cert_ros.command_line import use_one_blas_thread
from reserve_cert_ros.errors import InputError, ReserveCertError

EXIT_VIOLATION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the results' folder"
    )
    parser.add_argument("--quick", action="store_true", help="a small sample, in under a minute")


def main(args: argparse.Namespace) -> int:
    """Run the study, print its tables, and exit with 1 if any bound failed its check."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ReserveCertError(
            "the study draws its figures with matplotlib, which is not installed; "
            "run `pip install matplotlib`, or install this package with its `study` extra"
        )
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out {args.out}: this is a file, not a folder")
    args.out.mkdir(parents=True, exist_ok=True)
    if not os.access(args.out, os.W_OK):
        raise InputError(f"--out {args.out}: the folder is not writable")

    use_one_blas_thread()
    from reserve_cert_ros.study.paper import run

    result = run.run_study(run.QUICK if args.quick else run.FULL, args.out)
    print(result.markdown, end="")
    print(f"tables and figures are in {args.out}", file=sys.stderr)
    if result.violations:
        print(f"reserve-cert: {result.violations} checks failed; see the tables", file=sys.stderr)
        return EXIT_VIOLATION
    return 0
