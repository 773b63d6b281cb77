"""A row's position and yaw on the ground, however the table gives them."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.header import Header
from reserve_cert_ros.io.tables.layout import MATRIX_NAMES, QUATERNION_NAMES
from reserve_cert_ros.io.tables.projection import MAX_LATITUDE
from reserve_cert_ros.io.tables.reader import Row, Table, open_table

DEGREES = ("longitude", "latitude")
PLACE_NAMES = ("x", "y", "z", *DEGREES, *QUATERNION_NAMES, *MATRIX_NAMES)

_STRIDE = 0.2  # m between the poses that show which axis points forward
_STRIDES = 100
_MAX_ROWS = 20_000  # in which to find them
_UNIT_LENGTH = 0.1  # by which a quaternion's squared length may differ from 1


def position_names(header: Header) -> tuple[str, str]:
    """Return x and y, unless the table has only degrees or the user chose them."""
    wanted = header.wanted
    if wanted.is_chosen(*DEGREES) or (not header.has("x", "y") and header.has(*DEGREES)):
        return DEGREES
    return "x", "y"


def rotation_names(header: Header) -> Sequence[str]:
    """Return the columns of a rotation matrix or a quaternion, if there is one."""
    forms = (MATRIX_NAMES, QUATERNION_NAMES, ("qz", "qw"))
    return next((names for names in forms if header.has(*names)), ())


def fix(cells: CellReader, header: Header, row: Row) -> tuple[float, float]:
    """Return a longitude and latitude in radians. A receiver with no fix writes zeros: NaN."""
    longitude, latitude = (cells.number(row, header.used[name]) for name in DEGREES)
    for name, value, limit in zip(
        DEGREES, (longitude, latitude), (math.tau, MAX_LATITUDE), strict=True
    ):
        if abs(value) > limit:
            cause = f"a {name} must be in decimal degrees, within {math.degrees(limit):g} of 0"
            raise cells.error(row, header.used[name], cause)
    return (longitude, latitude) if longitude or latitude else (math.nan, math.nan)


def rotation(cells: CellReader, header: Header, row: Row) -> Sequence[float]:
    """Return the matrix from the body's axes to the map's, row by row; NaN if there is none."""
    used = header.used
    if MATRIX_NAMES[0] in used:
        return [cells.number(row, used[name]) for name in MATRIX_NAMES]
    x, y, z, w = (cells.number(row, used[n]) if n in used else 0.0 for n in QUATERNION_NAMES)
    length = x * x + y * y + z * z + w * w
    s = 2 / length if abs(length - 1) < _UNIT_LENGTH else math.nan
    return (
        *(1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        *(s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)),
        *(s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)),
    )


def find_axes(table: Table) -> tuple[int, int]:
    """Return the body's axis that points forward, and the map's axis that serves as y.

    Files of bare poses come with a vehicle's axes (x forward, z up) or a camera's (z forward, y
    down), and do not say which. The direction of travel does.
    """
    header = table.header
    if header.has("speed") or not (header.has(*"xyz") and len(rotation_names(header)) > 2):
        return 0, 1
    with open_table(table.path, header.wanted) as again:
        header = again.header
        position = header.required(*"xyz").values()
        header.required(*rotation_names(header))
        cells, last, strides = CellReader(again), None, []
        for row in islice(again.rows(), _MAX_ROWS):
            if not all(row[1][column.index] for column in header.used.values()):
                continue
            here = np.array([cells.number(row, column) for column in position])
            matrix = np.reshape(rotation(cells, header, row), (3, 3))
            if not (np.isfinite(here).all() and np.isfinite(matrix).all()):
                continue
            last = here if last is None else last
            if math.dist(here, last) > _STRIDE:
                strides.append((np.abs((here - last) @ matrix).argmax(), -matrix[:, 1]))
                last = here
            if len(strides) == _STRIDES:
                break
    ups = [up for axis, up in strides if axis == 2]
    if 2 * len(ups) <= len(strides):
        return 0, 1
    up = np.mean(ups, axis=0)
    if max(-up[1], up[2]) < math.sqrt(0.5):
        raise InputError(f"{table.path}: the poses move along their own z, but not on level ground")
    ground = "y" if up[2] > -up[1] else "z"
    table.warn(f"the poses are a camera's, with z forward; the map's x, y are its x, {ground}")
    return 2, "xyz".index(ground)
