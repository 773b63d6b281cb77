"""Faults in when messages come, and in how they are stamped."""

import os
from contextlib import ExitStack
from functools import partial

import numpy as np

from reserve_cert_ros.monitor.timeline import SECOND
from reserve_cert_ros.nodes.children import child_python
from reserve_cert_ros.nodes.soak.rig import Messages, Rig

_MS = SECOND // 1000
_BURST = 50  # samples a step: 1 kHz
_STUCK_STEPS = 4  # within the state's timeout
_LEAST_SWEEP = 20  # steps


def odometry_stops(rig: Rig) -> None:
    """No odometry."""
    rig.provoke(partial(_without, rig, "odometry"), "stale", "timed out: no state")


def path_stops(rig: Rig) -> None:
    """No path, for longer than the bridge's `path_timeout`."""
    rig.provoke(partial(_without, rig, "path"), "waiting", "no path for")


def estimate_stops(rig: Rig) -> None:
    """No steering report, and so no estimate."""
    rig.provoke(partial(_without, rig, "steering"), "depletion", "no disturbance estimate")


def command_stops(rig: Rig) -> None:
    """No steering command."""
    rig.provoke(partial(_without, rig, "command"), "guard", "s old")


def publishers_restart(rig: Rig) -> None:
    """The stack's publishers, that of the clock included, are replaced."""
    rig.stack.restart()
    rig.drive()


def bridge_restarts(rig: Rig) -> None:
    """The bridge is stopped or killed, and started again."""
    rig.stop("bridge", kill=bool(rig.random.getrandbits(1)))
    rig.start("bridge")
    rig.provoke(partial(_without, rig, "odometry"), "stale", "timed out: no state")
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

    rig.provoke(act, "clock_mismatch", "ahead of the clock")


def clock_slips(rig: Rig) -> None:
    """Likewise, by less than the state's timeout, and with good input straight after."""
    _jump_back(rig, rig.random.randrange(60 * _MS, 240 * _MS))


def clock_pauses(rig: Rig) -> None:
    """The clock stands still, and with it the stack."""
    rig.provoke(partial(rig.rest, rig.stack.period / SECOND), "stale", "the clock is paused")


def stamp_in_the_future(rig: Rig) -> None:
    """One stamp is ahead of the clock, by less than the timeout."""

    def spoil(messages: Messages) -> None:
        header = messages["odometry"]["header"]
        header["stamp"] += rig.random.randrange(_MS, 200 * _MS)
        rig.allow(header["stamp"])

    rig.step(spoil, usable=False)


def zero_stamps(rig: Rig) -> None:
    """The bridge stamps each sample with its own clock, which may be a step off."""

    def spoil(messages: Messages) -> None:
        messages["odometry"]["header"]["stamp"] = 0
        rig.witness.usable[rig.stack.clock] = None

    def drain() -> None:
        _without(rig, "odometry")
        rig.witness.usable[rig.stack.clock] = None

    rig.drive(spoil)
    rig.provoke(drain, "stale", "timed out: no state")


def repeated_stamps(rig: Rig) -> None:
    """The stamps stick."""
    rig.provoke(partial(_stuck, rig, 0), "stale", "repeated")


def stamps_out_of_order(rig: Rig) -> None:
    """The stamps fall behind one that was certified."""
    rig.provoke(partial(_stuck, rig, 70 * _MS), "stale", "out of order")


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
    steps = max(round(rig.least_time * SECOND / rig.stack.period), _LEAST_SWEEP)

    def act() -> None:
        for speed in np.linspace(-2.0, rig.grid.high + 5.0, steps).tolist():
            _at_speed(rig, speed)

    rig.provoke(act, "speed_out_of_range", "speed")


def speed_dithers(rig: Rig) -> None:
    """The reported speed crosses the border between two grid speeds at every step."""
    border = rig.grid.low + rig.grid.step * (rig.random.randrange(30) + 0.5)

    def act() -> None:
        for offset in (-1e-6, 1e-6) * 2:
            _at_speed(rig, border + offset)

    rig.provoke(act)


def _without(rig: Rig, signal: str) -> None:
    rig.step(lambda messages: messages.pop(signal, None), usable=True)


def _at_speed(rig: Rig, speed: float) -> None:
    def spoil(messages: Messages) -> None:
        messages["odometry"]["twist"]["twist"]["linear"]["x"] = speed
        rig.allow(rig.stack.clock, speed)

    rig.step(spoil, usable=False)


def _jump_back(rig: Rig, jump: int) -> None:
    """The jump is no multiple of the period, so that no stamp is used twice."""
    late = rig.stack.advance()["odometry"]
    rig.allow(rig.stack.clock)  # the witness refuses it anyway if it is beyond the timeout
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

    rig.provoke(act)
