"""A line a second about what a certifier publishes."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from reserve_cert_ros.certify.certificate import BEYOND_THE_SET
from reserve_cert_ros.certify.policy.decision import GuardStatus
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.nodes.ros.messages import subscribe

HEADING = (
    "time  certified  lowest reserve           largest depletion  "
    "cycle     speed  safe  to react  guard     level"
)


@dataclass
class _Second:
    """The messages since the last line."""

    reserves: list[Any] = field(default_factory=list)
    envelopes: list[Any] = field(default_factory=list)  # of disturbances beyond the set
    guards: list[Any] = field(default_factory=list)
    outlooks: list[Any] = field(default_factory=list)
    limits: list[Any] = field(default_factory=list)

    def take(self, end: int) -> "_Second":
        """Remove and return the cycles before a time. Topics arrive in no fixed order."""
        taken = _Second()
        for name, messages in vars(self).items():
            while messages and nanoseconds(messages[0].header.stamp) < end:
                getattr(taken, name).append(messages.pop(0))
        return taken


class ConsoleSummary(Node):  # type: ignore[misc]
    """Sums up each second of cycles, from the first one that judged a state."""

    def __init__(self, show: Callable[[str], None]) -> None:
        """`show` takes each line."""
        super().__init__("reserve_cert_ticker", start_parameter_services=False)
        self._show = show
        self._start: int | None = None
        self._second = _Second()
        self.ready = False  # the certifier is running
        self.elapsed = 0.0  # s since the first state
        self._lines = 0
        subscribe(self, topics.GUARD, self._second.guards.append, topics.NODE_NAME)
        subscribe(self, topics.OUTLOOK, self._second.outlooks.append, topics.NODE_NAME)
        subscribe(self, topics.SPEED_LIMIT, self._second.limits.append, topics.NODE_NAME)
        subscribe(self, topics.DEPLETION, self._on_depletion, topics.NODE_NAME)
        subscribe(self, topics.RESERVE, self._on_reserve, topics.NODE_NAME)

    def _on_depletion(self, message: Any) -> None:
        if message.status == message.OUT_OF_SET or BEYOND_THE_SET in message.cause:
            self._second.envelopes.append(message)

    def _on_reserve(self, message: Any) -> None:
        self.ready, now = True, nanoseconds(message.header.stamp)
        if self._start is None:
            if message.status == message.WAITING:
                return
            self._start = now
            self._second.take(now)
            self._show(HEADING)
        self.elapsed = (now - self._start) / SECOND
        if int(self.elapsed) > self._lines:
            self._lines = int(self.elapsed)
            second = self._second.take(now)
            self._show(
                f"{self._lines:2d} s  {_bounds(second)}  {_speeds(second)}  {_verdict(second)}"
            )
        self._second.reserves.append(message)


def _bounds(second: _Second) -> str:
    reserves, envelopes = second.reserves, second.envelopes
    certified = [reserve for reserve in reserves if reserve.status == reserve.CERTIFIED]
    lowest, depletion = "", "in the set" if certified else ""
    if any(reserve.status == reserve.INFEASIBLE for reserve in reserves):
        lowest = "none: no plan"
    elif certified:
        lowest = _interval(min(certified, key=lambda reserve: reserve.lower))
        if forces := [
            outlook.reserve_force for outlook in second.outlooks if outlook.reserve_force
        ]:
            lowest += f" {int(min(forces)):6,} N"
    if known := [envelope for envelope in envelopes if envelope.status == envelope.OUT_OF_SET]:
        depletion = _interval(max(known, key=lambda envelope: envelope.upper))
    elif envelopes:
        depletion = "beyond the set"
    cycle = 1e3 * statistics.median(reserve.cycle_time for reserve in reserves)
    return f"{f'{len(certified)}/{len(reserves)}':>9}  {lowest:23}  {depletion:17}  {cycle:5.2f} ms"


def _speeds(second: _Second) -> str:
    """Give the last speed and the last safe speed, in m/s."""
    speed = second.reserves[-1].model_speed
    limit = second.limits[-1].speed_limit if second.limits else 0.0
    return f"{f'{speed:.1f}' if speed else '':>5}  {f'{limit:.1f}' if limit else '':>4}"


def _interval(bounds: Any) -> str:
    return f"[{bounds.lower:5.2f}, {bounds.upper:5.2f}]".replace("-0.00", " 0.00")


def _verdict(second: _Second) -> str:
    """Give the shortest time to react, the guard's work, and the highest level as it began."""
    # A search that the budget ended gives only a lower bound, which would read as a false alarm.
    times = [outlook.time_to_react for outlook in second.outlooks if outlook.time_to_react_complete]
    react = f"{min(times):4.2f} s" if times else ""
    steered = sum(GuardStatus(guard.status).steers for guard in second.guards)
    guard = f"steers {steered}" if steered else "idle" if second.guards else "off"
    level = ""
    if worst := max(second.outlooks, key=lambda outlook: outlook.level, default=None):
        level = f"{Level(worst.level).word.replace('_', ' ')}: {worst.cause}".removesuffix(": ")
    return f"{react:8}  {guard:9} {level}"
