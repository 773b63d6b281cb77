"""`reserve-cert demo`: a simulated car, its certifier and the visualizer, as ROS 2 processes."""

import argparse
import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from reserve_cert_ros.cli.main import main as run_verb
from reserve_cert_ros.command_line import number_between
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.nodes.ros.session import (
    RosSession,
    child_node,
    require_ros,
    session,
    stay_on_loopback,
)
from reserve_cert_ros.resources import share_dir

_ROAD_TOPIC = "/simulator/output/path"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "--duration",
        type=number_between(1, math.inf),
        default=30.0,
        metavar="S",
        help="seconds to drive; inf is until Ctrl-C (default: 30)",
    )
    parser.add_argument(
        "--record", type=Path, metavar="DIR", help="a new folder for a bag and its report"
    )
    parser.add_argument(
        "--paper",
        action="store_true",
        help="drive the paper's linear vehicle, with no fault and no guard",
    )


def main(args: argparse.Namespace) -> int:
    """Drive, with a line a second. A recorded drive is then replayed to a report."""
    domain = stay_on_loopback()
    require_ros()
    with session() as ros:
        recorded = _drive(
            ros, "lateral_vehicle" if args.paper else "demo", args.duration, args.record, domain
        )
    if not recorded:
        return 0
    return run_verb(["replay", str(args.record), "--out", str(args.record / "report")])


def _drive(ros: RosSession, drive: str, duration: float, folder: Path | None, domain: str) -> bool:
    """Run the nodes on a shipped parameter file, and return whether a drive was recorded."""
    from reserve_cert_ros.io.bags import BagWriter, MessageTypes
    from reserve_cert_ros.nodes.console import ConsoleSummary
    from reserve_cert_ros.nodes.recorder import Recorder

    parameters = str(share_dir() / "config" / "nodes" / f"{drive}.yaml")
    with ExitStack() as stack:
        types = MessageTypes()
        bag = stack.enter_context(BagWriter(folder, types)) if folder else None
        console = ConsoleSummary(lambda line: print(line, flush=True))
        ros.add(console)
        nodes = {}

        def start(name: str, *options: str) -> None:
            print(f"starting the {name} on loopback, ROS_DOMAIN_ID={domain}", file=sys.stderr)
            node = child_node(name, "--params-file", parameters, *options)
            nodes[name] = stack.enter_context(node)

        def run_until(condition: Callable[[], bool]) -> bool:
            ros.spin(lambda: condition() or any(n.poll() is not None for n in nodes.values()))
            for name, node in nodes.items():
                if node.poll() is not None and not ros.interrupted:
                    raise ReserveCertError(f"the {name} ended, with exit code {node.returncode}")
            return not ros.interrupted

        start("certifier")
        start("visualizer")
        if recorder := bag and Recorder(bag, types, [_ROAD_TOPIC]):
            ros.add(recorder)
        if not run_until(lambda: console.ready):
            return False
        # DDS takes seconds to find a new process, and nobody is to miss the start of the drive.
        start("simulator", "-p", f"listeners:={len(nodes) + bool(recorder)}")
        run_until(lambda: console.elapsed >= duration)
        if not recorder:
            return False
        recorder.write()
        for loss in recorder.lost:
            print(f"warning: {loss}", file=sys.stderr)
        return console.elapsed >= 1
