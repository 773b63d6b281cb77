"""`python -m reserve_cert_ros.study.controller_trial` gives the table of docs/evidence.md."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reserve_cert_ros.offline.logs import LogOptions
from reserve_cert_ros.offline.replay.run import replay
from reserve_cert_ros.study.controller_trial.controllers import CONTROLLERS
from reserve_cert_ros.study.controller_trial.drive import TICK, Case
from reserve_cert_ros.study.guard_trial.car import AUTOWARE, QUICK, trial_car

# Each is tried with the controllers in turn. `tyres` is the car's stiffness over its model's.
_HARDER: dict[str, dict[str, Any]] = {
    "no commands": {"missing": "steering_command"},
    "no measured steering": {"missing": "steering_angle"},
    "odometry stamped 0.1 s late": {"late_stamps": True, "latency": 4},
    "90 s": {"seconds": 90.0},
    "no wind": {"wind": 0.0},
    "a wandering aim": {"wander": 0.15},
    "tyres 10 % softer": {"tyres": 0.9},
    "tyres 20 % softer": {"tyres": 0.8},
    "tyres 20 % stiffer": {"tyres": 1.2},
}
_FIRST_SEED = 10_000  # the estimate was tuned on lower ones
_HEADS = (
    *("drives", "logs", "with a figure", "within 25 %", "estimate / truth"),
    *("in the interval", "delay margin right"),
)
_CLOSE = 0.25
_LESS_DELAY, _MORE_DELAY = 0.7, 1.4  # times the margin, at which the car must settle, and must not


class Outcome(NamedTuple):
    """A log's figure against the truth."""

    ratio: float  # of the estimated gust to the true one
    covered: bool  # by the interval
    delay_right: bool


def draw(seed: int, controller: str, tyres: float = 1.0, **changes: Any) -> Case:
    """Draw a car, rates of 10 to 40 Hz, a latency of up to 0.1 s, and the speeds."""
    rng = np.random.default_rng([seed, 0])
    car = trial_car(str(rng.choice([QUICK, QUICK, AUTOWARE])), float(rng.choice([3e-3, 1.5e-3, 0])))
    low = rng.uniform(8.0, 16.0)
    speeds = (low, 2 * low) if rng.integers(3) else (1.5 * low, 1.5 * low)
    period = int(rng.choice([2, 3, 4] if controller == "MPC" else [1, 2, 3, 4]))
    timing = period, int(rng.integers(5)), int(rng.choice([1, 2, 2, 4]))
    case = Case(seed, car.with_tyres(tyres), controller, *timing, speeds, bool(rng.integers(2)))
    return replace(case, **changes)


def rows(seeds: int) -> dict[str, list[Case]]:
    """Return that many drives for each controller, and half as many for each harder condition."""
    names, found = list(CONTROLLERS), {}
    for row, name in enumerate([*names, *_HARDER]):
        first = _FIRST_SEED * (row + 1)
        if name in CONTROLLERS:
            found[name] = [draw(first + i, name) for i in range(seeds)]
        else:
            turns = [names[(row + i) % len(names)] for i in range(seeds // 2)]
            found[name] = [draw(first + i, each, **_HARDER[name]) for i, each in enumerate(turns)]
    return found


def try_case(case: Case, folder: Path) -> Outcome | str | None:
    """Replay a drive. Return why it has no figure, or None if the controller cannot drive."""
    log, path = folder / "drive.csv", folder / "path.csv"
    if not (case.settles(case.speeds[1], 0.0) and case.write_log(log, path)):
        return None
    options = LogOptions(model=case.car.model, path=str(path))
    found = replay(log, folder / "out", options, progress=False)["controller"]
    if found["gust"] is None:
        return str(found["why_not"])
    speed, (low, high) = found["speed"], found["interval"]
    delay = next(row["delay_margin"] for row in found["by_speed"] if row["speed"] == speed)
    right = delay is not None and case.settles(speed, _LESS_DELAY * delay)
    right = right and not case.settles(speed, _MORE_DELAY * delay + TICK / 2)
    truth = case.survived_gust(speed)
    return Outcome(found["gust"] / truth, low <= truth <= high, right)


def _row(name: str, cases: list[Case], notes: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        tried = [(case, try_case(case, Path(folder))) for case in cases]
    given = [outcome for _, outcome in tried if isinstance(outcome, Outcome)]
    ratios = np.array([outcome.ratio for outcome in given])
    cells = [
        name,
        sum(outcome is not None for _, outcome in tried),
        len(given),
        (np.abs(ratios - 1) <= _CLOSE).sum(),
        f"{ratios.min():.2f} to {ratios.max():.2f}" if given else "",
        sum(outcome.covered for outcome in given),
        sum(outcome.delay_right for outcome in given),
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    notes += [
        f"{name}, seed {case.seed}, {case.controller}: {outcome}"
        for case, outcome in tried
        if isinstance(outcome, str) or (outcome and not (outcome.covered and outcome.delay_right))
    ]


def main() -> None:
    """Print the table, and then each refusal and each miss."""
    parser = argparse.ArgumentParser(description="Try the controller's margin on a nonlinear car.")
    parser.add_argument("--seeds", type=int, default=10, help="for each controller (default 10)")
    if (seeds := parser.parse_args().seeds) < 1:
        parser.error("--seeds must be at least 1")
    print("|", " | ".join(_HEADS), "|\n" + "|---" * len(_HEADS) + "|")
    notes: list[str] = []
    for name, cases in rows(seeds).items():
        _row(name, cases, notes)
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
