"""The one reader of drives: `open_drive` gives any bag or table as the monitor's inputs.

It yields what the log holds and adds nothing: a log without steering commands gives none.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import MessageTypes, is_bag, open_bag
from reserve_cert_ros.io.tables import split_columns
from reserve_cert_ros.monitor.messages.topics import STATES
from reserve_cert_ros.offline.logs.certifier_bag import recorded_drive
from reserve_cert_ros.offline.logs.drive import (
    OWN_PATH,
    CycleInput,
    Drive,
    LogOptions,
    MonitorSetup,
    parse_settings,
)
from reserve_cert_ros.offline.logs.stack_bag import stack_drive
from reserve_cert_ros.offline.logs.table import table_drive

__all__ = [
    "OWN_PATH",
    "CycleInput",
    "Drive",
    "LogOptions",
    "MonitorSetup",
    "open_drive",
    "parse_settings",
]


@contextmanager
def open_drive(log: Path, options: LogOptions) -> Iterator[Drive]:
    """Open a log. A bag's recorded states are used unless the options ask for the bridge."""
    if not log.exists():
        raise InputError(f"{log}: no such file or folder")
    if not is_bag(log):
        drive = table_drive(log, options)
        drive.warnings += _unused_options(log, drive, options)
        yield drive
        return
    with open_bag(log, _types(options.definitions)) as bag:
        ours = any(bag.of_type(topic.type) for topic in STATES) and not options.needs_bridge
        drive = recorded_drive(bag, options) if ours else stack_drive(bag, options)
        drive.warnings[:0] = bag.warnings
        drive.warnings += _unused_options(log, drive, options)
        yield drive


def _unused_options(log: Path, drive: Drive, options: LogOptions) -> list[str]:
    """Warn of options that do not apply. They are no error, since they may suit another log."""
    table = drive.is_table
    unused = {
        "--column": split_columns(options.columns)[0] and not table,
        "--definitions": options.definitions and table,
        "--node": options.node and (table or drive.kind == "stack bag"),
        "--preset, or a parameter of the bridge,": (
            options.needs_bridge and drive.kind == "state table"
        ),
    }
    return [f"{log}: {name} has no effect on this {drive.kind}" for name in unused if unused[name]]


def _types(folder: Path | None) -> MessageTypes:
    types = MessageTypes()
    if folder is None:
        return types
    files = sorted(folder.resolve().rglob("msg/*.msg"))
    if not files:
        raise InputError(f"{folder}: no PACKAGE/msg/NAME.msg below this folder")
    for file in files:
        # Most of a workspace's types are not needed. A bad one is reported if the bag uses it.
        with suppress(InputError, OSError):
            text = file.read_text(encoding="utf-8-sig", errors="replace")
            types.add(f"{file.parents[1].name}/msg/{file.stem}", text)
    return types
