"""The order of a signal's stamps, and the decimation of fast odometry to one state a cycle."""

from enum import Enum, auto

from reserve_cert_ros.monitor.samples import SECOND

MAX_GAP = SECOND // 2  # samples further apart, either way, have nothing to do with each other

_NEAR_PERIODS = 2  # a stamp that is earlier than expected by more has jumped back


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
        if self._stamp is not None and abs(step := stamp - self._stamp) <= MAX_GAP:
            if step > 0:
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
        expected, near = (
            stamp if self._expected is None else self._expected,
            _NEAR_PERIODS * self._period,
        )
        early = expected - stamp
        if self._period / 2 < early <= near and abs(now - self._admitted) <= near:
            return False
        self._expected = (expected if abs(early) <= self._period / 2 else stamp) + self._period
        self._admitted = now
        return True
