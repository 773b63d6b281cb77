"""Arguments and warnings that several verbs share."""

import argparse
import sys
from collections.abc import Iterable

from reserve_cert_ros.certify.certifier import ENGINES
from reserve_cert_ros.text import printable


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the positional `MODEL`."""
    parser.add_argument("model", metavar="MODEL", help="a model file, or a shipped model's name")


def add_engine(parser: argparse.ArgumentParser, default: str | None = "fast") -> None:
    """Add `--engine`."""
    parser.add_argument("--engine", choices=ENGINES, default=default, help="the certifier's engine")


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        print(f"reserve-cert: warning: {printable(warning)}", file=sys.stderr)
