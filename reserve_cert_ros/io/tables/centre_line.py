"""A centre line: its points, and the speed and the lane that go with them."""

import math
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.columns import Column, find_column
from reserve_cert_ros.io.tables.reader import Table, open_table

MAX_POINTS = 2_000_000
_POINT = ("x", "y")
_BESIDE = {
    "speed": ("speed", "planned_speed", "vx"),
    "left_edge": ("left_edge", "w_tr_left"),
    "right_edge": ("right_edge", "w_tr_right"),
    "width": ("width",),
}


class CentreLine(NamedTuple):
    """A path as its file gives it, all finite. What the file does not give is None."""

    points: Array  # n x 2, in m
    speed: Array | None = None  # planned, at each point
    left_edge: Array | None = None  # positive metres from each point
    right_edge: Array | None = None


def read_centre_line(path: Path | str) -> CentreLine:
    """Read a centre line."""
    with open_table(path, _POINT) as table:
        columns = _line_columns(table)
        cells = CellReader(table, columns.values())
        values = array("d")
        for row in table.rows(len(table.headers) or len(_POINT)):
            if len(values) == len(columns) * MAX_POINTS:
                raise InputError(f"{path}: more than {MAX_POINTS:,} points")
            for column in columns.values():
                values.append(cells.number(row, column))
                if not math.isfinite(values[-1]):
                    raise cells.error(row, column, "a value of a path must be finite")
    given = dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))
    half = given["width"] / 2 if "width" in given else None
    return CentreLine(
        np.column_stack([given["x"], given["y"]]),
        given.get("speed"),
        given.get("left_edge", half),
        given.get("right_edge", half),
    )


def _line_columns(table: Table) -> dict[str, Column]:
    rows = table.first_rows()
    if table.headers or not rows:
        found = table.columns({name: name for name in _POINT}, _POINT, mappable=False)
        for name, headers in _BESIDE.items():
            for header in reversed(headers):
                if column := find_column(table.headers, name, header, str(table.path)):
                    found[name] = column
        return found
    line, cells = rows[0]
    if "".join(cells[len(_POINT) :]).strip():
        raise InputError(
            f"{table.path}, line {line}: {len(cells)} columns and no header; "
            "add a header line that names x and y"
        )
    return {name: Column(index, name) for index, name in enumerate(_POINT)}
