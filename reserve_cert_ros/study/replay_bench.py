"""Time and peak memory of `reserve-cert replay` on simulated drives, each in a new process.

    python -m reserve_cert_ros.study.replay_bench [--hours 1 10] [--audit-minutes 30] [--keep DIR]

Ten hours need about 3 GB of disk.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.simulated_logs import write_logs

_MODEL = "lateral_vehicle"
_WARM_UP = 0.001  # hours; fills the cache of compiled kernels
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


def main(argv: Sequence[str] | None = None) -> None:
    """Print a Markdown table, a row at a time."""
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--hours", type=float, nargs="+", default=[1.0, 10.0])
    parser.add_argument("--audit-minutes", type=float, default=0.0, help="also audit such a bag")
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the files")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory(prefix="replay-bench-") as scratch:
        root = args.keep or Path(scratch)
        _measure(*_replays(root / "warm", _WARM_UP)["state table"])
        print("| log | hours | seconds | peak MB | report MB |\n|---|---|---|---|---|")
        for hours in args.hours:
            for kind, words in _replays(root / f"{hours:g}h", hours).items():
                seconds, peak = _measure(*words)
                page = (Path(words[-1]) / "report.html").stat().st_size / 1e6
                print(
                    f"| {kind} | {hours:g} | {seconds:.1f} | {peak:.0f} | {page:.1f} |", flush=True
                )
        if args.audit_minutes:
            hours, jobs = args.audit_minutes / 60, os.cpu_count() or 1
            words = _replays(root / "audit", hours)["bag"]
            _measure(*words, "--bag")
            seconds, peak = _measure("audit", Path(words[-1]) / "bag", f"--jobs={jobs}")
            print(f"| audit, {jobs} jobs | {hours:g} | {seconds:.1f} | {peak:.0f} | |")


def _replays(folder: Path, hours: float) -> dict[str, list[str | Path]]:
    """Write the logs, and return the command that replays each."""
    model = load_model(_MODEL)
    logs = write_logs(folder, model, round(hours * 3600 / model.sample_time))
    given, path = f"--model={_MODEL}", f"--path={logs.centre_line}"
    return {
        "state table": ["replay", logs.states, given, "--out", folder / "of_states"],
        "pose log": ["replay", logs.poses, given, path, "--out", folder / "of_poses"],
        "bag": ["replay", logs.bag, "--out", folder / "of_bag"],
    }


def _measure(*words: str | Path) -> tuple[float, float]:
    """Return a command's seconds, start-up included, and the peak MB of its largest process."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "reserve_cert_ros.cli", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise ReserveCertError(f"{' '.join(command)} exited with {process.returncode}")
    return time.perf_counter() - started, usage.ru_maxrss * _RSS_UNIT / 1e6


if __name__ == "__main__":
    main()
