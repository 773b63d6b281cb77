"""Centre lines and race lines: the columns x and y, or two columns with no header."""

import math
from array import array
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.tables.cells import CellReader
from reserve_cert_ros.logs.tables.columns import Column
from reserve_cert_ros.logs.tables.reader import Table, open_table

MAX_POINTS = 2_000_000
NAMES = ("x", "y")


def read_centre_line(path: Path | str) -> Array:
    """Return the points as they stand in the file, n x 2 in metres, all finite."""
    values = array("d")
    with open_table(path, NAMES) as table:
        columns = _columns(table)
        cells = CellReader(table, columns)
        for row in table.rows(len(table.headers) or len(NAMES)):
            if len(values) == len(NAMES) * MAX_POINTS:
                raise InputError(f"{path}: more than {MAX_POINTS:,} points")
            for column in columns:
                values.append(cells.number(row, column))
                if not math.isfinite(values[-1]):
                    raise cells.error(row, column, "a point of a path must be finite")
    return np.array(values).reshape(-1, len(NAMES))


def _columns(table: Table) -> list[Column]:
    rows = table.first_rows()
    if table.headers or not rows:
        return list(table.columns({name: name for name in NAMES}, NAMES, mappable=False).values())
    line, cells = rows[0]
    if "".join(cells[len(NAMES) :]).strip():
        raise InputError(
            f"{table.path}, line {line}: {len(cells)} columns and no header; "
            "add a header line that names x and y"
        )
    return [Column(index, name) for index, name in enumerate(NAMES)]
