"""The arguments that say how a log is read, for `replay` and `fit`."""

import argparse
from pathlib import Path

from reserve_cert_ros.cli.options import add_column
from reserve_cert_ros.io.tables import parse_columns
from reserve_cert_ros.offline.replay.options import ReplayOptions, parse_settings


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """Add `--set`, `--column`, `--preset`, `--node` and `--definitions`."""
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


def log_options(args: argparse.Namespace) -> ReplayOptions:
    """Return what those arguments and `--model` ask for."""
    return ReplayOptions(
        model=args.model,
        settings=parse_settings(args.set),
        columns=parse_columns(args.column),
        preset=args.preset,
        node=args.node,
        definitions=args.definitions,
    )
