"""A pose log: where a vehicle was in map coordinates, and optionally how it moved."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.clock import TIME_NAMES, Clock, time_columns
from reserve_cert_ros.io.tables.columns import OUTLOOK_NAMES
from reserve_cert_ros.io.tables.cycles import CycleRows
from reserve_cert_ros.io.tables.header import Wanted
from reserve_cert_ros.io.tables.layout import MATRIX_NAMES, QUATERNION_NAMES
from reserve_cert_ros.io.tables.names import IN_POSES
from reserve_cert_ros.io.tables.placement import (
    DEGREES,
    PLACE_NAMES,
    find_axes,
    fix,
    position_names,
    rotation,
    rotation_names,
)
from reserve_cert_ros.io.tables.projection import Projection
from reserve_cert_ros.io.tables.reader import Table, open_table

_MOTION = {
    "speed": "it is taken from the poses",
    "lateral_velocity": "it is estimated",
    "yaw_rate": "it is taken from the poses",
    "steering_angle": "the disturbance is unknown",
}
POSE_NAMES = tuple(
    dict.fromkeys(("time", "x", "y", "yaw", *_MOTION, *OUTLOOK_NAMES, *PLACE_NAMES, *TIME_NAMES))
)
_KITTI_STEP = 100_000_000  # ns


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
    projection: Projection | None = None  # that gave x and y, from the log's first fix on


def read_poses(
    path: Path | str, columns: Mapping[str, str] | None = None, warnings: list[str] | None = None
) -> Iterator[PoseRow]:
    """Yield the rows of a pose log, and add to `warnings` until they are used up.

    `columns` maps a name to its header, with or without unit.
    """
    with open_table(path, Wanted(POSE_NAMES, IN_POSES, columns or {}), warnings) as table:
        header = table.header
        names = position_names(header)
        by_yaw = header.has("yaw") and not header.wanted.is_chosen(*QUATERNION_NAMES)
        turn = ("yaw",) if by_yaw else rotation_names(header) or ("yaw",)
        forward, ground = (0, 1) if by_yaw or names == DEGREES else find_axes(table)
        names = names if ground == 1 else ("x", "z")
        times = time_columns(header)
        pose = header.required(*([] if times or turn == MATRIX_NAMES else ["time"]), *names, *turn)
        found = header.optional(*_MOTION, *OUTLOOK_NAMES)
        cells = CellReader(table)
        clock = Clock(table, cells, times) if times else None
        stamps = _kitti_stamps(table)
        east, north, yaw = pose[names[0]], pose[names[1]], pose.get("yaw")
        speed, slip, yaw_rate, steering = map(found.get, _MOTION)
        outlook = {name: found[name] for name in OUTLOOK_NAMES if name in found}
        rows = CycleRows(table, cells, clock, leading=names, needed=list(pose), once=names)
        projection, stretched = None, 0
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
            )
            for name, column in outlook.items():
                setattr(read, name, cells.optional(row, column))
            yield read
        if not clock and _times_file(table).is_file() and next(stamps, None) is not None:
            raise InputError(f"{_times_file(table)}: more times than {table.path} has poses")
        if stretched:
            table.warn(f"{stretched:,} rows are so far north or south that lengths are 1 % off")
        rows.warn(_MOTION | dict.fromkeys(outlook, "it is unknown"))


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
