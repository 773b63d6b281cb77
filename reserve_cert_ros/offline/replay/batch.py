"""Several logs, each into a folder of its own, and their ranking."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from itertools import count
from pathlib import Path

from tqdm import tqdm

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.offline.replay.options import ReplayOptions
from reserve_cert_ros.offline.replay.outputs import (
    BAG,
    CYCLES,
    REPORT,
    SUMMARY,
    check_folder,
    staged,
    write_results,
)
from reserve_cert_ros.offline.replay.run import replay
from reserve_cert_ros.offline.report.page import ranking_page
from reserve_cert_ros.offline.report.summary import Summary, ranked
from reserve_cert_ros.offline.workers import worker_pool


def replay_many(
    logs: Sequence[Path], folder: Path, options: ReplayOptions, jobs: int = 1
) -> tuple[list[Summary], list[Summary]]:
    """Return the summaries, worst first, and a `log` and an `error` for each log that failed."""
    check_folder(folder, [SUMMARY, REPORT], logs)
    tasks = dict(zip(_names(logs), logs, strict=True))
    with staged(folder) as scratch:
        if jobs == 1:
            done = (
                (name, _attempt(log, folder / name, options, progress=True))
                for name, log in tasks.items()
            )
            results = dict(tqdm(done, total=len(tasks), unit=" logs", leave=False, disable=None))
        else:
            with worker_pool(min(jobs, len(tasks))) as pool:
                results = dict(_in_parallel(pool, tasks, folder, options))
        drives = ranked({"folder": n} | results[n] for n in tasks if "error" not in results[n])
        failures = [results[name] for name in tasks if "error" in results[name]]
        page = ranking_page(drives, [failure["error"] for failure in failures])
        write_results(scratch, {"logs": drives, "failures": failures}, page)
    return drives, failures


def _in_parallel(
    pool: ProcessPoolExecutor, tasks: dict[str, Path], folder: Path, options: ReplayOptions
) -> Iterator[tuple[str, Summary]]:
    names = {
        pool.submit(_attempt, log, folder / n, options, progress=False): n
        for n, log in tasks.items()
    }
    for future in tqdm(
        as_completed(names), total=len(names), unit=" logs", leave=False, disable=None
    ):
        name = names[future]
        try:
            yield name, future.result()
        except BrokenProcessPool:
            yield name, _failure(tasks[name], "a worker process died; try fewer --jobs")


def _attempt(log: Path, folder: Path, options: ReplayOptions, *, progress: bool) -> Summary:
    try:
        summary = replay(log, folder, options, progress=progress)
        return {key: summary[key] for key in summary if key != "events"}  # its folder has them
    except (ReserveCertError, OSError) as error:
        return _failure(log, str(error))
    except Exception as error:  # even a fault of ours must not cost the other logs
        return _failure(log, f"internal error {error!r}; replay this log alone for the traceback")


def _failure(log: Path, cause: str) -> Summary:
    return {"log": str(log), "error": cause if str(log) in cause else f"{log}: {cause}"}


def _names(logs: Sequence[Path]) -> Iterator[str]:
    """Name a folder after each log, distinct even on a case-insensitive file system."""
    taken = {CYCLES, SUMMARY, REPORT, BAG}
    for log in logs:
        whole = log.resolve()
        stem = (whole.name if whole.is_dir() else log.stem).strip(". ") or "log"
        variants = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name for name in variants if name.casefold() not in taken)
        taken.add(name.casefold())
        yield name
