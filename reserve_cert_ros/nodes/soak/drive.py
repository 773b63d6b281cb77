"""Rounds of faults, each followed by good input."""

import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from reserve_cert_ros.nodes.runner import Session
from reserve_cert_ros.nodes.soak import bad_timing, bad_values
from reserve_cert_ros.nodes.soak.rig import RECOVERY_CYCLES, BrokenError, Rig, UnmetError

FAULTS = (
    bad_timing.odometry_stops,
    bad_timing.path_stops,
    bad_timing.estimate_stops,
    bad_timing.command_stops,
    bad_timing.publishers_restart,
    bad_timing.bridge_restarts,
    bad_timing.certifier_restarts,
    bad_timing.clock_loops,
    bad_timing.clock_slips,
    bad_timing.clock_pauses,
    bad_timing.stamp_in_the_future,
    bad_timing.zero_stamps,
    bad_timing.repeated_stamps,
    bad_timing.stamps_out_of_order,
    bad_timing.odometry_at_1_khz,
    bad_timing.states_at_1_khz,
    bad_timing.cores_busy,
    bad_timing.speed_sweeps,
    bad_timing.speed_dithers,
    bad_values.bad_odometry,
    bad_values.bad_unread_fields,
    bad_values.bad_steering,
    bad_values.bad_command,
    bad_values.bad_path,
    bad_values.enormous_path,
    bad_values.bad_state,
    bad_values.odd_state,
    bad_values.bad_estimate,
)
_LONGEST_FAULT = 4.0  # s, unless naming it takes longer
_FAULT_SHARE = 1 / 400  # of the drive, at most: a short drive has short faults


@dataclass
class Outcome:
    """What a drive found."""

    seconds: float = 0.0
    recoveries: dict[str, Counter[int]] = field(default_factory=dict)  # cycles taken, by fault
    statuses: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)


def drive(ros: Session, duration: float, seed: int, bag: Path) -> Outcome:
    """Drive for `duration` seconds, and until every fault has had a turn."""
    outcome = Outcome()
    with ExitStack() as children:
        rig = Rig(ros, children, seed, bag)
        outcome.statuses, outcome.failures = rig.witness.statuses, rig.witness.failures
        try:
            rig.drive()
            rig.until(rig.is_recorded, "the recorder")
            _rounds(rig, duration, outcome)
        except BrokenError as error:
            outcome.failures.append(str(error))
    return outcome


def _rounds(rig: Rig, duration: float, outcome: Outcome) -> None:
    started, longest = time.monotonic(), min(_FAULT_SHARE * duration, _LONGEST_FAULT)
    while True:
        for fault in rig.random.sample(FAULTS, len(FAULTS)):
            name = fault.__name__.replace("_", " ")
            known = len(outcome.failures)
            rig.least_time = rig.random.uniform(0.0, longest)
            rig.recover()  # so that nothing is under way when the fault begins
            print(f"{time.monotonic() - started:7.1f} s  {name}", flush=True)
            try:
                fault(rig)
            except UnmetError as error:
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
