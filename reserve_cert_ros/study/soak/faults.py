"""The faults to inject, and the rounds in which each is followed by good input.

Faults of timing come first, then bad values. Each returns once the certifier has named the fault,
or has been shown to be unharmed by it.
"""

import dataclasses
import math
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reserve_cert_ros.bridge.inputs import MAX_PATH_POINTS
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.samples import MAX_CURVATURE_VALUES, SECOND
from reserve_cert_ros.nodes.ros.messages import message_class
from reserve_cert_ros.nodes.ros.session import RosSession, child_python
from reserve_cert_ros.study.soak.rig import (
    RECOVERY_CYCLES,
    ExpectationError,
    Messages,
    Rig,
    SoakError,
)

_MS = SECOND // 1000
_BURST = 50  # samples a step: 1 kHz
_STUCK_STEPS = 4  # within the state's timeout
_MIN_SWEEP = 20  # steps

_NOT_FINITE = (math.nan, math.inf, -math.inf)
_BAD = (*_NOT_FINITE, 1e300, -1e300)
_ODOMETRY = {  # each field that is read, and its name in the cause
    "pose.pose.position.x": "x",
    "pose.pose.position.y": "y",
    **{f"pose.pose.orientation.{axis}": "yaw" for axis in "xyzw"},
    "twist.twist.linear.x": "speed",
    "twist.twist.linear.y": "lateral_velocity",
    "twist.twist.angular.z": "yaw_rate",
}
_UNREAD_ODOMETRY = (
    "pose.pose.position.z",
    "twist.twist.linear.z",
    "twist.twist.angular.x",
    "twist.twist.angular.y",
)

_LONGEST_FAULT = 4.0  # s, unless naming it takes longer
_FAULT_SHARE = 1 / 400  # of the drive, at most: a short drive has short faults


def odometry_stops(rig: Rig) -> None:
    """No odometry."""
    rig.inject(partial(_without, rig, "odometry"), "stale", "timed out: no state")


def path_stops(rig: Rig) -> None:
    """No path, for longer than the bridge's `path_timeout`."""
    rig.inject(partial(_without, rig, "path"), "waiting", "no path for")


def estimate_stops(rig: Rig) -> None:
    """No steering report, and so no estimate."""
    rig.inject(partial(_without, rig, "steering"), "depletion", "no disturbance estimate")


def command_stops(rig: Rig) -> None:
    """No steering command."""
    rig.inject(partial(_without, rig, "command"), "guard", "s old")


def publishers_restart(rig: Rig) -> None:
    """The stack's publishers, that of the clock included, are replaced."""
    rig.stack.restart()
    rig.drive()


def bridge_restarts(rig: Rig) -> None:
    """The bridge is stopped or killed, and started again."""
    rig.stop("bridge", kill=bool(rig.random.getrandbits(1)))
    rig.start("bridge")
    rig.inject(partial(_without, rig, "odometry"), "stale", "timed out: no state")
    rig.drive()


def certifier_restarts(rig: Rig) -> None:
    """The certifier is stopped or killed, and started again."""
    rig.stop("certifier", kill=bool(rig.random.getrandbits(1)))
    rig.start("certifier")
    rig.drive()


def clock_loops(rig: Rig) -> None:
    """The clock jumps far back, and a message from before the jump then arrives."""

    def act() -> None:
        _jump_back(rig, rig.random.randrange(2 * SECOND, 300 * SECOND))
        for _ in range(2):
            _without(rig, "odometry")

    rig.inject(act, "clock_mismatch", "ahead of the clock")


def clock_slips(rig: Rig) -> None:
    """Likewise, by less than the state's timeout, and with good input straight after."""
    _jump_back(rig, rig.random.randrange(60 * _MS, 240 * _MS))


def clock_pauses(rig: Rig) -> None:
    """The clock stands still, and with it the stack."""
    rig.inject(partial(rig.rest, rig.stack.period / SECOND), "stale", "the clock is paused")


def stamp_in_the_future(rig: Rig) -> None:
    """One stamp is ahead of the clock, by less than the timeout."""

    def corrupt(messages: Messages) -> None:
        header = messages["odometry"]["header"]
        header["stamp"] += rig.random.randrange(_MS, 200 * _MS)
        rig.allow(header["stamp"])

    rig.step(corrupt, usable=False)


def zero_stamps(rig: Rig) -> None:
    """The bridge stamps each sample with its own clock, which may be a step off."""

    def corrupt(messages: Messages) -> None:
        messages["odometry"]["header"]["stamp"] = 0
        rig.checker.usable[rig.stack.clock] = None

    def drain() -> None:
        _without(rig, "odometry")
        rig.checker.usable[rig.stack.clock] = None

    rig.drive(corrupt)
    rig.inject(drain, "stale", "timed out: no state")


def repeated_stamps(rig: Rig) -> None:
    """The stamps stick."""
    rig.inject(partial(_stuck, rig, 0), "stale", "repeated")


def stamps_out_of_order(rig: Rig) -> None:
    """The stamps fall behind one that was certified."""
    rig.inject(partial(_stuck, rig, 70 * _MS), "stale", "out of order")


def odometry_at_1_khz(rig: Rig) -> None:
    """Through the bridge."""
    _flood(rig, "odometry")


def states_at_1_khz(rig: Rig) -> None:
    """Straight to the certifier."""
    _flood(rig, "state")


def cores_busy(rig: Rig) -> None:
    """One spinning process for each core."""
    with ExitStack() as hogs:
        for _ in range(os.cpu_count() or 1):
            hogs.enter_context(child_python("-c", "while True: pass"))
        rig.drive()


def speed_sweeps(rig: Rig) -> None:
    """The reported speed goes from reverse to beyond the model's range."""
    steps = max(round(rig.fault_duration * SECOND / rig.stack.period), _MIN_SWEEP)

    def act() -> None:
        for speed in np.linspace(-2.0, rig.grid.high + 5.0, steps).tolist():
            _at_speed(rig, speed)

    rig.inject(act, "speed_out_of_range", "speed")


def speed_dithers(rig: Rig) -> None:
    """The reported speed crosses the border between two grid speeds at every step."""
    lower = rig.random.randrange(len(rig.grid.speeds) - 1)
    border = sum(rig.grid.speeds[lower : lower + 2]) / 2

    def act() -> None:
        for offset in (-1e-6, 1e-6) * 2:
            _at_speed(rig, border + offset)

    rig.inject(act)


def _without(rig: Rig, signal: str) -> None:
    rig.step(lambda messages: messages.pop(signal, None), usable=True)


def _at_speed(rig: Rig, speed: float) -> None:
    """Straight to the certifier: the bridge would refuse a speed that the poses contradict."""

    def corrupt(messages: Messages) -> None:
        _direct(rig, {"state.speed": speed})(messages)
        rig.allow(rig.stack.clock, speed)

    rig.step(corrupt, usable=False)


def _jump_back(rig: Rig, jump: int) -> None:
    """The jump is no multiple of the period, so that no stamp is used twice."""
    late = rig.stack.advance()["odometry"]
    rig.allow(rig.stack.clock)  # the checker refuses it anyway if it is beyond the timeout
    rig.stack.clock -= jump + rig.stack.period
    rig.step(usable=True)
    rig.step(lambda messages: messages.update(odometry=late), usable=False)


def _stuck(rig: Rig, behind: int) -> None:
    rig.recover()
    stamp = rig.stack.clock - behind
    for _ in range(_STUCK_STEPS):
        rig.step(lambda messages: messages["odometry"]["header"].update(stamp=stamp), usable=False)


def _flood(rig: Rig, signal: str) -> None:
    stack = rig.stack

    def act() -> None:
        messages = stack.advance()
        odometry = messages.pop("odometry")
        sample = odometry if signal == "odometry" else stack.direct()["state"]
        stack.send(messages)
        for stamp in range(stack.clock - (_BURST - 1) * _MS, stack.clock + 1, _MS):
            sample["header"]["stamp"] = stamp
            rig.allow(stamp)
            stack.send({signal: sample})
            rig.rest(_MS / SECOND)

    rig.inject(act)


def bad_odometry(rig: Rig) -> None:
    """A bad number in a field that the bridge reads."""
    field, name = rig.random.choice(list(_ODOMETRY.items()))
    corrupt = _set_field(f"odometry.{field}", rig.random.choice(_BAD))
    rig.inject(lambda: rig.step(corrupt, usable=False), "invalid_input", f"odometry's {name} is")


def bad_unread_fields(rig: Rig) -> None:
    """Bad numbers in all the other fields of the odometry."""
    value = rig.random.choice(_BAD)

    def corrupt(messages: Messages) -> None:
        for field in _UNREAD_ODOMETRY:
            _set_field(f"odometry.{field}", value)(messages)
        for part in ("pose", "twist"):
            messages["odometry"][part]["covariance"] = [value] * 36

    rig.drive(corrupt)


def bad_steering(rig: Rig) -> None:
    """A bad measured angle costs the envelope."""
    corrupt = _set_field("steering.data", rig.random.choice(_BAD))
    rig.inject(lambda: rig.step(corrupt, usable=True), "depletion", "no disturbance estimate")


def bad_command(rig: Rig) -> None:
    """A bad command is named by the guard."""
    corrupt = _set_field("command.data", rig.random.choice(_BAD))
    rig.inject(lambda: rig.step(corrupt, usable=True), "guard", "not finite or far too large")


def bad_path(rig: Rig) -> None:
    """A path with a bad point, with one point or with none."""
    path = rig.stack.path()
    words = rig.random.choice(("is not a position", "is empty", "only one point"))
    if words == "is not a position":
        point = rig.random.choice(path["poses"])["pose"]["position"]
        point[rig.random.choice("xy")] = rig.random.choice(_BAD)
    else:
        del path["poses"][0 if words == "is empty" else 1 :]
    # The last good path serves until the bad one has arrived.
    corrupt = _set_field("path", path)
    rig.inject(lambda: rig.step(corrupt, usable=True), "waiting", words)


def enormous_path(rig: Rig) -> None:
    """One path with too many points."""
    poses = [message_class("geometry_msgs/PoseStamped")()] * (MAX_PATH_POINTS + 1)
    rig.stack.send({"path": message_class("nav_msgs/Path")(poses=poses)})
    corrupt = _set_field("path", None)
    rig.inject(lambda: rig.step(corrupt, usable=True), "waiting", f"{MAX_PATH_POINTS:,} points")


def bad_state(rig: Rig) -> None:
    """A bad number or array in a `VehicleState` that is sent straight to the certifier."""
    bad, not_finite = rig.random.choice(_BAD), rig.random.choice(_NOT_FINITE)
    cases: list[tuple[str, Any, str]] = [
        *((name, bad, "invalid_input") for name in STATE_NAMES),
        ("speed", not_finite, "invalid_input"),
        ("speed", 1e300, "speed_out_of_range"),
        ("curvature", [0.0, bad, 0.0], "invalid_input"),
        ("curvature", np.zeros(MAX_CURVATURE_VALUES + 1), "invalid_input"),
        ("curvature_spacing", not_finite, "invalid_input"),
        ("state", np.full(rig.random.choice((1, MAX_CURVATURE_VALUES)), bad), "invalid_input"),
        ("status", 200, "invalid_input"),
    ]
    if rig.stack.car.model.vehicle:
        cases.append(("steering_angle", bad, "invalid_input"))
    field, value, status = rig.random.choice(cases)
    corrupt = _direct(rig, {f"state.{field}": value})
    rig.inject(lambda: rig.step(corrupt, usable=False), status, field)


def odd_state(rig: Rig) -> None:
    """No curvature, and bad numbers in the fields that are for display."""
    shown = ["state.x", "state.y", "state.yaw"]
    shown += [] if rig.stack.car.model.vehicle else ["state.steering_angle"]
    rig.drive(_direct(rig, dict.fromkeys(shown, rig.random.choice(_BAD)) | {"state.curvature": []}))


def bad_estimate(rig: Rig) -> None:
    """A bad number or array in a `DisturbanceEstimate` costs the envelope, and not the reserve."""
    bad = rig.random.choice(_BAD)
    cases: list[tuple[str, Any, str]] = [
        ("lateral_force", bad, "not finite or far too large"),
        ("yaw_moment", bad, "not finite or far too large"),
        (
            "disturbance",
            np.full(rig.random.choice((1, MAX_CURVATURE_VALUES)), bad),
            "must be empty",
        ),
    ]
    field, value, words = rig.random.choice(cases)
    corrupt = _direct(rig, {f"estimate.{field}": value})
    rig.inject(lambda: rig.step(corrupt, usable=True), "depletion", words)


def _set_field(field: str, value: Any) -> Callable[[Messages], None]:
    """Return a function that sets a field such as `odometry.header.stamp`."""
    *parents, name = field.split(".")

    def corrupt(messages: Messages) -> None:
        for parent in parents:
            messages = messages[parent]
        messages[name] = value

    return corrupt


def _direct(rig: Rig, values: dict[str, Any]) -> Callable[[Messages], None]:
    """Return a function that goes round the bridge, with these fields set."""

    def corrupt(messages: Messages) -> None:
        messages.update(rig.stack.direct(), odometry=None)
        for field, value in values.items():
            _set_field(field, value)(messages)

    return corrupt


FAULTS = (
    odometry_stops,
    path_stops,
    estimate_stops,
    command_stops,
    publishers_restart,
    bridge_restarts,
    certifier_restarts,
    clock_loops,
    clock_slips,
    clock_pauses,
    stamp_in_the_future,
    zero_stamps,
    repeated_stamps,
    stamps_out_of_order,
    odometry_at_1_khz,
    states_at_1_khz,
    cores_busy,
    speed_sweeps,
    speed_dithers,
    bad_odometry,
    bad_unread_fields,
    bad_steering,
    bad_command,
    bad_path,
    enormous_path,
    bad_state,
    odd_state,
    bad_estimate,
)


@dataclasses.dataclass
class Result:
    """What a drive found."""

    seconds: float = 0.0
    recoveries: dict[str, Counter[int]] = dataclasses.field(
        default_factory=dict
    )  # cycles taken, by fault
    statuses: Counter[str] = dataclasses.field(default_factory=Counter)
    failures: list[str] = dataclasses.field(default_factory=list)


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
