"""Rounds of faults, each followed by good input."""

import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from reserve_cert_ros.nodes.ros.session import RosSession
from reserve_cert_ros.study.soak import faults
from reserve_cert_ros.study.soak.rig import RECOVERY_CYCLES, ExpectationError, Rig, SoakError

FAULTS = (
    faults.odometry_stops,
    faults.path_stops,
    faults.estimate_stops,
    faults.command_stops,
    faults.publishers_restart,
    faults.bridge_restarts,
    faults.certifier_restarts,
    faults.clock_loops,
    faults.clock_slips,
    faults.clock_pauses,
    faults.stamp_in_the_future,
    faults.zero_stamps,
    faults.repeated_stamps,
    faults.stamps_out_of_order,
    faults.odometry_at_1_khz,
    faults.states_at_1_khz,
    faults.cores_busy,
    faults.speed_sweeps,
    faults.speed_dithers,
    faults.bad_odometry,
    faults.bad_unread_fields,
    faults.bad_steering,
    faults.bad_command,
    faults.bad_path,
    faults.enormous_path,
    faults.bad_state,
    faults.odd_state,
    faults.bad_estimate,
)
_LONGEST_FAULT = 4.0  # s, unless naming it takes longer
_FAULT_SHARE = 1 / 400  # of the drive, at most: a short drive has short faults


@dataclass
class Result:
    """What a drive found."""

    seconds: float = 0.0
    recoveries: dict[str, Counter[int]] = field(default_factory=dict)  # cycles taken, by fault
    statuses: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)


def drive(ros: RosSession, model: str, duration: float, seed: int, bag: Path) -> Result:
    """Drive for `duration` seconds, and until every fault has had a turn."""
    outcome = Result()
    with ExitStack() as children:
        rig = Rig(ros, children, model, seed, bag)
        outcome.statuses, outcome.failures = rig.checker.statuses, rig.checker.failures
        try:
            rig.drive()
            rig.until(rig.is_recorded, "the recorder")
            _rounds(rig, duration, outcome)
        except SoakError as error:
            outcome.failures.append(str(error))
    return outcome


def _rounds(rig: Rig, duration: float, outcome: Result) -> None:
    started, longest = time.monotonic(), min(_FAULT_SHARE * duration, _LONGEST_FAULT)
    while True:
        for fault in rig.random.sample(FAULTS, len(FAULTS)):
            name = fault.__name__.replace("_", " ")
            known = len(outcome.failures)
            rig.fault_duration = rig.random.uniform(0.0, longest)
            rig.recover()  # so that nothing is under way when the fault begins
            print(f"{time.monotonic() - started:7.1f} s  {name}", flush=True)
            try:
                fault(rig)
            except ExpectationError as error:
                outcome.failures.append(str(error))
            cycles = rig.recover()
            outcome.recoveries.setdefault(name, Counter())[cycles] += 1
            if cycles > RECOVERY_CYCLES:
                outcome.failures.append(f"recovery took {cycles} cycles")
            rig.drive()
            outcome.failures[known:] = [f"{name}: {cause}" for cause in outcome.failures[known:]]
            for failure in outcome.failures[known:]:
                print(f"FAILED: {failure}", flush=True)
            outcome.seconds = time.monotonic() - started
            if outcome.seconds >= duration and len(outcome.recoveries) == len(FAULTS):
                return
