"""A centre line: its points, and the speed and the lane that go with them."""

from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import (
    DEGREES,
    LANE_NAMES,
    LEFT_LINE,
    LINE_ALIASES,
    LINE_NAMES,
    PATH_PREFIX,
    RIGHT_LINE,
)
from reserve_cert_ros.io.tables.header import Wanted
from reserve_cert_ros.io.tables.poses import Projection, find_axes, fix, position_names
from reserve_cert_ros.io.tables.reader import Table, open_table
from reserve_cert_ros.io.tables.values import CellReader
from reserve_cert_ros.model.vehicle import MAX_BANK

MAX_POINTS = 2_000_000
_MAX_EDGE_DISTANCE = 25.0  # m from a path to its edge; 1:10 tracks in centimetres are beyond it


class CentreLine(NamedTuple):
    """A path as its file gives it, all finite. What the file does not give is None."""

    points: Array  # n x 2, in m
    speed: Array | None = None  # planned, at each point
    left_edge: Array | None = None  # positive metres from each point
    right_edge: Array | None = None
    bank: Array | None = None  # rad, positive with the left side high


def read_centre_line(
    path: Path | str,
    columns: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
    projection: Projection | None = None,
) -> CentreLine:
    """Read a centre line, adding to `warnings`. `projection` is that of a log in degrees."""
    with open_table(
        path, Wanted(LINE_NAMES, LINE_ALIASES, columns, PATH_PREFIX), warnings
    ) as table:
        pairs = _point_columns(table)
        table.header.optional(*LANE_NAMES)
        given = _read_columns(table, [name for pair in pairs for name in pair])
    lines = [
        _in_metres(table, pair, np.column_stack([given[name] for name in pair]), projection)
        for pair in pairs
    ]
    points = (lines[0] + lines[1]) / 2 if len(lines) == 2 else lines[0]
    left, right, width = map(given.get, ("left_edge", "right_edge", "width"))
    if len(lines) > 1:
        left, right = _distances(table, points, *lines[-2:])
    elif width is not None:
        if left is None:
            left = width / 2 if right is None else width - right
        right = width - left if right is None else right
    for side, edge in (("left", left), ("right", right)):
        if edge is not None and (wrong := np.flatnonzero(edge < 0)).size:
            raise InputError(
                f"{path}: at {wrong.size:,} points, the first being number {wrong[0] + 1}, the "
                f"{side} edge is not on the {side} of the path, as seen in the order of the rows"
            )
        if edge is not None and (usual := np.median(edge)) > _MAX_EDGE_DISTANCE:
            table.warn(
                f"the {side} edge is {usual:.3g} m from the path; if that is another unit, "
                "name it in the header, as in width(cm)"
            )
    if (bank := given.get("bank")) is not None and (steepest := np.abs(bank).max()) > MAX_BANK:
        raise InputError(
            f"{path}: the bank reaches {steepest:.3g}, and may be at most {MAX_BANK:g} rad; "
            "name another unit in the header, as in bank(deg)"
        )
    return CentreLine(points, given.get("speed"), left, right, bank)


def _point_columns(table: Table) -> list[tuple[str, str]]:
    """Take the columns of the centre, of both edge lines, or of all three, and name them."""
    header = table.header
    if not header.headers and table.first_rows():
        table.unnamed("x", "y")
        return [("x", "y")]
    centre = position_names(header)
    if centre != DEGREES and find_axes(table)[1] == 2:
        centre = ("x", "z")
    edges = [LEFT_LINE, RIGHT_LINE] if header.has(*LEFT_LINE, *RIGHT_LINE) else []
    pairs = edges if edges and not header.has(*centre) else [centre, *edges]
    header.required(*(name for pair in pairs for name in pair))
    return pairs


def _read_columns(table: Table, needed: list[str]) -> dict[str, Array]:
    """Return the columns in use, less an optional one that has gaps."""
    cells, used = CellReader(table), table.header.used
    values = array("d")
    for row in table.rows():
        if len(values) == len(used) * MAX_POINTS:
            raise InputError(f"{table.path}: more than {MAX_POINTS:,} points")
        if DEGREES[0] in used and not np.isfinite(fix(cells, table.header, row)).all():
            raise cells.error(row, used[DEGREES[0]], "a point of a path must have a fix")
        for name, column in used.items():
            value = cells.number(row, column) if name in needed else cells.optional(row, column)
            values.append(np.nan if value is None else value)
            if name in needed and not abs(values[-1]) < np.inf:
                raise cells.error(row, column, "a point of a path must be finite")
    given = {}
    for name, series in zip(used, np.array(values).reshape(-1, len(used)).T, strict=True):
        if gaps := np.count_nonzero(~np.isfinite(series)):
            table.warn(f"no {name} in {gaps:,} of {len(series):,} rows, so the column is not used")
        else:
            given[name] = series
    return given


def _in_metres(
    table: Table, names: tuple[str, str], points: Array, projection: Projection | None
) -> Array:
    if projection is None:
        if names == DEGREES:
            raise InputError(
                f"{table.path}: the path is in latitude and longitude, but the poses are in "
                "metres; give the path as x and y in their frame, or replay a table with "
                "--column latitude=HEADER --column longitude=HEADER"
            )
        return points
    if names == DEGREES:
        return projection.points(points)
    for order in (1, -1):
        if projection.is_near(angles := np.radians(points[:, ::order])):
            table.warn(f"{' and '.join(names)} are taken as {' and '.join(DEGREES[::order])}")
            return projection.points(angles)
    raise InputError(
        f"{table.path}: the log is in latitude and longitude, and {' and '.join(names)} are not "
        "degrees near its start; give the path the columns latitude and longitude"
    )


def _distances(table: Table, points: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Return the distances to two edge lines, square to the path. A row is one cross-section."""
    centre, to_left, to_right = (line @ [1, 1j] for line in (points, left - points, right - points))
    ahead = np.gradient(centre) if len(centre) > 1 else np.zeros(1)
    ahead = np.where(ahead == 0, -1j * (to_left - to_right), ahead)  # at a repeated point
    across = np.array([to_left, to_right]) * np.exp(-1j * np.angle(ahead))
    skewed = np.flatnonzero(np.abs(across.real).max(axis=0) > np.abs(across.imag).sum(axis=0) / 2)
    if skewed.size:
        raise InputError(
            f"{table.path}: the edges of point {skewed[0] + 1} do not lie across the path from "
            "each other; give one cross-section a row, or the columns left_edge and right_edge"
        )
    return across[0].imag, -across[1].imag
