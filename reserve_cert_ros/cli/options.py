"""Arguments that several verbs share."""

import argparse

from reserve_cert_ros.certify.certifier import ENGINES


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the positional `MODEL`."""
    parser.add_argument("model", metavar="MODEL", help="a model file, or a shipped model's name")


def add_engine(parser: argparse.ArgumentParser, default: str | None = "fast") -> None:
    """Add `--engine`."""
    parser.add_argument("--engine", choices=ENGINES, default=default, help="the certifier's engine")
