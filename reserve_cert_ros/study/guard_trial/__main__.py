"""`python -m reserve_cert_ros.study.guard_trial` gives its tables in docs/evidence.md."""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.study.guard_trial import figure, warning
from reserve_cert_ros.study.guard_trial.car import (
    AUTOWARE,
    BUS,
    CORNERS,
    GATED,
    QUICK,
    SMALL,
    trial_car,
)
from reserve_cert_ros.study.guard_trial.drive import Trial, try_guard
from reserve_cert_ros.study.guard_trial.repair import Push, repair_drive
from reserve_cert_ros.study.guard_trial.scenarios import (
    COURSES,
    DISTINCT,
    FAULTS,
    STEERING_FAULTS,
    Kind,
    hard_conditions,
)

_SPEEDS = {CORNERS: (8.0, 30.0), GATED: (8.0, 30.0), BUS: (6.0, 25.0), SMALL: (2.0, 7.0)}  # m/s
_PUSHES = {
    "calm": Push(0.0),
    "0.7 held": Push(0.7),
    "0.7 reversing": Push(0.7, reverses=True),
    "2.5 held": Push(2.5),
    "2.5 reversing": Push(2.5, reverses=True),
}
_REPAIR_DRIVES, _GOOD_DRIVES, _TUNING_DRIVES = 2, 3, 5  # for each seed
_GUARDED_GOOD, _GUARDED_FAULTY = 20, 5  # for each seed, the latter of each fault


def main() -> None:
    """Run the three trials."""
    parser = argparse.ArgumentParser(description="Try a vehicle model on a nonlinear car.")
    parser.add_argument("--seeds", type=int, default=20, help="the trials' size (default 20)")
    parser.add_argument(
        "--figure", type=Path, default="guard_trial.png", help="a PNG file (default %(default)s)"
    )
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    if not args.figure.parent.is_dir():
        parser.error(f"--figure: there is no folder {args.figure.parent}")
    _print_repair(_REPAIR_DRIVES * args.seeds)
    _heading("warning, s", "departures", *warning.SIGNALS)
    leads = {name: _print_warnings(name, args.seeds) for name in (QUICK, AUTOWARE)}
    good = _try_guard(Kind.GOOD, _GUARDED_GOOD * args.seeds)
    faulty = [t for kind in STEERING_FAULTS for t in _try_guard(kind, _GUARDED_FAULTY * args.seeds)]
    _print_guard(good, faulty)
    _print_gated(args.seeds)
    drawn = _GUARDED_GOOD * args.seeds, _GUARDED_FAULTY * args.seeds * len(STEERING_FAULTS)
    print("\nOf {} good and {} faulty drives, a sound controller lost the rest.".format(*drawn))
    by_steering = {
        name: [t for t in faulty if t.conditions.car.vehicle.steering == trial_car(name).steering]
        for name in leads
    }
    figure.draw(by_steering, leads).savefig(args.figure, format="png")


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


def _print_warnings(name: str, seeds: int) -> Array:
    """Return the median leads too, with a row for each fault."""
    car, reported = trial_car(name), _GOOD_DRIVES * seeds
    drives = {k: [warning.watch(car, k, s) for s in _seeds(k, seeds)] for k in FAULTS}
    count = reported + _TUNING_DRIVES * seeds
    good = [warning.watch(car, Kind.GOOD, seed) for seed in _seeds(Kind.GOOD, count)]
    limits, dt = warning.thresholds(good[reported:]), car.model.sample_time
    alarmed = sum((drive.signals < limits).any(axis=0) for drive in good[:reported])
    _row(f"**{name}**: threshold", "", *(f"{limit:.2f}" for limit in limits[:-1]), "")
    _row(f"good drives alarmed, of {reported}", "", *np.ravel(alarmed))
    leads = {kind.value: warning.leads(drives[kind], limits, dt) for kind in FAULTS}
    leads["all faults"] = np.vstack([leads[kind.value] for kind in DISTINCT])
    medians = [np.median(x, axis=0) if len(x) else np.nan * limits for x in leads.values()]
    for (fault, each), median in zip(leads.items(), medians, strict=True):
        _row(fault, len(each), *(f"{lead:.2f}" for lead in median))
    return np.array(medians[:-1])


def _try_guard(kind: Kind, count: int) -> list[Trial]:
    trials = (try_guard(hard_conditions(kind, seed), kind, seed) for seed in _seeds(kind, count))
    return [trial for trial in trials if trial]


def _print_guard(good: list[Trial], faulty: list[Trial]) -> None:
    _heading("good drives", "drives", "lost", "touched", "commands changed", "roughness, mrad")
    for name, trials in _by_course(good).items():
        changed = [trial.guarded.changed for trial in trials]
        lost, touched = sum(t.guarded.left_lane for t in trials), sum(map(np.any, changed))
        share = f"{100 * np.concatenate(changed).mean():.2f} %"
        _row(name, len(trials), lost, touched, share, _roughness(trials))
    _heading("faulty drives", "drives", "lost, no guard", "lost, guarded", "roughness, mrad")
    kinds = {kind.value: [t for t in faulty if t.kind is kind] for kind in STEERING_FAULTS}
    for name, trials in (kinds | _by_course(faulty)).items():
        alone = sum(trial.unguarded.left_lane for trial in trials)
        guarded = sum(trial.guarded.left_lane for trial in trials)
        _row(name, len(trials), alone, guarded, _roughness(trials))


def _print_gated(seeds: int) -> None:
    """Its gate leaves that car only the easy bends."""
    _heading(GATED, "drives", "lost, no guard", "lost, guarded", "commands changed")
    for kind in (Kind.GOOD, *STEERING_FAULTS):
        drawn = ((hard_conditions(kind, seed), seed) for seed in _seeds(kind, seeds))
        given = ((c._replace(car=trial_car(GATED), course=COURSES[0]), seed) for c, seed in drawn)
        if trials := [trial for c, seed in given if (trial := try_guard(c, kind, seed))]:
            lost = np.sum([(t.unguarded.left_lane, t.guarded.left_lane) for t in trials], axis=0)
            share = np.concatenate([trial.guarded.changed for trial in trials]).mean()
            _row(kind.value, len(trials), *lost, f"{100 * share:.2f} %")


def _by_course(trials: list[Trial]) -> dict[str, list[Trial]]:
    groups = {c.value: [t for t in trials if t.conditions.course is c] for c in COURSES}
    return {name: group for name, group in groups.items() if group} | {"all": trials}


def _roughness(trials: list[Trial]) -> str:
    """Give the mean over the drives, with no guard and then with it."""
    pairs = [(trial.unguarded.roughness, trial.guarded.roughness) for trial in trials]
    return " to ".join(f"{1e3 * mean:.1f}" for mean in np.reshape(pairs, (-1, 2)).mean(axis=0))


def _seeds(kind: Kind, count: int) -> Iterable[int]:
    return tqdm(range(count), kind.value, leave=False, disable=None)


def _heading(*cells: str) -> None:
    print()
    _row(*cells)
    print("|---" * len(cells) + "|")


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
