"""`reserve-cert reserve`: bounds for one state or a table of states, as CSV."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.cli.options import add_column, add_engine, add_model
from reserve_cert_ros.command_line import warn
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.io.tables import parse_columns, read_states, state_defaults
from reserve_cert_ros.model import load_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.samples import vehicle_inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_model(parser)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--states", type=Path, metavar="F.csv", help="a table, a column per state")
    source.add_argument(
        "--state",
        metavar="a,b,...",
        help="one state, at the model's speed on a straight road; write --state=-1,2",
    )
    parser.add_argument(
        "--tolerance", type=float, default=0.0, metavar="T", help="relative width; 0 is exact"
    )
    add_engine(parser)
    add_column(parser, "speed=vx")


def main(args: argparse.Namespace) -> int:
    """Print `status,lower,upper`, a row per state. A bound that does not exist is left empty."""
    certifier = Certifier(load_model(args.model), engine=args.engine, tolerance=args.tolerance)
    if args.states is None:
        warn(["--column has no effect on --state"] if args.column else [])
        lines = [_line(certifier.certify(_parse_state(args.state)))]
    else:  # a bad row gives its error and no partial table
        lines = list(_table_lines(certifier, args.states, parse_columns(args.column)))
    sys.stdout.write("".join(f"{line}\n" for line in ["status,lower,upper", *lines]))
    return 0


def _table_lines(certifier: Certifier, path: Path, columns: dict[str, str]) -> Iterator[str]:
    model = certifier.model
    warnings: list[str] = []
    defaults = state_defaults(model, timed=False)
    for row in read_states(path, model.state_names, columns, warnings, defaults):
        try:
            road: dict[str, Any] = {"curvature": row.curvature}
            if isinstance(model, VehicleModel):
                road = vehicle_inputs(row.sample(0), model)
            yield _line(certifier.certify(row.state, speed=row.speed, **road))
        except SpeedError:
            yield "speed_out_of_range,,"
        except InputError as error:
            raise InputError(f"{path}, line {row.line}: {error}") from None
    warn(warnings)


def _parse_state(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--state: expected numbers between commas, found '{text}'") from None


def _line(certificate: Certificate) -> str:
    status = certificate.status
    lower = repr(certificate.lower) if status is Status.CERTIFIED else ""
    upper = repr(certificate.upper) if status is not Status.INFEASIBLE else ""
    return f"{status},{lower},{upper}"
