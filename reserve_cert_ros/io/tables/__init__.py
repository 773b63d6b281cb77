"""Tables, read as people save them and one row at a time.

Values are in SI units: a stated unit (`yaw(deg)`, `speed_kmh`) is converted or refused. Stamps are
integer nanoseconds. Whatever is unusable is an `InputError` that names the file, the line, the
column and the cause, and whatever is assumed is a warning. The readers are iterators, so a bad
header raises at the first row. A table with no rows is an error too.

`formats` gives lines, `header` finds the `columns` among them, `reader` yields rows, and
`values` converts their cells. `states`, `poses` and `centre_line` each read one kind of table.
"""

from reserve_cert_ros.io.tables.centre_line import CentreLine, read_centre_line
from reserve_cert_ros.io.tables.columns import parse_columns, split_columns
from reserve_cert_ros.io.tables.formats import count_lines
from reserve_cert_ros.io.tables.poses import PoseRow, Projection, read_poses
from reserve_cert_ros.io.tables.reader import TableKind, table_kind
from reserve_cert_ros.io.tables.states import StateRow, read_states, state_defaults, state_samples
from reserve_cert_ros.io.tables.values import safe_cell

__all__ = [
    "CentreLine",
    "PoseRow",
    "Projection",
    "StateRow",
    "TableKind",
    "count_lines",
    "parse_columns",
    "read_centre_line",
    "read_poses",
    "read_states",
    "safe_cell",
    "split_columns",
    "state_defaults",
    "state_samples",
    "table_kind",
]
