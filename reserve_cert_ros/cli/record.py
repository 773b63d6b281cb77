"""`reserve-cert record`: the certifier's topics to a rosbag2, until Ctrl-C."""

import argparse
import sys
from pathlib import Path

from reserve_cert_ros.nodes.ros.session import recording, session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="NAME",
        help="one more topic to record, such as /odom; may be repeated",
    )


def main(args: argparse.Namespace) -> int:
    """Record every topic that has one of this package's types, in any namespace."""
    with recording(), session() as ros:
        from reserve_cert_ros.io.bags import BagWriter, MessageTypes
        from reserve_cert_ros.nodes.recorder import Recorder

        types = MessageTypes()
        with BagWriter(args.folder, types) as bag:
            recorder = Recorder(bag, types, args.topic)
            ros.add(recorder)
            print(f"recording to {args.folder}; Ctrl-C ends it", file=sys.stderr)
            ros.spin()
            recorder.write()
    for loss in recorder.lost:
        print(f"warning: {loss}", file=sys.stderr)
    if missing := recorder.judged.missing():
        print(f"warning: {missing} states that a certifier judged were lost", file=sys.stderr)
    for name in recorder.unheard:
        print(f"warning: nothing published {name}", file=sys.stderr)
    if not recorder.count:
        print("warning: nothing was heard; is ROS_DOMAIN_ID the nodes' own?", file=sys.stderr)
    print(f"{recorder.count} messages in {args.folder}")
    return 0
