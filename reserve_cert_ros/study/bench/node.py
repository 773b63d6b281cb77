"""The certifier node, measured across processes: `python -m reserve_cert_ros.study.bench.node`.

This process publishes a simulated drive, with gusts. A bicycle's speed sweeps its whole range. A
vehicle's varies by a fifth, and its guard is on. The node runs on its
timer with default parameters, apart from the period.
"""

import argparse
import itertools
import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from reserve_cert_ros.command_line import number_between, refuse
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, StateSample
from reserve_cert_ros.nodes.ros.messages import publisher, subscribe
from reserve_cert_ros.nodes.ros.session import (
    RosSession,
    child_node,
    session,
    stay_on_loopback,
    steady_timer,
)
from reserve_cert_ros.sim.simulator import Simulator

_STEPS = 1200  # of the drive, which then repeats; the speed goes up and down once in it


class _Driver:
    """Publishes the drive, and keeps each cycle's status and time."""

    def __init__(self, node: Any, model: Model, rate: float) -> None:
        self._model, self._drive = model, itertools.cycle(_drive(model))
        self._publish = {t: publisher(node, t, topics.NODE_NAME) for t in topics.INPUTS}
        self.statuses: Counter[str] = Counter()
        self.cycle_times: list[float] = []
        self._solved = False
        subscribe(node, topics.RESERVE, self._on_reserve, topics.NODE_NAME)
        # A topic that nobody hears costs less.
        for topic in (topics.DEPLETION, topics.REPAIR, topics.GUARD, topics.OUTLOOK):
            subscribe(node, topic, lambda _: None, topics.NODE_NAME)
        steady_timer(node, 1 / rate, self._step)

    def _step(self) -> None:
        state, estimate, command = next(self._drive)
        state.stamp = estimate.stamp = command.stamp = time.time_ns()
        self._publish[topics.DISTURBANCE](inputs.disturbance_fields(estimate, self._model))
        self._publish[topics.COMMAND](inputs.command_fields(command))
        topic, fields = inputs.state_message(state, self._model)
        self._publish[topic](fields)

    def _on_reserve(self, message: Any) -> None:
        self.statuses[ReserveStatus(message.status).word] += 1
        if self._solved:  # a message carries the time of the cycle before it
            self.cycle_times.append(message.cycle_time)
        self._solved = message.stop_reason != message.STOP_NONE


def _drive(model: Model) -> list[tuple[StateSample, DisturbanceSample, CommandSample]]:
    """Return the simulated drive. A bicycle's speed is replaced, and its bends eased to suit."""
    car, steps = Simulator(model, vary_speed=bool(model.vehicle)), []
    phases, grid = np.linspace(0.0, 2.0, _STEPS), car.model.grid
    for speed in np.interp(phases, [0, 1, 2], [grid.low, grid.high, grid.low]):
        car.step()
        state = car.sample(0)
        if not model.vehicle:
            ease = min(car.speed / speed, 1.0) ** 2
            state = StateSample(0, ease * car.state, float(speed), curvature=ease * car.curvature)
        steps.append((state, DisturbanceSample(0, car.disturbance), CommandSample(0, car.driver())))
    return steps


def _measure(ros: RosSession, args: argparse.Namespace) -> dict[str, Any]:
    bench_node = ros.create_node("reserve_cert_bench")
    driver = _Driver(bench_node, model := load_model(args.model), args.rate)
    settings = ["-p", f"model:={json.dumps(args.model)}", "-p", f"period:={1 / args.rate}"]
    settings += ["-p", f"guard:={bool(model.vehicle)}"]

    def run_until(node: Any, condition: Callable[[], object]) -> None:
        if not ros.spin(lambda: condition() or node.poll() is not None) or not condition():
            raise ReserveCertError("the benchmark was cut short")

    with child_node("certifier", *settings) as node:  # the first start fills the caches
        run_until(node, lambda: driver.statuses["certified"])
    ros.spin(lambda: not bench_node.count_publishers(topics.RESERVE.under()))
    driver.statuses.clear()
    began = time.monotonic()
    with child_node("certifier", *settings) as node:
        run_until(node, lambda: driver.statuses["certified"])
        ready, early_memory = time.monotonic(), _resident_megabytes(node.pid)
        driver.statuses.clear()
        driver.cycle_times.clear()
        run_until(node, lambda: time.monotonic() >= ready + args.duration)
        memory = _resident_megabytes(node.pid)
    median, high, most = np.percentile(driver.cycle_times, [50, 99, 100]) * 1e3
    return {
        "rate_hz": args.rate,
        "duration_s": args.duration,
        "cycle_p50_ms": round(median, 3),
        "cycle_p99_ms": round(high, 3),
        "cycle_max_ms": round(most, 3),
        "resident_at_start_mb": early_memory,
        "resident_at_end_mb": memory,
        "second_start_s": round(ready - began, 2),
        "statuses": dict(driver.statuses),
    }


def _resident_megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return round(int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6, 1)


def main() -> int:
    """Print the figures as JSON."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=number_between(1, 1000), default=20.0, metavar="HZ")
    parser.add_argument("--duration", type=number_between(2, 1e6), default=600.0, metavar="S")
    parser.add_argument("--model", default="lateral_vehicle", help="a bicycle or a vehicle")
    args = parser.parse_args()
    stay_on_loopback()
    try:
        with session() as ros:
            print(json.dumps(_measure(ros, args), indent=2))
    except ReserveCertError as error:
        return refuse(error)
    return 0


if __name__ == "__main__":
    sys.exit(main())
