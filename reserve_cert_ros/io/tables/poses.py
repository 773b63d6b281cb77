"""A pose log: a vehicle's position and yaw, however the table gives them, and its motion."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.columns import (
    DEGREES,
    MATRIX_NAMES,
    MOTION_NAMES,
    OUTLOOK_NAMES,
    POSE_ALIASES,
    POSE_NAMES,
    QUATERNION_NAMES,
    TIME_NAMES,
)
from reserve_cert_ros.io.tables.header import Header, Wanted
from reserve_cert_ros.io.tables.reader import Row, Table, open_table
from reserve_cert_ros.io.tables.values import CellReader, Clock, CycleRows, time_columns

MAX_LATITUDE = math.radians(85)
_NEAR = math.radians(0.1)  # a path this close to the origin, read as degrees, is in degrees
_SCALE_ERROR = 0.01

_AXIS_TEST_SPACING = 0.2  # m between the poses that show which axis points forward
_AXIS_TEST_STEPS = 100
_AXIS_TEST_ROWS = 20_000  # in which to find them
_QUATERNION_TOLERANCE = 0.1  # by which a quaternion's squared length may differ from 1

_IF_MISSING = {
    "speed": "it is taken from the poses",
    "lateral_velocity": "it is estimated",
    "yaw_rate": "it is taken from the poses",
    "steering_angle": "the disturbance is unknown",
}
_KITTI_STEP = 100_000_000  # ns


class Projection:
    """Mercator on WGS 84, at true scale around an origin. Angles are in radians.

    North is straight up everywhere, so a logged yaw holds as it is. UTM would turn it by up to 3
    degrees, which reads as a heading error.
    """

    def __init__(self, path: Path, longitude: float, latitude: float) -> None:
        """Put the origin at the first fix of the log at `path`."""
        try:
            import pyproj
        except ImportError as error:
            raise InputError(f"{path}: latitudes need a library: pip install pyproj") from error
        self._longitude, self._latitude = longitude, latitude
        self._project = pyproj.Proj(
            proj="merc", ellps="WGS84", lon_0=math.degrees(longitude), lat_ts=math.degrees(latitude)
        )
        self._north = self._project(longitude, latitude, radians=True)[1]

    def point(self, longitude: float, latitude: float) -> tuple[float, float]:
        """Return one position."""
        x, y = self._project(longitude, latitude, radians=True)
        return x, y - self._north

    def points(self, angles: Array) -> Array:
        """Return the positions of n x 2 longitudes and latitudes."""
        x, y = self._project(*angles.T, radians=True)
        return np.column_stack([x, y - self._north])

    def stretches(self, latitude: float) -> bool:
        """Return whether lengths are off by more than 1 % at a latitude."""
        return abs(math.cos(self._latitude) / math.cos(latitude) - 1) > _SCALE_ERROR

    def is_near(self, angles: Array) -> bool:
        """Return whether n x 2 values are longitudes and latitudes that pass by the origin."""
        apart = np.abs(angles - [self._longitude, self._latitude]).max(axis=1)
        return bool(apart.min() < _NEAR and np.abs(angles[:, 1]).max() < MAX_LATITUDE)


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


def _first_projection(table: Table, cells: CellReader) -> Projection | None:
    """Centre on the first fix that is near the other first ones: a wild one sets no scale."""
    fixes = []
    for row in table.first_rows():
        with suppress(InputError, IndexError):  # the pass over the rows reports it
            fixes.append(fix(cells, table.header, row))
    fixes = [each for each in fixes if math.isfinite(sum(each))]
    if not fixes:
        return None
    usual = sorted(fixes, key=lambda each: each[1])[len(fixes) // 2]
    return Projection(table.path, *next(each for each in fixes if math.dist(each, usual) < _NEAR))


def rotation(cells: CellReader, header: Header, row: Row) -> Sequence[float]:
    """Return the matrix from the body's axes to the map's, row by row; NaN if there is none."""
    used = header.used
    if MATRIX_NAMES[0] in used:
        return [cells.number(row, used[name]) for name in MATRIX_NAMES]
    x, y, z, w = (cells.number(row, used[n]) if n in used else 0.0 for n in QUATERNION_NAMES)
    length = x * x + y * y + z * z + w * w
    s = 2 / length if abs(length - 1) < _QUATERNION_TOLERANCE else math.nan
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
        cells, last, steps = CellReader(again), None, []
        for row in islice(again.rows(), _AXIS_TEST_ROWS):
            if not all(row[1][column.index] for column in header.used.values()):
                continue
            here = np.array([cells.number(row, column) for column in position])
            matrix = np.reshape(rotation(cells, header, row), (3, 3))
            if not (np.isfinite(here).all() and np.isfinite(matrix).all()):
                continue
            last = here if last is None else last
            if math.dist(here, last) > _AXIS_TEST_SPACING:
                steps.append((np.abs((here - last) @ matrix).argmax(), -matrix[:, 1]))
                last = here
            if len(steps) == _AXIS_TEST_STEPS:
                break
    ups = [up for axis, up in steps if axis == 2]
    if 2 * len(ups) <= len(steps):
        return 0, 1
    up = np.mean(ups, axis=0)
    if max(-up[1], up[2]) < math.sqrt(0.5):
        raise InputError(f"{table.path}: the poses move along their own z, but not on level ground")
    ground = "y" if up[2] > -up[1] else "z"
    table.warn(f"the poses are a camera's, with z forward; the map's x, y are its x, {ground}")
    return 2, "xyz".index(ground)


@dataclass(slots=True)
class PoseRow:
    """One row, in SI units. What the log does not give is None."""

    line: int
    stamp: int  # ns
    x: float
    y: float
    yaw: float
    speed: float | None
    lateral_velocity: float | None
    yaw_rate: float | None
    steering_angle: float | None
    steering_command: float | None = None
    planned_speed: float | None = None
    left_edge: float | None = None  # positive metres from the path
    right_edge: float | None = None
    bank: float | None = None  # rad, positive with the left side high
    projection: Projection | None = None  # that gave x and y, from the log's first fix on
    speed_has_unit: bool = False  # the header states it


def read_poses(
    path: Path | str, columns: Mapping[str, str] | None = None, warnings: list[str] | None = None
) -> Iterator[PoseRow]:
    """Yield the rows of a pose log, and add to `warnings` until they are used up.

    `columns` maps a name to its header, with or without unit.
    """
    with open_table(path, Wanted(POSE_NAMES, POSE_ALIASES, columns or {}), warnings) as table:
        header = table.header
        names = position_names(header)
        by_yaw = header.has("yaw") and not header.wanted.is_chosen(*QUATERNION_NAMES)
        turn = ("yaw",) if by_yaw else rotation_names(header) or ("yaw",)
        forward, ground = (0, 1) if by_yaw or names == DEGREES else find_axes(table)
        names = names if ground == 1 else ("x", "z")
        times = time_columns(header)
        pose = header.required(*([] if times or turn == MATRIX_NAMES else ["time"]), *names, *turn)
        found = header.optional(*MOTION_NAMES, *OUTLOOK_NAMES)
        cells = CellReader(table)
        clock = Clock(table, cells, times) if times else None
        stamps = _kitti_stamps(table)
        east, north, yaw = pose[names[0]], pose[names[1]], pose.get("yaw")
        speed, slip, yaw_rate, steering = map(found.get, MOTION_NAMES)
        outlook = {name: found[name] for name in OUTLOOK_NAMES if name in found}
        rows = CycleRows(table, cells, clock, leading=names, needed=list(pose), once=names)
        projection = _first_projection(table, cells) if names == DEGREES else None
        stretched = 0
        for row, stamp in rows:
            if names != DEGREES:
                x, y = cells.number(row, east), cells.number(row, north)
            else:
                x, y = fix(cells, header, row)
                if math.isfinite(x + y):
                    projection = projection or Projection(table.path, x, y)
                    stretched += projection.stretches(y)
                    x, y = projection.point(x, y)
            if yaw:
                heading = cells.number(row, yaw)
            else:
                matrix = rotation(cells, header, row)
                heading = math.atan2(matrix[3 * ground + forward], matrix[forward])
            read = PoseRow(
                row[0],
                _next_stamp(table, stamps) if stamp is None else stamp,
                x,
                y,
                heading,
                cells.optional(row, speed),
                cells.optional(row, slip),
                cells.optional(row, yaw_rate),
                cells.optional(row, steering),
                projection=projection,
                speed_has_unit=bool(speed and speed.has_unit),
            )
            for name, column in outlook.items():
                setattr(read, name, cells.optional(row, column))
            yield read
        if not clock and _times_file(table).is_file() and next(stamps, None) is not None:
            raise InputError(f"{_times_file(table)}: more times than {table.path} has poses")
        if stretched:
            table.warn(f"{stretched:,} rows are so far north or south that lengths are 1 % off")
        rows.warn(_IF_MISSING | dict.fromkeys(outlook, "it is unknown"))


def _times_file(table: Table) -> Path:
    return table.path.with_name("times.txt")


def _next_stamp(table: Table, stamps: Iterator[int]) -> int:
    if (stamp := next(stamps, None)) is None:
        raise InputError(f"{_times_file(table)}: fewer times than {table.path} has poses")
    return stamp


def _kitti_stamps(table: Table) -> Iterator[int]:
    """Yield the times of a KITTI file, which has none of its own."""
    file = _times_file(table)
    if not file.is_file():
        table.warn("no time, so the poses are taken as 0.1 s apart; put a times.txt beside them")
        yield from count(_KITTI_STEP, _KITTI_STEP)
    table.warn(f"the times are those of {file}")
    with open_table(file, Wanted(TIME_NAMES, {})) as times:
        columns = time_columns(times.header) or times.unnamed("time")
        clock = Clock(times, CellReader(times), columns)
        yield from map(clock.stamp, times.rows())
