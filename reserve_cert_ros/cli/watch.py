"""`reserve-cert watch`: the rqt panel in a window of its own."""

import argparse

from reserve_cert_ros.nodes.ros.session import session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "--node", default="", metavar="NAME", help="the certifier (default: the first one found)"
    )


def main(args: argparse.Namespace) -> int:
    """Show the panel until it is closed, or until Ctrl-C."""
    with session() as ros:
        from reserve_cert_ros.nodes.watcher import Watcher
        from reserve_cert_ros.panel.window import show

        show(Watcher(args.node), lambda: ros.interrupted)
    return 0
