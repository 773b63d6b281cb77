"""The bridge's rules for time, and the decimation of fast odometry to one state a cycle.

Time that goes back is a gap, like time that jumps forward: what came before it no longer counts.
`is_recent` applies this to the age of an input. `StampSequence` applies it to a signal's stamps,
where it must also tell a clock that went back from one late message. The path alone is kept,
and its timeout starts again: there is no state without it, and a planner may be slow to repeat it.
"""

from enum import Enum, auto

from reserve_cert_ros.monitor.samples import SECOND

MAX_GAP = SECOND // 2  # ns; a signal restarts after a longer step, forward or back

_NEAR_PERIODS = 2  # a stamp that is earlier than expected by more has jumped back


def is_recent(then: int, now: int, timeout: float) -> bool:
    """Whether `then` is within `timeout` of `now`, before or after it. All are in ns."""
    return abs(now - then) <= timeout


class StampOrder(Enum):
    """How a stamp stands to those before it."""

    NEXT = auto()
    REPEATED = auto()
    LATE = auto()
    RESTART = auto()  # the first, or the first after a gap or a jump of the clock


class StampSequence:
    """One early stamp is a late message. Two in a row mean that the clock has gone back."""

    def __init__(self) -> None:
        """Start with no stamp."""
        self._stamp: int | None = None
        self._late = False
        self.dt = 0.0  # s up to the stamp that was just placed, if it is NEXT; else 0

    def place(self, stamp: int) -> StampOrder:
        """Classify a stamp, and move on to it unless it is late."""
        order, self.dt = StampOrder.RESTART, 0.0
        if self._stamp is not None and is_recent(self._stamp, stamp, MAX_GAP):
            if (step := stamp - self._stamp) > 0:
                order, self.dt = StampOrder.NEXT, step / SECOND
            elif step == 0:
                order = StampOrder.REPEATED
            elif not self._late:
                order = StampOrder.LATE
        self._late = order is StampOrder.LATE
        if not self._late:
            self._stamp = stamp
        return order


class Decimator:
    """One state a period on average. Odometry at that rate or slower passes, jitter or not."""

    def __init__(self, period: float) -> None:
        """`period` is in seconds."""
        self._period = round(period * SECOND)
        self._expected: int | None = None  # the stamp that the next state would ideally have
        self._admitted = 0  # when the last one passed

    def admits(self, stamp: int, now: int) -> bool:
        """Whether to pass this state on. Stuck stamps pass now and then, to be reported."""
        expected = stamp if self._expected is None else self._expected
        early, near = expected - stamp, _NEAR_PERIODS * self._period
        if self._period / 2 < early <= near and is_recent(self._admitted, now, near):
            return False
        self._expected = (expected if abs(early) <= self._period / 2 else stamp) + self._period
        self._admitted = now
        return True
