"""Logs through the monitor: one into a folder, or several into a folder each, with a ranking."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from tqdm import tqdm

from reserve_cert_ros.errors import InputError, ReserveCertError
from reserve_cert_ros.io.bags import BagWriter
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.monitor.result import CycleResult
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.monitor.self_check import floor_warning
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.analysis.advice import CriticalInputs
from reserve_cert_ros.offline.analysis.mismatch import Mismatch, find_mismatch
from reserve_cert_ros.offline.analysis.series import Series, cycle_of
from reserve_cert_ros.offline.analysis.summary import Summary, caveats, ranked, summarise
from reserve_cert_ros.offline.analysis.tracking import tracking_figures
from reserve_cert_ros.offline.baseline import Baseline
from reserve_cert_ros.offline.controller.margin import estimate
from reserve_cert_ros.offline.controller.signals import Signals, SteeringLog
from reserve_cert_ros.offline.logs import (
    CycleInput,
    Drive,
    LogOptions,
    MonitorSetup,
    open_drive,
)
from reserve_cert_ros.offline.logs.later_speeds import plan_with_later_speeds
from reserve_cert_ros.offline.replay.outputs import (
    BAG,
    CYCLES,
    REPORT,
    SUMMARY,
    CycleBag,
    CycleTable,
    check_folder,
    write_results,
)
from reserve_cert_ros.offline.report import drive_page, ranking_page
from reserve_cert_ros.offline.staging import staged
from reserve_cert_ros.offline.workers import BATCH, batches, infrequent_gc, prefetched, worker_pool
from reserve_cert_ros.schema import read_only_names
from reserve_cert_ros.supervisor import NODE_ONLY, Supervisor
from reserve_cert_ros.text import printable

_OWN_PATH_CAVEAT = "the path is the line that was driven, so lane keeping is not judged"


def replay(
    log: Path,
    folder: Path,
    options: LogOptions,
    *,
    bag: bool = False,
    progress: bool = True,
    in_ranking: bool = False,
    baseline: Baseline | None = None,
    pool: list[Signals | str] | None = None,
) -> Summary:
    """Write a log's results into a folder, and return its summary, with any `warnings`.

    `bag` adds a bag of the certifier's topics, and `progress` shows a bar on a terminal.
    With `in_ranking`, the report links to that of the folder above.
    The summary is compared with a `baseline`, and what shows the controller is added to a `pool`.
    """
    sources = [log, *([Path(options.path)] if options.path else [])]
    check_folder(folder, [CYCLES, SUMMARY, REPORT, *[BAG] * bag], sources)
    with infrequent_gc(), open_drive(log, options) as drive, staged(folder) as scratch:
        plan_with_later_speeds(drive)
        steering = SteeringLog()
        if drive.setup.model.vehicle:
            drive.rows = map(steering.add, drive.rows)
        series, critical = _write_cycles(log, drive, scratch, bag=bag, progress=progress)
        model, settings = drive.setup
        mismatch = Mismatch()
        if model.bicycle and not series.mixed:
            bridge = drive.bridge.settings if drive.bridge else None
            mismatch = find_mismatch(series.records(), model.bicycle, bridge)
        signals = steering.signals(series, drive)
        figures = summarise(series, critical, mismatch, drive.assumptions, signals)
        notes = [mismatch.warning, _OWN_PATH_CAVEAT * drive.own_path]
        drive.warnings += [f"{log}: {note}" for note in (*notes, *caveats(series, figures)) if note]
        drive.warnings += model.warnings
        if settings.guard and (warning := floor_warning(model, settings.reserve_floor)):
            drive.warnings.append(f"{log}: {warning}")
        summary = _about(log, drive) | figures
        summary |= tracking_figures(series, own_path=drive.own_path)
        if baseline:
            summary["baseline"] = baseline.compare(summary, scratch)
        if pool is not None:
            pool.append(signals)
        write_results(scratch, summary, drive_page(summary, series, in_ranking=in_ranking))
    return summary


def _write_cycles(
    log: Path, drive: Drive, folder: Path, *, bag: bool, progress: bool
) -> tuple[Series, CriticalInputs]:
    model, critical = drive.setup.model, CriticalInputs()
    series = Series(model, timed=drive.timed)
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
        for batch in batches(_cycles(log, drive), BATCH):
            cycles = [cycle_of(result, row.state) for _, row, result in batch]
            for (settings, row, result), cycle in zip(batch, cycles, strict=True):
                series.add(cycle, Thresholds.of(settings, result.model))
                series.mixed |= result.model.id != model.id
                critical.follow(result)
                if cycle.level is Level.CRITICAL:
                    critical.add(len(series) - 1, series.elapsed, result, settings)
                if cycle_bag:
                    cycle_bag.add(settings, row, result)
            for cycle in cycles:
                table.add(cycle)
            bar.update(len(cycles))
    return series, critical


def _cycles(log: Path, drive: Drive) -> Iterator[tuple[MonitorSettings, CycleInput, CycleResult]]:
    """Run one cycle for each row, with the state's stamp as the clock."""
    model, supervisor = drive.setup.model, _supervisor(drive.setup)
    changes: Counter[str] = Counter()
    for row in prefetched(drive.rows):
        if row.setup:
            before = vars(supervisor.settings) | {"model": model.id}
            model, supervisor = row.setup.model, _follow(log, supervisor, model, row.setup)
            after = vars(supervisor.settings) | {"model": model.id}
            changes.update(name for name in after if after[name] != before[name])
        if drive.is_table and supervisor.settings.guard:
            row = _with_angle_as_command(row)
        result = supervisor.judge(row.state, row.estimates, row.command, now=row.state.stamp)
        yield supervisor.settings, row, result
    if names := ", ".join(changes):
        drive.warnings.append(f"{log}: the replay follows the recorded changes of {names}")


def _with_angle_as_command(row: CycleInput) -> CycleInput:
    """Let the guard judge the measured steering angle in a row that has no command."""
    if row.command or not row.state.has_steering:
        return row
    return row._replace(command=CommandSample(row.state.stamp, row.state.steering_angle))


def _supervisor(setup: MonitorSetup) -> Supervisor:
    return Supervisor(setup.model, None, **_values(setup.settings))


def _follow(log: Path, supervisor: Supervisor, old: Model, setup: MonitorSetup) -> Supervisor:
    """Apply recorded settings in place where a running node can, and else by a restart."""
    model = setup.model
    if (model.state_names, model.input_names) != (old.state_names, old.input_names):
        raise InputError(f"{log}: the model changes to one with other states; choose with --model")
    before, after = _values(supervisor.settings), _values(setup.settings.resolved(model))
    fixed = read_only_names(MonitorSettings) & after.keys()
    if model.id != old.id or any(before[name] != after[name] for name in fixed):
        return _supervisor(setup)
    supervisor.change(**{name: after[name] for name in after.keys() - fixed})
    return supervisor


def _values(settings: MonitorSettings) -> dict[str, Any]:
    return {name: value for name, value in vars(settings).items() if name not in NODE_ONLY}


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


def replay_many(
    logs: Sequence[Path],
    folder: Path,
    options: LogOptions,
    *,
    bag: bool = False,
    jobs: int = 1,
    baseline: Path | None = None,
    pooled: bool = False,
) -> Summary:
    """Return the `logs`' summaries, worst first, and `failures`, each with a `log` and an `error`.

    If they are `pooled`, there is also one `controller` from all of them.
    """
    check_folder(folder, [SUMMARY, REPORT], logs)
    tasks = dict(zip(_folder_names(logs), logs, strict=True))
    attempt = partial(
        _attempt, options, baseline, pooled=pooled, bag=bag, progress=jobs == 1, in_ranking=True
    )
    with staged(folder) as scratch:
        if jobs == 1:
            done = ((name, attempt(log, folder / name)) for name, log in tasks.items())
            results = dict(tqdm(done, total=len(tasks), unit=" logs", leave=False, disable=None))
        else:
            with worker_pool(min(jobs, len(tasks))) as pool:
                results = dict(_in_parallel(pool, attempt, tasks, folder))
        signals = [each for name in tasks for each in results[name].pop("signals", ())]
        drives = ranked({"folder": n} | results[n] for n in tasks if "error" not in results[n])
        failures = [results[name] for name in tasks if "error" in results[name]]
        ranking: Summary = {"logs": drives, "failures": failures}
        if signals:
            ranking["controller"] = estimate(signals)
        write_results(scratch, ranking, ranking_page(ranking))
    return ranking


def _in_parallel(
    pool: ProcessPoolExecutor,
    attempt: Callable[[Path, Path], Summary],
    tasks: dict[str, Path],
    folder: Path,
) -> Iterator[tuple[str, Summary]]:
    names = {pool.submit(attempt, log, folder / name): name for name, log in tasks.items()}
    for future in tqdm(
        as_completed(names), total=len(names), unit=" logs", leave=False, disable=None
    ):
        name = names[future]
        try:
            yield name, future.result()
        except BrokenProcessPool:
            yield name, _failure(tasks[name], "a worker process died; try fewer --jobs")


def _attempt(
    options: LogOptions,
    earlier: Path | None,
    log: Path,
    folder: Path,
    *,
    pooled: bool,
    **flags: bool,
) -> Summary:
    try:
        signals: list[Signals | str] = []
        baseline = Baseline(earlier, folder.name) if earlier else None
        summary = replay(log, folder, options, baseline=baseline, pool=signals, **flags)
        del summary["events"]  # they are kept in its own summary
        return summary | {"signals": signals * pooled}
    except (ReserveCertError, OSError) as error:
        return _failure(log, str(error))
    except Exception as error:  # a bug on one log must not stop the others
        return _failure(log, f"internal error {error!r}; replay this log alone for the traceback")


def _failure(log: Path, cause: str) -> Summary:
    return {"log": str(log), "error": cause if str(log) in cause else f"{log}: {cause}"}


def _folder_names(logs: Sequence[Path]) -> Iterator[str]:
    """Name a folder after each log, distinct even on a case-insensitive file system."""
    taken = {CYCLES, SUMMARY, REPORT, BAG}
    for log in logs:
        whole = log.resolve()
        stem = (whole.name if whole.is_dir() else log.stem).strip(". ") or "log"
        variants = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name for name in variants if name.casefold() not in taken)
        taken.add(name.casefold())
        yield name
