"""A seeded random search for a wrong bound, a stall, a harmful guard or a memory fault.

Random plants run in closed loop with every index checked, and every cycle is judged.
"""

import argparse
import itertools
import math
import os
import sys
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache, partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, InputInterval, Status, Stop
from reserve_cert_ros.certify.testing import overrun_arrays, ticking_clock
from reserve_cert_ros.errors import CertificateError, ModelError, ReserveCertError
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.reserve.build import build_problem, straight_cap
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.reserve.varying import ROWS, SPEED
from reserve_cert_ros.study.random_plants import random_plant, random_situation, random_vehicle

_WORK = 30_000  # cycles times plan variables, so that a large plant gets fewer cycles
_CYCLES = (40, 2000)
_VEHICLES = 10  # one plant in this many
_SOLVED_COLD = 200  # one cycle in this many, and at least the second


@dataclass
class Findings:
    """What was tried, and what was wrong."""

    counts: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


def drive(seed: int, most_cycles: int = _CYCLES[1]) -> Findings:
    """Draw a plant and drive it. The same seed gives the same cycles, interruptions included."""
    rng = np.random.default_rng(seed)
    try:
        draw = random_vehicle if seed % _VEHICLES == _VEHICLES - 1 else random_plant
        model = load_model(draw(rng))
        loop = (
            _VehicleLoop(model, rng) if isinstance(model, VehicleModel) else _ClosedLoop(model, rng)
        )
    except ModelError:
        return Findings(Counter({"plants refused": 1}))
    except ReserveCertError as error:
        return Findings(faults=[f"seed {seed}: {error!r}"])
    cycles = min(max(loop.cycles, _CYCLES[0]), most_cycles)
    with ticking_clock():
        for number in range(cycles):
            try:
                loop.cycle(judged=number % _SOLVED_COLD == 1)
            except (ReserveCertError, IndexError) as error:
                loop.findings.faults.append(f"seed {seed}, cycle {number}: {error!r}")
    if loop.last and (overrun := overrun_arrays(loop.last)):
        loop.findings.faults.append(f"seed {seed}: wrote beside {', '.join(overrun)}")
    return loop.findings


class _ClosedLoop:
    """A plant that a wilful command and disturbances near the reserve push against its limits."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._certifier = Certifier(model, exact_depletion=model.horizon % 2 == 1)
        self._cap = max(straight_cap(model, V) for V in (model.grid.speeds if model.grid else [0]))
        self.cycles = _WORK // (model.horizon * len(model.input_names))
        self._inputs: dict[str, Any] = {}  # further keywords of `certify`
        self.findings = Findings(Counter({"plants": 1}))
        self.last: Certificate | None = None
        self._usual_steps = 5
        self._reach = 0.5  # of the way to the limits, at which about half the starts are feasible
        self._start()

    def cycle(self, *, judged: bool) -> None:
        """Certify, guard and move on. Raise `CertificateError` for whatever is wrong."""
        rng, certifier, counts = self._rng, self._certifier, self.findings.counts
        interruption = rng.choice(3, p=[0.7, 0.15, 0.15])
        allowed = int(self._usual_steps * (1, 1, 3)[interruption] * rng.random())
        certifier.step_limit = allowed if interruption == 1 else None
        certifier.budget = float(allowed) if interruption == 2 else None
        certifier.tolerance = (0.0, 0.0, 0.02, 1e-3)[rng.integers(4)]
        self.last = result = certifier.certify(self._state, self._disturbance, **self._inputs)
        counts["cycles of vehicles"] += bool(self._model.vehicle)
        counts.update(["cycles", str(result.status), f"stopped: {result.stop}"])
        if result.steps and not interruption:
            counts["searched to the end"] += 1
            self._usual_steps = result.steps + 5

        floor = result.lower * (1 + rng.choice([-1, -1, 1]) * 10 ** rng.uniform(-6, -0.3))
        command = self._command(result)
        interval = certifier.guard(command, floor) if len(command) == 1 else None
        self._move(result, command if interval is None else np.array([interval.nearest]))

        result.verify()
        if not interruption:
            _check_finished(result, certifier.tolerance, self._cap)
        if interval:
            changed = interval.nearest != command[0]
            counts.update(["guarded", *["commands changed"] * bool(changed)])
            if not (interruption or interval.floor_met or interval.complete):
                counts["guards undecided with no budget"] += 1
        if judged:
            counts["solved cold"] += 1
            self._check_bounds(result)
            if interval:
                self._check_guard(result, interval, command.item(), floor)

    def _start(self) -> None:
        F, nx = self._model.limits.F, len(self._model.state_names)
        direction = self._rng.normal(size=nx)
        furthest = max((F[:, :nx] @ direction).max(), 0.2)
        self._state: Array = (
            direction * min(self._reach * self._rng.uniform(0.5, 1.5), 1.02) / furthest
        )
        self._disturbance: Array | None = None
        self._push: Array = self._rng.normal(size=len(self._model.disturbance_units))
        self._wish: Array = self._rng.normal(size=len(self._model.input_names))

    def _command(self, result: Certificate) -> Array:
        repaired = np.zeros_like(self._wish) if result.input is None else result.input
        return np.asarray(repaired + self._wish * 10 ** self._rng.uniform(-3, 0))

    def _move(self, result: Certificate, applied: Array) -> None:
        rng = self._rng
        if self._disturbance is None and result.status is not Status.UNKNOWN:
            self._reach = min(
                self._reach * (1.1 if result.status is Status.CERTIFIED else 0.8), 1.0
            )
        if result.status is not Status.CERTIFIED or rng.random() < 0.03:
            self._start()
            return
        if rng.random() < 0.1:
            self._push = rng.normal(size=len(self._push))
        size = result.lower * rng.uniform(0.6, 1.5) / self._model.disturbance.gauge(self._push)
        w = self._disturbance = size * self._push
        self._step(result, applied, w)
        if not result.steps and rng.random() < 0.5:  # too easy: move outward
            self._state *= 1.5

    def _step(self, result: Certificate, applied: Array, w: Array) -> None:
        plant = self._model.plant()
        self._state = plant.A @ result.state + plant.B @ applied + plant.E @ w

    def _solve(self, result: Certificate, first_input: float | None = None) -> float | None:
        road = result.lp_road
        speed = road.reshape(ROWS, -1)[SPEED, -1] if self._model.vehicle else None
        solver = _cold_solver(self._model, speed)
        return solver.reserve(result.lp_state, road, first_input=first_input)

    def _check_bounds(self, result: Certificate) -> None:
        exact = self._solve(result)
        if result.status is (Status.CERTIFIED if exact is None else Status.INFEASIBLE):
            raise CertificateError(f"{result}, but the cold solve gives {exact}")
        slack = VIOLATION * max(result.cap, 1.0)
        if exact is not None and not result.lower - slack <= exact <= result.upper + slack:
            raise CertificateError(f"{result} misses the cold solve's {exact}")

    def _check_guard(
        self, result: Certificate, interval: InputInterval, command: float, floor: float
    ) -> None:
        def kept(first_input: float) -> float:
            reserve = self._solve(result, first_input)
            return -math.inf if reserve is None else reserve

        slack = VIOLATION * max(result.cap, 1.0)
        inward = min(1e-9, (interval.upper - interval.lower) / 2)  # an end may lie on a hard limit
        ends = (interval.lower + inward, interval.upper - inward) if interval.floor_met else ()
        if any(kept(end) < floor - slack for end in ends):
            raise CertificateError(f"an end of {interval} does not keep the floor {floor}")
        if interval.nearest != command and kept(command) > floor + slack:
            raise CertificateError(f"the command {command} keeps the floor, yet gave {interval}")


class _VehicleLoop(_ClosedLoop):
    """A car on a road whose bends, speeds and edges move up a step each cycle."""

    _model: VehicleModel

    def __init__(self, model: VehicleModel, rng: np.random.Generator) -> None:
        super().__init__(model, rng)
        self.findings.counts["vehicles"] = 1
        self.cycles //= 4  # each step's plant is discretised anew to verify it

    def _start(self) -> None:
        self._state, self._inputs = random_situation(self._model, self._rng)
        self._disturbance, self._push = None, self._rng.normal(size=2)
        self._wish = 0.1 * self._rng.normal(size=1)

    def _step(self, result: Certificate, applied: Array, w: Array) -> None:
        vehicle = self._model.vehicle
        plant, lock = vehicle.dynamics(result.model_speed), vehicle.steering.max_angle
        following = plant.A @ result.lp_state + plant.E @ w + plant.D * result.curvature[0]
        following -= plant.E[:, 0] * vehicle.weight * math.sin(self._inputs.get("bank", [0])[0])
        following += plant.B @ np.tan(applied.clip(-lock, lock))
        self._state, steering = following[:WHEELS], np.arctan(following[WHEELS:])
        self._inputs = {
            name: values[1:] if np.ndim(values) else values for name, values in self._inputs.items()
        }
        self._inputs |= {
            "speed": result.speeds[1],
            "steering_angle": steering[0],
            "commands": steering[1:],
        }


@lru_cache(maxsize=1)
def _cold_solver(model: Model, speed: float | None) -> ColdSolver:
    return ColdSolver(build_problem(model, speed))


def _check_finished(result: Certificate, tolerance: float, cap: float) -> None:
    """With no budget, a cycle ends with the width that was asked for, or proven infeasible."""
    width = result.upper - result.lower
    asked = max(tolerance * result.lower, 1e-5 * (tolerance > 0), 2.001e-10 * cap)
    if (
        result.stop not in (Stop.EXACT, Stop.TOLERANCE)
        or result.status is Status.UNKNOWN
        or width > asked
    ):
        raise CertificateError(f"{result} ended {result.stop}, {width:.3g} wide at {tolerance}")


def main() -> int:
    """Print the counts and every fault. Return 1 if there was one."""
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}.campaign", description=__doc__)
    parser.add_argument("--cycles", type=int, default=1_000_000, help="in all (default a million)")
    parser.add_argument("--seed", type=int, default=0, help="of the first plant (default 0)")
    parser.add_argument("--per-plant", type=int, default=2000, help="cycles at most (default 2000)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default 1)")
    args = parser.parse_args()
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1"}  # for the workers
    counts: Counter[str] = Counter()
    seeds = itertools.count(args.seed)
    with get_context("spawn").Pool(args.jobs) as pool, tqdm(total=args.cycles, disable=None) as bar:
        while counts["cycles"] < args.cycles:
            batch = list(itertools.islice(seeds, 10 * args.jobs))
            for findings in pool.imap(partial(drive, most_cycles=args.per_plant), batch):
                if counts["cycles"] < args.cycles:
                    counts += findings.counts + Counter(faults=len(findings.faults))
                    bar.update(findings.counts["cycles"])
                    for fault in findings.faults:
                        bar.write(fault)
    for name in sorted({*counts, "faults"}):
        print(f"{name}: {counts[name]:,}")
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
