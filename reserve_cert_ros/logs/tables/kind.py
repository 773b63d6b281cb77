"""Telling what a table holds from its header."""

from collections.abc import Mapping, Sequence
from enum import Enum
from pathlib import Path

from reserve_cert_ros.logs.tables import centre_line, poses
from reserve_cert_ros.logs.tables.columns import key, spellings
from reserve_cert_ros.logs.tables.reader import open_table


class TableKind(Enum):
    """Which reader a table is for."""

    STATES = "state table"
    POSES = "pose log"
    CENTRE_LINE = "centre line"


def table_kind(
    path: Path | str, state_names: Sequence[str], columns: Mapping[str, str] | None = None
) -> TableKind:
    """Return the kind that the header fits best; that kind's reader names what is missing."""
    names = [*state_names, *poses.REQUIRED_NAMES]
    wanted = {name: name for name in names} | dict(columns or {})
    with open_table(path, wanted.values()) as table:
        known = set().union(*(spellings(header) for header in table.headers))
        first_rows = table.first_rows()
        if not table.headers and first_rows and len(first_rows[0][1]) == len(centre_line.NAMES):
            return TableKind.CENTRE_LINE
    present = {name for name, header in wanted.items() if key(header) in known}
    if present.issuperset(state_names):
        return TableKind.STATES
    if present.issuperset(centre_line.NAMES):
        return TableKind.POSES if "time" in present else TableKind.CENTRE_LINE
    only_states = set(state_names).difference(poses.OPTIONAL_NAMES)
    if present & only_states or not present.intersection(poses.REQUIRED_NAMES):
        return TableKind.STATES
    return TableKind.POSES
