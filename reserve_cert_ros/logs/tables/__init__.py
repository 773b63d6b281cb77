"""Delimited text files, read as people save them and one row at a time.

    read_states(path, state_names, columns=None) -> Iterator[StateRow]
    read_poses(path, columns=None) -> Iterator[PoseRow]
    read_centre_line(path) -> Array                     n x 2, in metres
    table_kind(path, state_names, columns=None)         a TableKind, from the header alone
    parse_columns(["yaw=phi", ...]) -> dict             the values of `--column NAME=HEADER`
    safe_cell(text) -> str                              text that a spreadsheet will not evaluate

Values are in SI units: a unit in a header (`yaw(deg)`, `speed_kmh`) is converted or refused.
Stamps are integer nanoseconds. Whatever is ambiguous is an `InputError` that names the file, the
line, the column and the cause; the iterators raise it when they get there, so a bad header shows
at the first row. A table with no rows is an error too.

Limits: the header within the first 200 lines, 1,000,000 characters a line, 131,072 a cell,
10,000 curvature values a row and 2,000,000 points a centre line. Rows are not limited.
"""

from reserve_cert_ros.logs.tables.cells import safe_cell
from reserve_cert_ros.logs.tables.centre_line import read_centre_line
from reserve_cert_ros.logs.tables.columns import parse_columns
from reserve_cert_ros.logs.tables.kind import TableKind, table_kind
from reserve_cert_ros.logs.tables.poses import PoseRow, read_poses
from reserve_cert_ros.logs.tables.states import StateRow, read_states

__all__ = [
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
