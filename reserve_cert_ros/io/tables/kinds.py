"""The three kinds of table, and how to tell them apart.

A state table has a column per state, and optionally a cycle's other inputs. A pose log has a
vehicle's pose and motion in map coordinates. A centre line has x and y, with or without a header.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.io.tables.cells import CellReader
from reserve_cert_ros.io.tables.columns import Column, key, spellings, wanted_headers
from reserve_cert_ros.io.tables.reader import Row, open_table

_OPTIONAL_STATE_COLUMNS = (
    "time",
    "speed",
    "steering_angle",
    "curvature",
    "lateral_force",
    "yaw_moment",
)

_POSE_COLUMNS = ("time", "x", "y", "yaw", "speed")
_OPTIONAL_POSE_COLUMNS = ("lateral_velocity", "yaw_rate", "steering_angle")

_LINE_COLUMNS = ("x", "y")


@dataclass(slots=True)
class StateRow:
    """One row, in SI units. What the table does not give is None."""

    line: int
    stamp: int | None  # ns
    state: Array
    speed: float | None
    steering_angle: float | None
    curvature: Array  # one value per model step; empty is straight
    disturbance: Array | None  # lateral force and yaw moment; an absent column of the two is 0


def read_states(
    path: Path | str, state_names: Sequence[str], columns: Mapping[str, str] | None = None
) -> Iterator[StateRow]:
    """Yield the rows of a state table.

    `columns` maps a name to the header that holds it; None is a command with no `--column`.
    """
    wanted = wanted_headers([*state_names, *_OPTIONAL_STATE_COLUMNS], columns)
    with open_table(path, wanted.values()) as table:
        found = table.columns(wanted, required=state_names, mappable=columns is not None)
        cells = CellReader(table, found.values())
        # A plant may call one of its own states `speed`; the column is then that state alone.
        states = [found.pop(name) for name in state_names]
        time, speed, steering, curvature, force, moment = map(found.get, _OPTIONAL_STATE_COLUMNS)
        for row in table.rows(len(table.headers)):
            yield StateRow(
                line=row[0],
                stamp=cells.stamp(row, time) if time else None,
                state=np.array([cells.number(row, column) for column in states]),
                speed=cells.number(row, speed) if speed else None,
                steering_angle=cells.optional(row, steering),
                curvature=cells.numbers(row, curvature) if curvature else np.zeros(0),
                disturbance=_disturbance(cells, row, force, moment),
            )


def _disturbance(cells: CellReader, row: Row, *columns: Column | None) -> Array | None:
    if not any(column and row[1][column.index].strip() for column in columns):
        return None
    return np.array([cells.number(row, column) if column else 0.0 for column in columns])


@dataclass(slots=True)
class PoseRow:
    """One row, in SI units. What the log does not give is None."""

    line: int
    stamp: int  # ns
    x: float
    y: float
    yaw: float
    speed: float
    lateral_velocity: float | None
    yaw_rate: float | None
    steering_angle: float | None


def read_poses(path: Path | str, columns: Mapping[str, str] | None = None) -> Iterator[PoseRow]:
    """Yield the rows of a pose log. `columns` maps a name to its header, with or without unit."""
    wanted = wanted_headers([*_POSE_COLUMNS, *_OPTIONAL_POSE_COLUMNS], columns)
    with open_table(path, wanted.values()) as table:
        found = table.columns(wanted, required=_POSE_COLUMNS)
        cells = CellReader(table, found.values())
        for row in table.rows(len(table.headers)):
            yield PoseRow(
                line=row[0],
                stamp=cells.stamp(row, found["time"]),
                x=cells.number(row, found["x"]),
                y=cells.number(row, found["y"]),
                yaw=cells.number(row, found["yaw"]),
                speed=cells.number(row, found["speed"]),
                lateral_velocity=cells.optional(row, found.get("lateral_velocity")),
                yaw_rate=cells.optional(row, found.get("yaw_rate")),
                steering_angle=cells.optional(row, found.get("steering_angle")),
            )


class TableKind(Enum):
    """Which reader a table is for."""

    STATES = "state table"
    POSES = "pose log"
    CENTRE_LINE = "centre line"


def table_kind(
    path: Path | str, state_names: Sequence[str], columns: Mapping[str, str] | None = None
) -> TableKind:
    """Return the kind that the header fits best; that kind's reader names what is missing."""
    names = [*state_names, *_POSE_COLUMNS]
    wanted = {name: name for name in names} | dict(columns or {})
    with open_table(path, wanted.values()) as table:
        known = set().union(*(spellings(header) for header in table.headers))
        first_rows = table.first_rows()
        if not table.headers and first_rows and len(first_rows[0][1]) == len(_LINE_COLUMNS):
            return TableKind.CENTRE_LINE
    present = {name for name, header in wanted.items() if key(header) in known}
    if present.issuperset(state_names):
        return TableKind.STATES
    if present.issuperset(_LINE_COLUMNS):
        return TableKind.POSES if "time" in present else TableKind.CENTRE_LINE
    only_states = set(state_names).difference(_OPTIONAL_POSE_COLUMNS)
    if present & only_states or not present.intersection(_POSE_COLUMNS):
        return TableKind.STATES
    return TableKind.POSES
