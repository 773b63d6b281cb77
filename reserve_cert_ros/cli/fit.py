"""`reserve-cert fit`: from a data sheet and logs of the car's driving to a fitted model."""

import argparse
from pathlib import Path

from reserve_cert_ros.cli.replay import add_log_options, log_options
from reserve_cert_ros.command_line import warn
from reserve_cert_ros.offline.fit.run import fit_logs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("logs", metavar="LOG", nargs="+", type=Path, help="a bag or a table, as for replay")
    add("--model", metavar="SHEET.yaml", required=True, help="a 'vehicle' model to start from")
    add("--out", metavar="FITTED.yaml", type=Path, required=True, help="a plot goes beside it")
    add_log_options(parser)


def main(args: argparse.Namespace) -> int:
    """Print what was found. Warnings come also before an error, which they may explain."""
    warnings: list[str] = []
    try:
        print(*fit_logs(args.logs, args.out, log_options(args), warnings), sep="\n", flush=True)
    finally:
        warn(warnings)
    return 0
