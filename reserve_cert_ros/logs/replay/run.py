"""One log through the monitor, a row at a time."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags import BagWriter
from reserve_cert_ros.logs.replay.cycles import CycleTable, point_of
from reserve_cert_ros.logs.replay.drive import Drive, Row
from reserve_cert_ros.logs.replay.folder import (
    BAG,
    CYCLES,
    REPORT,
    SUMMARY,
    check_folder,
    staged,
    write_results,
)
from reserve_cert_ros.logs.replay.options import OWN_PATH, Options, Setup
from reserve_cert_ros.logs.replay.recording import Recording
from reserve_cert_ros.logs.replay.sources import open_drive
from reserve_cert_ros.logs.report import Series, drive_page, summarise
from reserve_cert_ros.logs.report.figures import Summary
from reserve_cert_ros.logs.workers import batches
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.report import Report
from reserve_cert_ros.monitor.self_check import floor_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.text import printable

# Rows that each stage takes in turn. One at a time, the stages evict each other from the caches.
_BATCH = 256
_CHANGEABLE = ("budget", "tolerance", "reserve_floor")


def replay_to_report(bag: Path | str, folder: Path | str) -> Path:
    """Replay a bag of ours as it was recorded, and return the path of its report."""
    replay(Path(bag), Path(folder), Options())
    return Path(folder) / REPORT


def replay(log: Path, folder: Path, options: Options, *, progress: bool = True) -> Summary:
    """Write a log's results into a folder, and return its summary."""
    sources = [log, *([Path(options.path)] if options.path else [])]
    check_folder(folder, [CYCLES, SUMMARY, REPORT, *[BAG] * options.bag], sources)
    with open_drive(log, options) as drive, staged(folder) as scratch:
        series = _write_cycles(log, drive, scratch, bag=options.bag, progress=progress)
        figures = summarise(series)
        drive.warnings += _doubts(log, series, figures, options)
        model, settings = drive.setup
        if settings.guard and (warning := floor_warning(model, settings.reserve_floor)):
            drive.warnings.append(f"{log}: {warning}")
        summary = _about(log, drive) | figures
        write_results(scratch, summary, drive_page(summary, series))
    return summary


def _write_cycles(log: Path, drive: Drive, folder: Path, *, bag: bool, progress: bool) -> Series:
    series = Series()
    with ExitStack() as stack:
        stream = stack.enter_context((folder / CYCLES).open("w", encoding="utf-8", newline=""))
        table = CycleTable(stream, drive.setup.model)
        recording = Recording(stack.enter_context(BagWriter(folder / BAG))) if bag else None
        bar = tqdm(
            desc=printable(log.name),
            total=drive.length,
            leave=False,
            unit=" cycles",
            disable=None if progress else True,
        )
        stack.enter_context(bar)
        for cycles in batches(_cycles(log, drive), _BATCH):
            points = [point_of(report, row.state, timed=drive.timed) for _, row, report in cycles]
            for (settings, row, report), point in zip(cycles, points, strict=True):
                series.add(point)
                table.add(report, row.state, point)
                if recording:
                    recording.add(settings, row, report)
            bar.update(len(cycles))
    return series


def _cycles(log: Path, drive: Drive) -> Iterator[tuple[MonitorSettings, Row, Report]]:
    """Run a cycle a row. The state's stamp is the clock, whichever the recorder had."""
    monitor = Monitor(*drive.setup, timed=False)
    changes: Counter[str] = Counter()
    for row in chain.from_iterable(batches(drive.rows, _BATCH)):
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


def _follow(log: Path, monitor: Monitor, setup: Setup) -> Monitor:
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


def _doubts(log: Path, series: Series, figures: Summary, options: Options) -> list[str]:
    doubts = []
    if options.path == OWN_PATH:
        doubts.append("the path is the line that was driven, so the lateral error is near 0")
    if series.clock_jumps:
        doubts.append(f"time goes back {series.clock_jumps:,} times; the plots run on")
    if "certified" not in figures["statuses"]:
        usual = next(iter(figures["statuses"]))
        cause = f" ({figures['causes'][usual]})" if usual in figures["causes"] else ""
        doubts.append(f"no cycle was certified; the most frequent status is {usual}{cause}")
    return [f"{log}: {doubt}" for doubt in doubts]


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
