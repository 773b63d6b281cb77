"""Dispatch to a verb. A verb is a module with `add_arguments(parser)` and `main(args) -> int`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from reserve_cert_ros.command_line import refuse
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.resources import version

VERBS = {
    "reserve": "certify the reserve of one state or a table of states",
    "check": "validate a model, and show what it assumes and allows",
    "fit": "fit a vehicle's tyres, steering and sensor calibration to its logs",
    "demo": "drive a simulated car over ROS 2, through gusts and a frozen controller",
    "watch": "open a window on the running certifiers, with no rqt",
    "play": "publish a table or a bag's inputs on the certifier's topics",
    "record": "record the certifier's topics to a rosbag2",
    "replay": "certify logs offline and write a report",
    "route": "work out the safe speed along a path, with no log",
    "inspect": "list a bag's topics and message counts",
    "audit": "check a bag's recorded bounds against exact solves",
    "study": "reproduce the paper's tables and figures",
    "bench": "time the engines against HiGHS and DAQP",
}
EXAMPLES = {
    "reserve": (
        "lateral_vehicle --state=-0.3,0.02,0,0",
        "car.yaml --states states.csv --tolerance 0.001",
    ),
    "check": ("sedan", "car.yaml"),
    "fit": (
        "drive.csv --model car.yaml --out fitted.yaml --column yaw=phi",
        "monday_bag tuesday_bag --preset autoware --model car.yaml --out fitted.yaml",
    ),
    "demo": ("--record demo_run", "--paper --duration 30"),
    "watch": ("--node /car/certifier",),
    "play": ("states.csv --rate 2",),
    "record": ("drive_bag --topic /odom",),
    "replay": (
        "drive.csv --model fitted.yaml --path self --out report",
        "drive_bag --model fitted.yaml --preset autoware --out report",
    ),
    "route": (
        "road.csv --model van --wind 20 --out route",
        "road.csv --model bus --compare wet:friction=0.5 --compare full:mass=18000 --out route",
    ),
    "inspect": ("drive_bag --json",),
    "audit": ("drive_bag --jobs 2",),
    "study": ("--quick --out study",),
    "bench": ("--cases 100 --horizon 40",),
}
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one verb and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words[0] if words else "").parse_args(words)
        code: int = args.verb_main(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes standard output once more on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except (ReserveCertError, OSError) as error:
        return refuse(error)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return code


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Build the parser, importing the chosen verb alone: each takes up to a second."""
    parser = argparse.ArgumentParser(
        prog="reserve-cert",
        description="Certify how hard a car or a linear plant may be pushed within its limits.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version()}")
    verbs = parser.add_subparsers(metavar="VERB", required=True)
    for name, summary in VERBS.items():
        verb = verbs.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"\n  reserve-cert {name} ".join(["examples:", *EXAMPLES[name]]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name == chosen:
            module = importlib.import_module(f"reserve_cert_ros.cli.{name}")
            module.add_arguments(verb)
            verb.set_defaults(verb_main=module.main)
    return parser
