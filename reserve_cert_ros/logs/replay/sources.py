"""Telling what kind of log a path is, and opening it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags import MessageTypes, is_bag, open_bag
from reserve_cert_ros.logs.replay.drive import Drive
from reserve_cert_ros.logs.replay.options import Options
from reserve_cert_ros.logs.replay.own_bag import own_drive
from reserve_cert_ros.logs.replay.stack_bag import stack_drive
from reserve_cert_ros.logs.replay.tables import table_drive
from reserve_cert_ros.monitor.messages.topics import STATE


@contextmanager
def open_drive(log: Path, options: Options) -> Iterator[Drive]:
    """Open a log. Recorded states win over odometry, unless the options are the bridge's."""
    if not log.exists():
        raise InputError(f"{log}: no such file or folder")
    if not is_bag(log):
        drive = table_drive(log, options)
        drive.warnings += _idle_options(log, drive, options)
        yield drive
        return
    with open_bag(log, _types(options.definitions)) as bag:
        ours = bag.of_type(STATE.type) and not options.needs_bridge
        drive = own_drive(bag, options) if ours else stack_drive(bag, options)
        drive.warnings[:0] = bag.warnings
        drive.warnings += _idle_options(log, drive, options)
        yield drive


def _idle_options(log: Path, drive: Drive, options: Options) -> list[str]:
    """Warn of options that this log has no use for. No error: they may be for another log."""
    table = drive.kind in ("state table", "pose log")
    idle = {
        "--column": options.columns and not table,
        "--definitions": options.definitions and table,
        "--node": options.node and (table or drive.kind == "stack bag"),
        "--preset, or a parameter of the bridge,": (
            options.needs_bridge and drive.kind == "state table"
        ),
    }
    return [f"{log}: {name} has no effect on this {drive.kind}" for name in idle if idle[name]]


def _types(folder: Path | None) -> MessageTypes:
    types = MessageTypes()
    if folder is None:
        return types
    files = sorted(folder.resolve().rglob("msg/*.msg"))
    if not files:
        raise InputError(f"{folder}: no PACKAGE/msg/NAME.msg below this folder")
    for file in files:
        # A workspace holds hundreds. One that is needed and unusable is named when it is missed.
        with suppress(InputError, OSError):
            text = file.read_text(encoding="utf-8-sig", errors="replace")
            types.add(f"{file.parents[1].name}/msg/{file.stem}", text)
    return types
