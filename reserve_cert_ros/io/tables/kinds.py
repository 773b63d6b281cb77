"""Telling the three kinds of table apart."""

from collections.abc import Mapping, Sequence
from enum import Enum
from pathlib import Path

from reserve_cert_ros.io.tables.centre_line import LINE_NAMES
from reserve_cert_ros.io.tables.header import Wanted
from reserve_cert_ros.io.tables.names import IN_LINES, IN_POSES
from reserve_cert_ros.io.tables.placement import DEGREES
from reserve_cert_ros.io.tables.poses import POSE_NAMES
from reserve_cert_ros.io.tables.reader import open_table

_IN_BOTH = ("lateral_velocity", "yaw_rate", "steering_angle")


class TableKind(Enum):
    """Which reader a table is for."""

    STATES = "state table"
    POSES = "pose log"
    CENTRE_LINE = "centre line"


def table_kind(
    path: Path | str, state_names: Sequence[str], columns: Mapping[str, str] | None = None
) -> TableKind:
    """Return the kind that the header fits best; that kind's reader names what is missing."""
    names = [*state_names, *POSE_NAMES, *LINE_NAMES, *(columns or {})]
    wanted = Wanted(names, {**IN_LINES, **IN_POSES}, columns)
    with open_table(path, wanted) as table:
        headers, first_rows = table.header.headers, table.first_rows()
    if not headers and first_rows and len(first_rows[0][1]) == 2:
        return TableKind.CENTRE_LINE
    present = wanted.among(headers)
    if all(wanted.spelt(headers, name) for name in state_names):
        return TableKind.STATES
    if present.issuperset("xy") or present.issuperset(DEGREES):
        return TableKind.POSES if present & {"time", "sec", "r11"} else TableKind.CENTRE_LINE
    only_states = set(state_names).difference(_IN_BOTH)
    if present & only_states or not present & {"time", "x", "y", "yaw", "speed"}:
        return TableKind.STATES
    return TableKind.POSES
