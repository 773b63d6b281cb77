"""Arguments that several verbs share."""

import argparse

from reserve_cert_ros.certify.certifier import ENGINES


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the positional `MODEL`."""
    parser.add_argument("model", metavar="MODEL", help="a model file, or a shipped model's name")


def add_engine(parser: argparse.ArgumentParser, default: str | None = "fast") -> None:
    """Add `--engine`."""
    parser.add_argument("--engine", choices=ENGINES, default=default, help="the certifier's engine")


def add_column(parser: argparse.ArgumentParser, example: str) -> None:
    """Add `--column`, whose values are for `parse_columns`."""
    parser.add_argument(
        "--column",
        metavar="NAME=HEADER",
        action="append",
        default=[],
        help=f"the header under which a table has a quantity, such as {example}",
    )
