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
from typing import NamedTuple

import numpy as np
from tqdm import trange

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.io.bags import BagWriter, Qos
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.monitor.messages.inputs import disturbance_fields, state_fields
from reserve_cert_ros.monitor.messages.outputs import settings_fields
from reserve_cert_ros.monitor.messages.topics import DISTURBANCE, SETTINGS, STATE
from reserve_cert_ros.monitor.samples import DisturbanceSample, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.sim.simulator import Simulator

START = 1_700_000_000 * 10**9  # ns

_POSE_HEADER = "time,x,y,yaw,speed,lateral_velocity,yaw_rate,steering_angle"
_STATE_EXTRAS = "speed,steering_angle,lateral_force,yaw_moment,curvature"

_MODEL = "lateral_vehicle"
_WARM_UP = 0.001  # hours; fills the cache of compiled kernels
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


class Logs(NamedTuple):
    """Where the files are."""

    states: Path
    poses: Path
    centre_line: Path
    bag: Path


def write_logs(folder: Path, model: Model, cycles: int, seed: int = 0) -> Logs:
    """Drive the winding road in gusts at a changing speed. Numbers are at full precision."""
    logs = Logs(*(folder / name for name in ("states.csv", "poses.csv", "line.csv", "bag")))
    car = Simulator(model, seed, vary_speed=True)
    with BagWriter(logs.bag) as bag, logs.states.open("x") as states, logs.poses.open("x") as poses:
        np.savetxt(logs.centre_line, car.road.centre_line, "%.6f", ",", header="x,y")
        for topic in (SETTINGS, STATE, DISTURBANCE):
            bag.add_topic(topic.under(), topic.type, [Qos(latched=topic.latched)])
        bag.write(SETTINGS.under(), START, settings_fields(model, MonitorSettings(), START))
        print("time", *model.state_names, _STATE_EXTRAS, sep=",", file=states)
        print(_POSE_HEADER, file=poses)
        for _ in trange(cycles, desc="simulating", leave=False, disable=None):
            car.step()
            stamp = START + round(car.time * 1e9)
            time = f"{stamp // 10**9}.{stamp % 10**9:09}"
            state, angle = car.state.tolist(), car.steering_angle
            extras = car.speed, angle, *car.disturbance.tolist()
            curvature = " ".join(map(str, car.curvature.tolist()))
            print(time, *state, *extras, curvature, sep=",", file=states)
            print(time, *car.pose, car.speed, *state[2:], angle, sep=",", file=poses)
            sample = StateSample(stamp, car.state, car.speed, angle, car.curvature, pose=car.pose)
            bag.write(STATE.under(), stamp, state_fields(sample, model))
            estimate = DisturbanceSample(stamp, car.disturbance)
            bag.write(DISTURBANCE.under(), stamp, disturbance_fields(estimate, model))
    return logs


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
