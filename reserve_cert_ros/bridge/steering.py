"""The angle of the front wheels at the odometry's stamps, from a report or from a command."""

from collections import deque

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.bridge.inputs import MAX_STEERING_ANGLE
from reserve_cert_ros.bridge.timing import StampOrder, StampSequence, is_recent
from reserve_cert_ros.model.vehicle import Steering
from reserve_cert_ros.monitor.samples import SECOND, CommandSample

_MAX_WAITING = 2048  # samples that the odometry has not reached
_MAX_CLOCK_SKEW = SECOND  # a sample further ahead of the odometry is used at once, not kept waiting
_OFFSET_TIME = 2.0  # s over which an offset is averaged; an error in the actuator's lag is briefer
_MAX_OFFSET = 0.1  # rad; wheels that are further from their commands are not following them


class SteeringSignal:
    """A measured angle, taken to move evenly from one odometry stamp to the next."""

    def __init__(self, timeout: float, largest: float = MAX_STEERING_ANGLE) -> None:
        """The angle is unknown `timeout` seconds after the last usable sample arrived.

        It is also unknown for as long as the samples are beyond the `largest` angle.
        """
        self._timeout, self._largest = timeout * SECOND, largest
        self._delay = 0  # ns of the car's time from a sample's stamp until it acts
        self.pace = 1.0  # the car's time per unit of the stamps' time
        self._stamps = StampSequence()
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MAX_WAITING)
        self._arrival: int | None = None
        self.angle: float | None = None  # at the last odometry stamp
        self.beyond_lock: float | None = None  # the sample that stands in its place

    @property
    def heard(self) -> bool:
        """Whether a usable sample has ever arrived."""
        return self._arrival is not None

    @property
    def pending(self) -> bool:
        """Whether a sample waits for its time."""
        return bool(self._waiting)

    def add(self, sample: CommandSample, now: int) -> None:
        """Keep a sample, unless it is late or is no number."""
        if not abs(sample.steering_angle) <= LARGEST_INPUT:
            return
        stamp = sample.stamp or now
        order = self._stamps.place(stamp)
        if order is StampOrder.RESTART:
            self._waiting.clear()
        if order is not StampOrder.LATE:
            self._waiting.append((stamp, float(sample.steering_angle)))
            self._arrival = now

    def advance(self, stamp: int, dt: float, now: int) -> float | None:
        """Move on to `stamp`, by `dt` of the car's time, and return the mean angle, if known."""
        if self._is_silent(now):
            self.forget()
            return None
        due, delay = [], self._delay / self.pace
        while self._waiting:
            sent, angle = self._waiting[0]
            if 0 < (ahead := sent - stamp + delay) <= _MAX_CLOCK_SKEW + delay:
                break
            self._waiting.popleft()
            due.append((min(max(dt + self.pace * ahead / SECOND, 0.0), dt), angle))
        if due:
            self.beyond_lock = due[-1][1] if abs(due[-1][1]) > self._largest else None
        if self.beyond_lock is not None:
            self.angle = None
            return None
        return self._mean(dt, due)

    def forget(self) -> None:
        """Drop the samples so far, so that none of them enters a later angle."""
        self._waiting.clear()
        self.angle = self.beyond_lock = None

    def _is_silent(self, now: int) -> bool:
        return self._arrival is None or not is_recent(self._arrival, now, self._timeout)

    def _mean(self, dt: float, due: list[tuple[float, float]]) -> float | None:
        """Take in samples, each with its time since the start of the step."""
        before = self.angle
        if due:
            self.angle = due[-1][1]
        return self.angle if before is None or self.angle is None else (before + self.angle) / 2


class CommandedSteering(SteeringSignal):
    """Wheels that follow each command until the next, after a delay, with a lag and a top rate."""

    def __init__(self, timeout: float, actuator: Steering) -> None:
        """The commands count from their stamps."""
        super().__init__(timeout)
        self._actuator, self._delay = actuator, round(actuator.delay * SECOND)
        self._sent: deque[tuple[int, float]] = deque(maxlen=_MAX_WAITING)
        self._target = 0.0

    def add(self, sample: CommandSample, now: int) -> None:
        """Keep a command. One with a stamp from another clock counts from its arrival."""
        if not abs(angle := sample.steering_angle) <= MAX_STEERING_ANGLE:
            return
        stamp = sample.stamp if is_recent(sample.stamp, now, _MAX_CLOCK_SKEW) else now
        self._sent.append((stamp or now, angle))
        due = (stamp if self._delay else sample.stamp) or now
        super().add(CommandSample(due, self._actuator.within_lock(angle)), now)

    def recent(self, stamp: int, steps: int, step: float, now: int) -> list[float]:
        """Return the command in the middle of each of the last steps, oldest first.

        There are fewer if the commands began later, and none once they have stopped.
        """
        if self._is_silent(now):
            return []
        commands: list[float] = []
        step /= self.pace
        for sent, angle in reversed(self._sent):
            if stamp - sent > steps * step * SECOND + self._timeout + _MAX_CLOCK_SKEW:
                break
            while len(commands) < steps and stamp - sent >= (len(commands) + 0.5) * step * SECOND:
                commands.append(angle)
            if len(commands) == steps:
                break
        return commands[::-1]

    def _mean(self, dt: float, due: list[tuple[float, float]]) -> float | None:
        if self.angle is None or dt == 0:  # with no history, assume that the wheels have settled
            if due:
                self.angle = self._target = due[-1][1]
            return self.angle
        angle, time, area = self.angle, 0.0, 0.0
        for until, target in [*due, (dt, None)]:
            span = max(until - time, 0.0)
            angle, swept = self._actuator.follow(angle, self._target, span)
            area, time = area + swept, time + span
            if target is not None:
                self._target = target
        self.angle = angle
        return area / dt


class ReportOffset:
    """By how much the steering report exceeds the angle that the commands give.

    A prediction moves the reported wheels to the command, so it would take any offset for a turn.
    """

    def __init__(self) -> None:
        """Start with none."""
        self.angle, self._time = 0.0, 0.0

    @property
    def known(self) -> bool:
        """Whether there has been anything to compare."""
        return self._time > 0

    @property
    def settled(self) -> bool:
        """Whether a whole averaging time has been seen."""
        return self._time >= _OFFSET_TIME

    def add(self, difference: float, dt: float) -> None:
        """Take the mean difference, in rad, over a step of `dt` seconds."""
        if dt and abs(difference) <= _MAX_OFFSET:
            self._time = max(min(self._time + dt, _OFFSET_TIME), dt)
            self.angle += dt / self._time * (difference - self.angle)
