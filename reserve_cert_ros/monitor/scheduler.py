"""When a live cycle runs.

A timer and a publisher of the same rate jitter against each other, so that a tick would often find
no state and the next one two. A tick that finds none therefore stays due, and runs as soon as the
state comes; it is STALE only if the next tick comes first. Likewise, if the last state had an
estimate with its own stamp, a cycle waits a moment for the next such estimate.
"""

from collections.abc import Callable

from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.samples import DisturbanceSample, StateSample

_ESTIMATE_WAIT_SHARE = 0.25  # of the period
_LONGEST_ESTIMATE_WAIT = 0.02  # s
_PAUSE = 1.0  # s of real time; a simulation that steps more often than this is only slow


class Scheduler:
    """Passes events to a monitor, and calls `cycle(now)` when it should run.

    `set_timer(True)` asks for a call of `stop_waiting` in `estimate_wait` seconds, and
    `set_timer(False)` cancels that.
    """

    def __init__(
        self, monitor: Monitor, cycle: Callable[[int], None], set_timer: Callable[[bool], None]
    ) -> None:
        """Start with nothing due."""
        self._monitor, self._cycle, self._set_timer = monitor, cycle, set_timer
        self._period = monitor.settings.period
        self._on_state = monitor.settings.trigger == "state"
        self.estimate_wait = min(_ESTIMATE_WAIT_SHARE * self._period, _LONGEST_ESTIMATE_WAIT)
        self._due = False
        self._waiting = False  # for an estimate
        self._clock = 0
        self._paused_periods = 0

    def state(self, sample: StateSample, now: int) -> None:
        """Take a state."""
        self.stop_waiting(now)  # the state that waits must not be displaced
        self._monitor.state(sample, now)
        if self._on_state and not self._monitor.has_state:
            self._run(now)  # to say why it was refused
        else:
            self._due |= self._on_state
            self._run_if_ready(now)

    def disturbance(self, sample: DisturbanceSample, now: int) -> None:
        """Take an estimate."""
        self._monitor.disturbance(sample, now)
        self._run_if_ready(now)

    def tick(self, now: int) -> None:
        """Take a tick of the timer, with `trigger: timer`."""
        if self._due:
            self._run(now)
        self._due = True
        if self._monitor.has_state or self._monitor.expects_state(now):
            self._run_if_ready(now)
        else:
            self._run(now)

    def heartbeat(self, now: int) -> None:
        """Keep the status coming when nothing else starts a cycle. Call it each real period."""
        self._paused_periods = self._paused_periods + 1 if now == self._clock else 0
        self._clock = now
        silent = self._on_state and not self._monitor.expects_state(now)
        if silent or self._paused_periods * self._period >= _PAUSE:
            self._run(now)

    def stop_waiting(self, now: int) -> None:
        """Run the cycle that waits for an estimate, without it."""
        if self._waiting:
            self._run(now)

    def _run_if_ready(self, now: int) -> None:
        if not (self._due and self._monitor.has_state):
            return
        if not self._monitor.awaits_estimate:
            self._run(now)
        elif not self._waiting:
            self._waiting = True
            self._set_timer(True)

    def _run(self, now: int) -> None:
        if self._waiting:
            self._set_timer(False)
        self._due = self._waiting = False
        self._cycle(now)
