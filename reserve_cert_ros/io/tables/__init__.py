"""Delimited text files, read as people save them and one row at a time.

Values are in SI units: a unit in a header (`yaw(deg)`, `speed_kmh`) is converted or refused.
Stamps are integer nanoseconds. Whatever is ambiguous is an `InputError` that names the file, the
line, the column and the cause. The readers are iterators, so a bad header raises at the first row.
A table with no rows is an error too.
"""

from reserve_cert_ros.io.tables.cells import safe_cell
from reserve_cert_ros.io.tables.centre_line import CentreLine, read_centre_line
from reserve_cert_ros.io.tables.columns import parse_columns
from reserve_cert_ros.io.tables.kinds import (
    PoseRow,
    StateRow,
    TableKind,
    read_poses,
    read_states,
    table_kind,
)

__all__ = [
    "CentreLine",
    "PoseRow",
    "StateRow",
    "TableKind",
    "parse_columns",
    "read_centre_line",
    "read_poses",
    "read_states",
    "safe_cell",
    "table_kind",
]
