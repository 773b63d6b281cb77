"""Tables, read as people save them and one row at a time.

Values are in SI units: a stated unit (`yaw(deg)`, `speed_kmh`) is converted or refused. Stamps are
integer nanoseconds. Whatever is unusable is an `InputError` that names the file, the line, the
column and the cause, and whatever is assumed is a warning. The readers are iterators, so a bad
header raises at the first row. A table with no rows is an error too.

`formats` gives lines, `layout` finds the header among them, `header` hands out its columns,
`reader` yields rows, and `cycles` fills their gaps. `states`, `poses` and `centre_line` use these.
"""

from reserve_cert_ros.io.tables.cells import safe_cell
from reserve_cert_ros.io.tables.centre_line import CentreLine, read_centre_line
from reserve_cert_ros.io.tables.columns import parse_columns, split_columns
from reserve_cert_ros.io.tables.formats import count_lines
from reserve_cert_ros.io.tables.kinds import TableKind, table_kind
from reserve_cert_ros.io.tables.poses import PoseRow, read_poses
from reserve_cert_ros.io.tables.projection import Projection
from reserve_cert_ros.io.tables.states import StateRow, read_states, state_defaults, state_samples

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
