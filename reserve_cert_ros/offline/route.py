"""The safe speed along a path before anyone drives it, under one set of conditions or several."""

import csv
import math
import re
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.bridge.path.frames import SAME_FRAME
from reserve_cert_ros.bridge.path.geometry import ReferencePath, cut_into_legs
from reserve_cert_ros.bridge.path.walls import Walls
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.certify.speed import (
    BANK,
    CURVATURE,
    LEFT,
    RIGHT,
    RISING,
    SpeedSearch,
    SteadyDriving,
    station_spacing,
)
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.io.maps import read_map
from reserve_cert_ros.io.tables import read_centre_line
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.supervisor import split_settings
from reserve_cert_ros.text import printable

CONDITIONS = ("wind", "friction", "mass", "position_error", "speed_margin", "reserve_floor")
PATH_SETTINGS = ("map", "path_shape", "path_smoothing", "max_path_distance")
TABLE, FIRST = "route.csv", "as given"

_ROWS = {"left_edge": LEFT, "right_edge": RIGHT, "bank": BANK}
_SIDES = {"left_edge": 1, "right_edge": -1}
_SLOWEST = 10  # places that are listed
_BATCH = 500  # certificates between two updates of the progress bar
_TOO_FAST = 1.02  # times the limit; the search's own steps are larger
_MAX_STATIONS = 1_000_000


class Road(NamedTuple):
    """A path at its stations. The last of a closed one leads on to the first."""

    distances: Array
    points: Array  # n x 2
    rows: Array  # as for `SpeedSearch`
    known: list[str]  # the rows that the path or the map gave
    planned: Array | None
    length: float
    closed: bool


class Result(NamedTuple):
    """The safe speed under one set of conditions."""

    name: str
    table: str  # the file's name
    model: VehicleModel
    search: SpeedSearch


def read_road(
    file: Path,
    model: VehicleModel,
    settings: BridgeSettings,
    columns: Mapping[str, str],
    warnings: list[str],
) -> Road:
    """Read a path and its map, and smooth the path as the bridge does."""
    line, wheelbase = read_centre_line(file, columns, warnings), model.vehicle.wheelbase
    smoothing = settings.smoothing(wheelbase)
    try:
        legs, closed = cut_into_legs(line.points, smoothing, settings.closed, wheelbase)
        if len(legs) > 1:
            number = legs[0].indices[-1] + 1
            raise InputError(f"it reverses or steps sideways at point {number}; split it there")
        path = ReferencePath(line.points[legs[0].indices], smoothing, closed)
        if path.length < wheelbase:
            raise InputError(f"it is {path.length:.2g} m long, less than the vehicle; give it in m")
        if (count := math.ceil(path.length / station_spacing(model))) > _MAX_STATIONS:
            raise InputError(f"it is {path.length / 1e3:,.0f} km long; split it, or give it in m")
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    distances = np.linspace(0.0, path.length, count + 1)[: count + (not path.closed)]
    given = {
        name: path.at(distances, path.at_nodes(values[legs[0].indices], _SIDES.get(name, 0)))
        for name in ("speed", *_ROWS)
        if (values := getattr(line, name)) is not None
    }
    if settings.map:
        walls = Walls(read_map(settings.map)).edges(path, SAME_FRAME, settings.max_path_distance)
        for name, edge in zip(_SIDES, walls.ahead(distances, path.length / count), strict=True):
            given[name] = np.minimum(given.get(name, edge), edge)
        if not walls.edges.any(axis=0).all():
            warnings.append(f"{file}: it meets cells of {settings.map} that are not free")
    if absent := _SIDES.keys() - given.keys():
        what, width = "edges" if len(absent) > 1 else absent.pop(), model.vehicle.lane_width
        warnings.append(f"{file}: it has no {what}, so the model's lane of {width:g} m is assumed")
    rows = np.zeros((4, len(distances)))
    rows[CURVATURE], rows[[LEFT, RIGHT]] = path.curvature(distances), model.vehicle.lane_width / 2
    for name in (known := [name for name in _ROWS if name in given]):
        rows[_ROWS[name]] = given[name]
    points = path.at(distances, path.nodes).view(float).reshape(-1, 2)
    return Road(distances, points, rows, known, given.get("speed"), path.length, path.closed)


def search_road(
    road: Road, model: VehicleModel, sets: Mapping[str, Mapping[str, Any]]
) -> list[Result]:
    """Find the safe speed for each named set of `CONDITIONS`. All are checked before the first."""
    checked, drivers = {}, {model.id: SteadyDriving(model)}
    for name, given in sets.items():
        settings = split_settings({key: given[key] for key in given if key != "mass"})[1]
        if settings.get("friction") == 0:  # which as a parameter means the model's own
            raise InputError("friction: expected more than 0; leave it out for the model's own")
        loaded = with_mass(model, given["mass"]) if "mass" in given else model
        checked[name] = loaded, MonitorSettings(**settings).conditions(loaded)
    results, spacing = [], road.distances.item(1)
    for name, (loaded, conditions) in checked.items():
        driving = drivers.get(loaded.id) or drivers.setdefault(loaded.id, SteadyDriving(loaded))
        search = SpeedSearch(driving, conditions, road.rows, spacing, closed=road.closed)
        total, label = round(road.length), printable(name)
        with tqdm(desc=label, total=total, unit=" m", delay=1, leave=False, disable=None) as bar:
            while not search.advance(slice(None), max(_BATCH, len(road.distances) / 100)):
                done = 1 - search.pending.sum() / search.anchors.sum()
                bar.update(max(round(done * total) - bar.n, 0))
        results.append(Result(name, table_name(name), loaded, search))
    return results


def table_name(name: str) -> str:
    """Return the file of a set of conditions."""
    return TABLE if name == FIRST else f"route_{re.sub(r'[^0-9A-Za-z]+', '_', name).lower()}.csv"


def as_vehicle(model: Model) -> VehicleModel:
    """Refuse any other kind of model."""
    if not isinstance(model, VehicleModel):
        raise ModelError(f"{model.origin}: the safe speed needs a 'vehicle' model, such as sedan")
    return model


def with_mass(model: VehicleModel, mass: object) -> VehicleModel:
    """Return the model as if its file gave this mass, and a yaw inertia in proportion."""
    try:
        ratio = float(cast("str", mass)) / model.bicycle.mass
    except ValueError:
        ratio = math.nan
    if not 0.1 <= ratio <= 10:
        usual = model.bicycle.mass
        raise InputError(f"mass: expected {usual / 10:g} to {10 * usual:g} kg, found {mass!r}")
    sheet = deepcopy(model.document)
    for key in ("mass", "yaw_inertia"):
        sheet["vehicle"][key] *= ratio
    for key in model.vehicle.assumed:
        if key.startswith("vehicle."):
            sheet["vehicle"].pop(key.removeprefix("vehicle."), None)
    return as_vehicle(load_model(sheet))


def write_table(file: Path, road: Road, result: Result) -> None:
    """Write a row for each station. With its edges and speeds, the table serves as a path."""
    search, force = result.search, result.model.bicycle.disturbance_force
    anchors = np.maximum.accumulate(search.anchors * np.arange(len(search.anchors)))
    columns = {
        "distance": road.distances,
        "x": road.points[:, 0],
        "y": road.points[:, 1],
        "curvature": road.rows[CURVATURE],
        "speed_limit": search.speeds,
        "reserve_force": search.reserves[anchors] * force,
        "binding_limit": search.bindings[anchors],
        **{name: road.rows[_ROWS[name]] for name in road.known},
    }
    with file.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))


def summarise(road: Road, result: Result) -> dict[str, Any]:
    """Return the time, and the places that are slowest, unsafe, or planned too fast."""
    search, model = result.search, result.model
    speeds, causes = search.speeds, search.causes()
    gap = 4 * model.vehicle.wheelbase / search.spacing

    def place(stretch: IntArray, at: int, **more: object) -> dict[str, Any]:
        (x, y), bend = road.points[at].tolist(), np.abs(road.rows[CURVATURE, stretch]).max()
        start, end, distance = road.distances[[stretch[0], stretch[-1], at]].tolist()
        radius = float(1 / bend) if bend * road.length > 0.01 else None
        where = {"distance": distance, "from": start, "to": end, "x": x, "y": y, "radius": radius}
        return where | {"speed_limit": speeds.item(at), **more}

    held = (causes != RISING) & (speeds < model.grid.high)
    if (held & (speeds < speeds.max())).any():  # a limit that holds everywhere is no place
        held &= speeds < speeds.max()
    slow = [(s, int(s[speeds[s].argmin()])) for s in _stretches(held, gap)]
    slow.sort(key=lambda found: speeds[found[1]])
    short = [(s, int(s[search.reserves[s].argmin()])) for s in _stretches(search.short, gap)]
    planned = np.zeros(len(speeds)) if road.planned is None else road.planned
    excess = planned / speeds
    fast = [(s, int(s[excess[s].argmax()])) for s in _stretches(excess > _TOO_FAST, gap)]
    ends = np.append(speeds, speeds[: road.closed])
    conditions = search.conditions._asdict() | {"mass": model.bicycle.mass}
    return {
        "name": result.name,
        "table": result.table,
        **{name: conditions[name] for name in CONDITIONS},
        "braking": search.braking,
        "time": float((2 * search.spacing / (ends[1:] + ends[:-1])).sum()),
        "least_speed": float(speeds.min()),
        "top_speed": float(speeds.max()),
        "slowest": [place(s, at, cause=causes[at]) for s, at in slow[:_SLOWEST]],
        "no_safe_speed": [
            place(s, at, cause=search.bindings[at], fits=bool(search.reserves[at]))
            for s, at in short
        ],
        "planned_too_fast": [place(s, at, planned=planned.item(at)) for s, at in fast],
    }


def _stretches(marked: NDArray[np.bool_], gap: float) -> list[IntArray]:
    """Group the marked stations that are at most `gap` stations apart."""
    stations = np.flatnonzero(marked)
    return np.split(stations, np.flatnonzero(np.diff(stations) > gap) + 1) if len(stations) else []
