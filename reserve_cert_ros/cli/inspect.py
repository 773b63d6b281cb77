"""`reserve-cert inspect`: a bag's topics and counts, taken from its storage."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from reserve_cert_ros.command_line import warn
from reserve_cert_ros.io.bags import Bag, open_bag
from reserve_cert_ros.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "bag", metavar="BAG", type=Path, help="a rosbag2 folder, or one .mcap, .db3 or .zstd file"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def main(args: argparse.Namespace) -> int:
    """Print the listing, and any warnings to standard error."""
    with open_bag(args.bag) as bag:
        warn(bag.warnings)
        print(json.dumps(_document(bag), indent=2) if args.json else _table(bag))
    return 0


def _duration(bag: Bag) -> float:
    return 0.0 if bag.start is None or bag.end is None else (bag.end - bag.start) / 1e9


def _document(bag: Bag) -> dict[str, object]:
    return {
        "path": str(bag.path),
        "storage": bag.storage,
        "messages": bag.count,
        "start_ns": bag.start,
        "end_ns": bag.end,
        "duration_s": _duration(bag),
        "topics": [
            {
                "name": topic.name,
                "type": topic.type,
                "messages": topic.count,
                "qos": [asdict(offer) for offer in topic.qos],
            }
            for topic in bag.topics.values()
        ],
        "warnings": bag.warnings,
    }


def _table(bag: Bag) -> str:
    lines = [f"{bag.path}: {bag.count} messages over {_duration(bag):.3f} s ({bag.storage})"]
    width = max((len(printable(name)) for name in bag.topics), default=0)
    for topic in bag.topics.values():
        name, kind = printable(topic.name), printable(topic.type)
        latched = "  (latched)" if topic.latched else ""
        lines.append(f"{topic.count:>10}  {name:<{width}}  {kind}{latched}")
    return "\n".join(lines)
