"""The order of one signal's stamps."""

from enum import Enum, auto

SECOND = 1_000_000_000
ANOTHER_CLOCK = 60 * SECOND  # no transport delays a message by this much
CLOCK_ADVICE = "use_sim_time may be set on one side only, or the clock has jumped"
_MAX_GAP = SECOND // 2  # samples further apart, either way, have nothing to do with each other


class Order(Enum):
    """How a stamp stands to those before it."""

    NEXT = auto()
    REPEATED = auto()
    LATE = auto()
    RESTART = auto()  # the first, or the first after a gap or a jump of the clock


class Timeline:
    """One early stamp is a late message. Two in a row mean that the clock has gone back."""

    def __init__(self) -> None:
        """Start with no stamp."""
        self._stamp: int | None = None
        self._late = False
        self.dt = 0.0  # s up to the stamp that was just placed, if it is NEXT; else 0

    def place(self, stamp: int) -> Order:
        """Classify a stamp, and move on to it unless it is late."""
        order, self.dt = Order.RESTART, 0.0
        if self._stamp is not None and abs(step := stamp - self._stamp) <= _MAX_GAP:
            if step > 0:
                order, self.dt = Order.NEXT, step / SECOND
            elif step == 0:
                order = Order.REPEATED
            elif not self._late:
                order = Order.LATE
        self._late = order is Order.LATE
        if not self._late:
            self._stamp = stamp
        return order
