"""One log through the monitor, a cycle at a time."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, MessageTypes, is_bag, open_bag
from reserve_cert_ros.io.tables import split_columns
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.monitor.messages.topics import STATES
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import CycleResult
from reserve_cert_ros.monitor.self_check import floor_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.replay.drive import CycleInput, Drive
from reserve_cert_ros.offline.replay.from_bag import recorded_drive
from reserve_cert_ros.offline.replay.from_stack import stack_drive
from reserve_cert_ros.offline.replay.from_table import table_drive
from reserve_cert_ros.offline.replay.options import OWN_PATH, MonitorSetup, ReplayOptions
from reserve_cert_ros.offline.replay.outputs import (
    BAG,
    CYCLES,
    REPORT,
    SUMMARY,
    CycleBag,
    CycleTable,
    check_folder,
    point_of,
    staged,
    write_results,
)
from reserve_cert_ros.offline.report.page import drive_page
from reserve_cert_ros.offline.report.series import INFEASIBLE, Series
from reserve_cert_ros.offline.report.slower import CriticalInputs
from reserve_cert_ros.offline.report.summary import Summary, summarise
from reserve_cert_ros.offline.workers import BATCH, batches, in_turns, rare_collections
from reserve_cert_ros.text import printable

_SLOWER = 0.9  # of the speed
_CHANGEABLE = ("budget", "tolerance", "reserve_floor")


def replay(log: Path, folder: Path, options: ReplayOptions, *, progress: bool = True) -> Summary:
    """Write a log's results into a folder, and return its summary, with any `warnings`."""
    sources = [log, *([Path(options.path)] if options.path else [])]
    check_folder(folder, [CYCLES, SUMMARY, REPORT, *[BAG] * options.bag], sources)
    with rare_collections(), open_drive(log, options) as drive, staged(folder) as scratch:
        series, critical = _write_cycles(log, drive, scratch, bag=options.bag, progress=progress)
        figures = summarise(series, critical)
        drive.warnings += _caveats(log, series, figures, options)
        model, settings = drive.setup
        drive.warnings += model.warnings
        if settings.guard and (warning := floor_warning(model, settings.reserve_floor)):
            drive.warnings.append(f"{log}: {warning}")
        summary = _about(log, drive) | figures
        write_results(scratch, summary, drive_page(summary, series))
    return summary


def _write_cycles(
    log: Path, drive: Drive, folder: Path, *, bag: bool, progress: bool
) -> tuple[Series, CriticalInputs]:
    model, critical = drive.setup.model, CriticalInputs()
    series = Series(model, Thresholds.of(drive.setup.settings, model), timed=drive.timed)
    with ExitStack() as stack:
        stream = stack.enter_context((folder / CYCLES).open("w", encoding="utf-8", newline=""))
        table = CycleTable(stream, model)
        cycle_bag = CycleBag(stack.enter_context(BagWriter(folder / BAG))) if bag else None
        bar = tqdm(
            desc=printable(log.name),
            total=drive.length,
            leave=False,
            unit=" cycles",
            disable=None if progress else True,
        )
        stack.enter_context(bar)
        for cycles in batches(_cycles(log, drive), BATCH):
            points = [point_of(result, row.state) for _, row, result in cycles]
            for (settings, row, result), point in zip(cycles, points, strict=True):
                series.add(point)
                series.mixed |= result.model.id != model.id
                if point.level is Level.CRITICAL:
                    critical.add(len(series) - 1, series.elapsed, result, settings)
                if cycle_bag:
                    cycle_bag.add(settings, row, result)
            for (_, _, result), point in zip(cycles, points, strict=True):
                table.add(result, point)
            bar.update(len(cycles))
    return series, critical


def _cycles(log: Path, drive: Drive) -> Iterator[tuple[MonitorSettings, CycleInput, CycleResult]]:
    """Run a cycle a row. The state's stamp is the clock, whichever the recorder had."""
    monitor = Monitor(*drive.setup, timed=False)
    changes: Counter[str] = Counter()
    for row in in_turns(drive.rows):
        if row.setup:
            before = vars(monitor.settings) | {"model": monitor.model.id}
            monitor = _follow(log, monitor, row.setup)
            after = vars(monitor.settings) | {"model": monitor.model.id}
            changes.update(name for name in after if after[name] != before[name])
        for estimate in row.estimates:
            monitor.disturbance(estimate, row.state.stamp)
        yield monitor.settings, row, monitor.step(row.state, command=row.command)
    if names := ", ".join(name for name in changes if name != "budget"):
        drive.warnings.append(f"{log}: the replay follows the recorded changes of {names}")


def _follow(log: Path, monitor: Monitor, setup: MonitorSetup) -> Monitor:
    """Change the monitor as the node did: in place if it can be, else by a restart."""
    old, (model, settings) = monitor.model, setup
    if (model.state_names, model.input_names) != (old.state_names, old.input_names):
        raise InputError(f"{log}: the model changes to one with other states; choose with --model")
    settings = settings.resolved(model)
    values = {name: getattr(settings, name) for name in _CHANGEABLE}
    if model.id != old.id or replace(monitor.settings, **values) != settings:
        return Monitor(model, settings, timed=False)
    if monitor.settings != settings:
        monitor.change(**values)
    return monitor


def _caveats(log: Path, series: Series, figures: Summary, options: ReplayOptions) -> list[str]:
    caveats = []
    if options.path == OWN_PATH:
        caveats.append("the path is the line that was driven, so lane keeping is not judged")
    if series.clock_jumps:
        caveats.append(f"time goes back {series.clock_jumps:,} times; the plots run on")
    if count := _infeasible_while_braking(series):
        caveats.append(
            f"the car slows within the horizon of {count:,} infeasible cycles, but a 'bicycle' "
            "model holds its speed; a 'vehicle' model allows for braking"
        )
    if "certified" not in figures["statuses"]:
        usual = next(iter(figures["statuses"]))
        cause = f" ({figures['causes'][usual]})" if usual in figures["causes"] else ""
        caveats.append(f"no cycle was certified; the most frequent status is {usual}{cause}")
    return [f"{log}: {caveat}" for caveat in caveats]


def _infeasible_while_braking(series: Series) -> int:
    model, records = series.model, series.records()
    if model.vehicle or not model.bicycle:
        return 0
    time, speed = records["elapsed"], records["speed"]
    later = np.interp(time + model.horizon * model.sample_time, time, speed)
    infeasible = records["status"] == INFEASIBLE
    return int((infeasible & (later < _SLOWER * speed)).sum())


def _about(log: Path, drive: Drive) -> Summary:
    model, settings = drive.setup
    return {
        "log": str(log),
        "kind": drive.kind,
        "model": {
            "name": model.name,
            "id": model.id,
            "horizon": model.horizon,
            "sample_time": model.sample_time,
            "states": list(model.state_names),
        },
        "settings": {"tolerance": settings.tolerance, "engine": settings.engine},
        "warnings": drive.warnings,
    }


@contextmanager
def open_drive(log: Path, options: ReplayOptions) -> Iterator[Drive]:
    """Open a log. Recorded states win over odometry, unless the options are the bridge's."""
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


def _unused_options(log: Path, drive: Drive, options: ReplayOptions) -> list[str]:
    """Warn of options that this log has no use for. No error: they may be for another log."""
    table = drive.kind in ("state table", "pose log")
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
        # A workspace holds hundreds. One that is needed and unusable is named when it is missed.
        with suppress(InputError, OSError):
            text = file.read_text(encoding="utf-8-sig", errors="replace")
            types.add(f"{file.parents[1].name}/msg/{file.stem}", text)
    return types
