"""`reserve-cert play`: a state table, or a bag's inputs, on a running certifier's topics."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from reserve_cert_ros.cli.options import add_column
from reserve_cert_ros.command_line import number_between, warn
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import Bag, is_bag, open_bag
from reserve_cert_ros.io.tables import TableKind, parse_columns, table_kind
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.nodes.ros.session import require_ros, session
from reserve_cert_ros.offline.playlist import (
    PlaylistEntry,
    bag_entries,
    input_topics,
    table_entries,
    table_warnings,
)

_USUAL_MODEL = "lateral_vehicle"  # for a subscriber that is not a certifier
_NODE_NAME = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*){1,20}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("log", type=Path, metavar="LOG", help="a state table or a bag")
    parser.add_argument(
        "--rate", type=number_between(0.001, 1000), default=1.0, help="speed; 1 is real time"
    )
    parser.add_argument(
        "--node",
        default=f"/{topics.NODE_NAME}",
        metavar="NAME",
        help="the certifier's full name (default: %(default)s)",
    )
    parser.add_argument("--model", help="the model of a table (default: the certifier's)")
    add_column(parser, "speed=vx")


def main(args: argparse.Namespace) -> int:
    """Wait for a subscriber, then publish the log once."""
    require_ros()
    from reserve_cert_ros.nodes.player import Player

    node = f"/{args.node.strip('/')}"
    if not _NODE_NAME.fullmatch(node):
        raise InputError(f"--node: expected a name such as /car/certifier, found '{args.node}'")
    model = load_model(args.model) if args.model else None
    columns = parse_columns(args.column)
    with ExitStack() as stack:
        # What can be refused is refused before the wait. A table's rows need the certifier's model.
        entries = None
        if is_bag(args.log):
            entries = _bag_entries(stack.enter_context(open_bag(args.log)), node)
            warn(["--column has no effect on a bag"] if columns else [])
        else:
            _require_state_table(args.log, model, columns)
        player = Player(stack.enter_context(session()), node, args.rate)
        print(f"waiting for a subscriber to {topics.STATE.under(node)}", file=sys.stderr)
        if player.connect():
            model = model or player.model or load_model(_USUAL_MODEL)
            if entries is None:
                warn(table_warnings(args.log, model, columns))
            stamps = "its own stamps" if player.keeps_stamps else "stamps moved to the present"
            print(f"playing {args.log}, with {stamps}", file=sys.stderr)
            player.play(entries or table_entries(args.log, model, columns))
    print(f"{player.states} states played")
    return 0


def _bag_entries(bag: Bag, node: str) -> Iterator[PlaylistEntry]:
    chosen = input_topics(bag, node)
    warn(bag.warnings)
    return bag_entries(bag, chosen)


def _require_state_table(log: Path, model: Model | None, columns: dict[str, str]) -> None:
    kind = table_kind(log, model.state_names if model else STATE_NAMES, columns)
    if kind is not TableKind.STATES:
        raise InputError(
            f"{log}: this is a {kind.value}, and play needs a state table "
            "(for a plant whose states have these names, give --model)"
        )
