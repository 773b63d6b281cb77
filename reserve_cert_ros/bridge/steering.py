"""The angle of the front wheels at the odometry's stamps, from a report or from a command."""

import math
from collections import deque

from reserve_cert_ros.bridge.inputs import MAX_STEERING_ANGLE
from reserve_cert_ros.bridge.timing import StampOrder, StampSequence
from reserve_cert_ros.monitor.samples import SECOND, CommandSample

_MAX_WAITING = 2048  # samples that the odometry has not reached
_OTHER_CLOCK = SECOND  # a sample further ahead of the odometry is used at once, not kept waiting


class SteeringSignal:
    """A measured angle, taken to move evenly from one odometry stamp to the next."""

    def __init__(self, timeout: float) -> None:
        """The angle is unknown `timeout` seconds after the last usable sample arrived."""
        self._timeout = timeout * SECOND
        self._stamps = StampSequence()
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MAX_WAITING)
        self._arrival: int | None = None
        self.angle: float | None = None  # at the last odometry stamp

    @property
    def heard(self) -> bool:
        """Whether a usable sample has ever arrived."""
        return self._arrival is not None

    def add(self, sample: CommandSample, now: int) -> None:
        """Keep a sample, unless it is late or is no steering angle."""
        if not abs(sample.steering_angle) <= MAX_STEERING_ANGLE:
            return
        stamp = sample.stamp or now
        order = self._stamps.place(stamp)
        if order is StampOrder.RESTART:
            self._waiting.clear()
        if order is not StampOrder.LATE:
            self._waiting.append((stamp, float(sample.steering_angle)))
            self._arrival = now

    def advance(self, stamp: int, dt: float, now: int) -> float | None:
        """Move on by `dt` to `stamp`, and return the mean angle on the way, if it is known."""
        if self._arrival is None or abs(now - self._arrival) > self._timeout:
            self._waiting.clear()
            self.angle = None
            return None
        due = []
        while self._waiting and not 0 < self._waiting[0][0] - stamp <= _OTHER_CLOCK:
            sent, angle = self._waiting.popleft()
            due.append((min(max(dt - (stamp - sent) / SECOND, 0.0), dt), angle))
        return self._mean(dt, due)

    def _mean(self, dt: float, due: list[tuple[float, float]]) -> float | None:
        """Take in samples, each with its time since the start of the step."""
        before = self.angle
        if due:
            self.angle = due[-1][1]
        return self.angle if before is None or self.angle is None else (before + self.angle) / 2


class CommandedSteering(SteeringSignal):
    """Wheels that follow each command, from its stamp until the next, with a first-order lag."""

    def __init__(self, timeout: float, lag: float) -> None:
        """`lag` is the time constant in seconds."""
        super().__init__(timeout)
        self._lag = lag
        self._target = 0.0

    def _mean(self, dt: float, due: list[tuple[float, float]]) -> float | None:
        if self.angle is None or dt == 0:  # no past to go by: the wheels are where they were sent
            if due:
                self.angle = self._target = due[-1][1]
            return self.angle
        angle, time, area = self.angle, 0.0, 0.0
        for until, target in [*due, (dt, None)]:
            span = max(until - time, 0.0)
            closed = -math.expm1(-span / self._lag) if self._lag else 1.0
            moved = closed * (self._target - angle)
            area += self._target * span - self._lag * moved
            angle, time = angle + moved, time + span
            if target is not None:
                self._target = target
        self.angle = angle
        return area / dt
