"""`reserve-cert route`: the safe speed along a path, to a table, a summary and a report."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.cli.options import add_column
from reserve_cert_ros.command_line import warn
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import parse_columns, split_columns
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline import route
from reserve_cert_ros.offline.analysis.words import clock
from reserve_cert_ros.offline.replay.outputs import REPORT, SUMMARY, check_folder, write_results
from reserve_cert_ros.offline.report.route import GENERATOR, route_page
from reserve_cert_ros.offline.staging import staged
from reserve_cert_ros.supervisor import split_settings
from reserve_cert_ros.text import printable

_OPTIONS = {
    "wind": ("M_PER_S", "the side wind"),
    "friction": ("MU", "the road's friction, if not the model's"),
    "mass": ("KG", "the vehicle's mass, if not the model's"),
    "position_error": ("M", "how far the lateral position may be wrong"),
    "map": ("FILE.yaml", "a map_server map, whose walls are the lane's edges"),
}
_SHOWN = 3  # places of each kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("path", metavar="PATH", type=Path, help="a table of x and y, as for replay's --path")
    add("--model", required=True, help="a vehicle's model file, or a shipped model's name")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    for name, (unit, text) in _OPTIONS.items():
        add(f"--{name.replace('_', '-')}", metavar=unit, help=text)
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--set", metavar="NAME=VALUE", help="a parameter, such as speed_margin=0.5", **many)
    add("--compare", metavar="LABEL:NAME=VALUE,...", help="other conditions, side by side", **many)
    add_column(parser, "x=east")


def main(args: argparse.Namespace) -> int:
    """Print each set of conditions with its worst places, and then the report's path."""
    given = _pairs("--set", args.set, (*route.CONDITIONS, *route.PATH_SETTINGS))
    given |= {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    for_path = {name: given.pop(name) for name in route.PATH_SETTINGS if name in given}
    sets = {route.FIRST: given}
    for text in args.compare:
        label, _, pairs = (part.strip() for part in text.rpartition(":"))
        if route.table_name(label := label or pairs) in map(route.table_name, sets):
            raise InputError(f"--compare {text}: its label is too like another's")
        sets[label] = given | _pairs("--compare", pairs.split(","), route.CONDITIONS)
    check_folder(args.out, [*map(route.table_name, sets), SUMMARY, REPORT], [args.path], GENERATOR)

    model = route.as_vehicle(load_model(args.model))
    settings, warnings = BridgeSettings(**split_settings(for_path)[0]), list(model.warnings)
    plain, prefixed = split_columns(parse_columns(args.column))
    road = route.read_road(args.path, model, settings, plain | prefixed, warnings)
    warn(warnings)
    results = route.search_road(road, model, sets)
    summary = {"path": str(args.path), "model": model.name, "length": road.length}
    summary |= {"closed": road.closed, "warnings": warnings}
    summary["conditions"] = found = [route.summarise(road, result) for result in results]
    with staged(args.out) as folder:
        for result in results:
            route.write_table(folder / result.table, road, result)
        write_results(folder, summary, route_page(summary, road, results), GENERATOR)
    print(printable(f"{args.path}: {road.length:,.0f} m with {model.name}"))
    for line in (line for each in found for line in _lines(each)):
        print(printable(line))
    print(printable(str(args.out / REPORT)))
    return 0


def _pairs(flag: str, pairs: Iterable[str], names: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or name not in names:
            raise InputError(f"{flag} {pair}: expected NAME=VALUE, with one of {', '.join(names)}")
        found[name] = value
    return found


def _lines(found: dict[str, Any]) -> Iterator[str]:
    speeds = f"{found['least_speed']:.1f} to {found['top_speed']:.1f} m/s"
    yield f"{found['name']}: {clock(found['time'])}, at {speeds}"
    texts = {
        "no_safe_speed": "no speed is enough from {from:,.0f} to {to:,.0f} m: {cause}",
        "slowest": "{speed_limit:.1f} m/s at {distance:,.0f} m: {cause}",
        "planned_too_fast": "{planned:.1f} m/s is planned at {distance:,.0f} m, "
        "where {speed_limit:.1f} is safe",
    }
    for kind, text in texts.items():
        yield from (f"  {text.format_map(place)}" for place in found[kind][:_SHOWN])
        if kind != "slowest" and len(found[kind]) > _SHOWN:
            yield f"  and {len(found[kind]) - _SHOWN} more such places"
