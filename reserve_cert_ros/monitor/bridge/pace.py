"""Which states go to the certifier, when odometry comes faster than it cycles."""

from reserve_cert_ros.monitor.timeline import SECOND

_NEAR_PERIODS = 2  # a stamp that is earlier than its turn by more has jumped back


class Pace:
    """One state a period on average. Odometry at that rate or slower passes, jitter or not."""

    def __init__(self, period: float) -> None:
        """`period` is in seconds."""
        self._period = round(period * SECOND)
        self._turn: int | None = None  # the stamp that the next state would ideally have
        self._admitted = 0  # when the last one passed

    def admits(self, stamp: int, now: int) -> bool:
        """Whether this state is the next. Stuck stamps pass now and then, to be reported."""
        turn, near = stamp if self._turn is None else self._turn, _NEAR_PERIODS * self._period
        early = turn - stamp
        if self._period / 2 < early <= near and abs(now - self._admitted) <= near:
            return False
        self._turn = (turn if abs(early) <= self._period / 2 else stamp) + self._period
        self._admitted = now
        return True
