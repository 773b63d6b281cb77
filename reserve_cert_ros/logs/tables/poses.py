"""Pose logs: where a vehicle was and how it moved, in map coordinates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from reserve_cert_ros.logs.tables.cells import CellReader
from reserve_cert_ros.logs.tables.columns import wanted_headers
from reserve_cert_ros.logs.tables.reader import open_table

REQUIRED_NAMES = ("time", "x", "y", "yaw", "speed")
OPTIONAL_NAMES = ("lateral_velocity", "yaw_rate", "steering_angle")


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
    wanted = wanted_headers([*REQUIRED_NAMES, *OPTIONAL_NAMES], columns)
    with open_table(path, wanted.values()) as table:
        found = table.columns(wanted, required=REQUIRED_NAMES)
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
