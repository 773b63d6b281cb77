"""State tables: a column per state, and optionally what else a cycle takes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.logs.tables.cells import CellReader
from reserve_cert_ros.logs.tables.columns import Column, wanted_headers
from reserve_cert_ros.logs.tables.reader import Row, open_table

OPTIONAL_NAMES = ("time", "speed", "steering_angle", "curvature", "lateral_force", "yaw_moment")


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
    wanted = wanted_headers([*state_names, *OPTIONAL_NAMES], columns)
    with open_table(path, wanted.values()) as table:
        found = table.columns(wanted, required=state_names, mappable=columns is not None)
        cells = CellReader(table, found.values())
        # A plant may call one of its own states `speed`; the column is then that state alone.
        states = [found.pop(name) for name in state_names]
        time, speed, steering, curvature, force, moment = map(found.get, OPTIONAL_NAMES)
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
