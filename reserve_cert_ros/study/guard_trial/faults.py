"""Good and faulty drives of one car: how early each signal warns, and what the guard saves."""

import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.result import CycleResult, Level
from reserve_cert_ros.study.guard_trial.car import TrialCar
from reserve_cert_ros.study.guard_trial.crossing import CROSSINGS, times_to_crossing
from reserve_cert_ros.study.guard_trial.drive import LocalMonitor, TrialResult, drive
from reserve_cert_ros.study.guard_trial.scenarios import Kind, Scenario

SIGNALS = ("time to react", *CROSSINGS, "shipped level")
_FALSE_ALARMS = 0.05  # of the good drives


class Watched(NamedTuple):
    """A drive, and each cycle's `SIGNALS` from the fault's onset. A low value is an alarm."""

    result: TrialResult
    signals: Array


class Trial(NamedTuple):
    """The same drive twice. If no sound controller keeps the lane, the guard is not tried."""

    unguarded: Watched
    guarded: TrialResult | None


def watch(car: TrialCar, kind: Kind, seed: int, *, guard: bool) -> Watched:
    """Drive with a monitor."""
    scenario, monitor = Scenario(car, kind, seed), LocalMonitor(car.model, guard=guard)
    result = drive(scenario, monitor)
    cycles = monitor.cycles[math.ceil(scenario.onset / car.model.sample_time) :]
    signals = np.reshape([_signals(cycle, car) for cycle in cycles], (-1, len(SIGNALS)))
    return Watched(result, signals)


def guarded(car: TrialCar, kind: Kind, seed: int) -> Watched | None:
    """Drive with the guard, unless the fault is one that the car cannot survive."""
    if kind is not Kind.GOOD and drive(Scenario(car, kind, seed, sound=True)).left_lane:
        return None
    return watch(car, kind, seed, guard=True)


def trial(car: TrialCar, kind: Kind, seed: int) -> Trial:
    """Drive with and without the guard. If it changed nothing, the two drives are one."""
    first = guarded(car, kind, seed)
    same = first if first and not first.result.changes.any() else None
    return Trial(same or watch(car, kind, seed, guard=False), first.result if first else None)


def thresholds(good: list[Watched]) -> Array:
    """Return for each signal the highest threshold that keeps to the share of false alarms."""
    lowest = np.sort([drive.signals.min(axis=0) for drive in good], axis=0)
    return np.append(lowest[int(_FALSE_ALARMS * len(good)), :-1], 1.0)


def leads(faulty: list[Watched], limits: Array, dt: float) -> Array:
    """Return the seconds from each signal's first alarm to each departure; 0 if it gave none."""
    alarms = (drive.signals < limits for drive in faulty if drive.result.left_lane)
    counts = [np.logical_or.accumulate(alarm).sum(axis=0) for alarm in alarms]
    return dt * np.reshape(counts, (-1, len(SIGNALS)))


def _signals(cycle: CycleResult, car: TrialCar) -> list[float]:
    outlook = cycle.outlook
    if cycle.sample is None or outlook.reaction is None:
        return [math.inf] * len(SIGNALS)
    crossings = times_to_crossing(cycle.sample, car.room, car.model.sample_time)
    return [outlook.reaction.time, *crossings, outlook.level < Level.WARNING]
