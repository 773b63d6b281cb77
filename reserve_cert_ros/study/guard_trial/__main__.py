"""`python -m reserve_cert_ros.study.guard_trial` gives the tables and figure of docs/guard.md."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.study.guard_trial import faults, figure
from reserve_cert_ros.study.guard_trial.car import AUTOWARE, QUICK, SMALL, trial_car
from reserve_cert_ros.study.guard_trial.drive import TrialResult
from reserve_cert_ros.study.guard_trial.faults import SIGNALS, Trial
from reserve_cert_ros.study.guard_trial.repair import Push, repair_drive
from reserve_cert_ros.study.guard_trial.scenarios import DISTINCT, FAULTS, Kind

_SPEEDS = {QUICK: (8.0, 30.0), AUTOWARE: (8.0, 30.0), SMALL: (2.0, 7.0)}  # m/s
_PUSHES = {
    "calm": Push(0.0),
    "0.7 held": Push(0.7),
    "0.7 reversing": Push(0.7, reverses=True),
    "2.5 held": Push(2.5),
    "2.5 reversing": Push(2.5, reverses=True),
}
_REPAIR_DRIVES, _GOOD_DRIVES, _TUNING_DRIVES = 2, 3, 5  # for each seed


def main() -> None:
    """Run the three trials."""
    parser = argparse.ArgumentParser(description="Try a vehicle model on a nonlinear car.")
    parser.add_argument("--seeds", type=int, default=20, help="drives per fault (default 20)")
    parser.add_argument(
        "--figure", type=Path, default="guard_trial.png", help="a PNG file (default %(default)s)"
    )
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    if not args.figure.parent.is_dir():
        parser.error(f"--figure: there is no folder {args.figure.parent}")
    _print_repair(_REPAIR_DRIVES * args.seeds)
    trials = {
        name: {
            kind: [faults.trial(trial_car(name), kind, seed) for seed in _seeds(kind, args.seeds)]
            for kind in Kind
        }
        for name in (QUICK, AUTOWARE)
    }
    _heading("warning, s", "departures", *SIGNALS)
    leads = {name: _print_warnings(name, drives, args.seeds) for name, drives in trials.items()}
    figure.draw(trials, leads).savefig(args.figure, format="png")
    _print_guard(trials, args.seeds)


def _print_repair(count: int) -> None:
    _heading(f"left the lane, of {count}", "median reserve", *_PUSHES)
    for name, speeds in _SPEEDS.items():
        for brakes in (False, True):
            cells = [
                [repair_drive(trial_car(name), speeds, brakes, push, s) for s in range(count)]
                for push in _PUSHES.values()
            ]
            reserve = np.median([outcome.reserve for outcome in cells[0]])
            lost = (sum(outcome.left_lane for outcome in cell) for cell in cells)
            _row(name + ", braking" * brakes, f"{reserve:.1f}", *lost)


def _print_warnings(name: str, trials: dict[Kind, list[Trial]], seeds: int) -> Array:
    """Return the median leads too, with a row for each fault."""
    drives = {kind: [trial.unguarded for trial in trials[kind]] for kind in Kind}
    car, reported = trial_car(name), len(drives[Kind.GOOD])
    others = range(reported, reported + _TUNING_DRIVES * seeds)
    limits = faults.thresholds([faults.watch(car, Kind.GOOD, s, guard=False) for s in others])
    dt = car.model.sample_time
    alarmed = sum((good.signals < limits).any(axis=0) for good in drives[Kind.GOOD])
    _row(f"**{name}**: threshold", "", *(f"{limit:.2f}" for limit in limits[:-1]), "")
    _row(f"good drives alarmed, of {len(drives[Kind.GOOD])}", "", *np.ravel(alarmed))
    leads = {kind.value: faults.leads(drives[kind], limits, dt) for kind in FAULTS}
    leads["all faults"] = np.vstack([leads[kind.value] for kind in DISTINCT])
    medians = [np.median(x, axis=0) if len(x) else np.nan * limits for x in leads.values()]
    for (fault, each), median in zip(leads.items(), medians, strict=True):
        _row(fault, len(each), *(f"{lead:.2f}" for lead in median))
    return np.array(medians[:-1])


def _print_guard(trials: dict[str, dict[Kind, list[Trial]]], seeds: int) -> None:
    _heading("left the lane", *(kind.value for kind in FAULTS), "good", "good commands changed")
    for name, drives in trials.items():
        fair = {kind: [trial for trial in drives[kind] if trial.guarded] for kind in Kind}
        _guard_row(f"{name}, no guard", {k: [t.unguarded.result for t in fair[k]] for k in Kind})
        _guard_row("guard", {k: [t.guarded for t in fair[k] if t.guarded] for k in Kind})
        car = trial_car(name).unlike_its_model()
        wrong = {k: [faults.guarded(car, k, seed) for seed in _seeds(k, seeds)] for k in Kind}
        _guard_row("guard, wrong model", {k: [w.result for w in wrong[k] if w] for k in Kind})


def _guard_row(name: str, results: dict[Kind, list[TrialResult]]) -> None:
    counts = (
        f"{sum(result.left_lane for result in results[kind])} of {len(results[kind])}"
        for kind in (*FAULTS, Kind.GOOD)
    )
    changed = np.concatenate([result.changes != 0 for result in results[Kind.GOOD]]).mean()
    _row(name, *counts, f"{100 * changed:.2f} %")


def _seeds(kind: Kind, count: int) -> Iterable[int]:
    seeds = range(count * (_GOOD_DRIVES if kind is Kind.GOOD else 1))
    return tqdm(seeds, kind.value, leave=False, disable=None)


def _heading(*cells: str) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
