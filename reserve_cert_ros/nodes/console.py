"""A line a second about what a certifier publishes."""

import statistics
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from reserve_cert_ros.certify.certificate import BEYOND_THE_SET
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.nodes.ros.messages import subscribe

HEADING = "time  certified  lowest reserve    largest depletion   cycle  binding limit"


class ConsoleSummary(Node):  # type: ignore[misc]
    """Sums up each second of cycles, from the first one that judged a state."""

    def __init__(self, show: Callable[[str], None]) -> None:
        """`show` takes each line."""
        super().__init__("reserve_cert_ticker", start_parameter_services=False)
        self._show = show
        self._start: int | None = None
        self._reserves: list[Any] = []
        self._envelopes: list[Any] = []
        self.ready = False  # the certifier is running
        self.elapsed = 0.0  # s since the first state
        self._lines = 0
        subscribe(self, topics.DEPLETION, self._on_depletion, topics.NODE_NAME)
        subscribe(self, topics.RESERVE, self._on_reserve, topics.NODE_NAME)

    def _on_depletion(self, message: Any) -> None:
        if message.status == message.OUT_OF_SET or BEYOND_THE_SET in message.cause:
            self._envelopes.append(message)

    def _on_reserve(self, message: Any) -> None:
        self.ready, now = True, nanoseconds(message.header.stamp)
        if self._start is None:
            # This process may find the simulator later than the certifier does, and a recorder
            # beside this node has no drive until then.
            if message.status == message.WAITING or not self.count_publishers(topics.STATE.under()):
                return
            self._start = now
            self._show(HEADING)
        self.elapsed = (now - self._start) / SECOND
        if int(self.elapsed) > self._lines:
            self._lines = int(self.elapsed)
            self._show(f"{self._lines:2d} s  {_summary(self._reserves, self._envelopes)}")
            self._reserves, self._envelopes = [], []
        self._reserves.append(message)


def _summary(reserves: list[Any], envelopes: list[Any]) -> str:
    certified = [reserve for reserve in reserves if reserve.status == reserve.CERTIFIED]
    count = f"{len(certified)}/{len(reserves)}".rjust(9)
    if not certified:
        return f"{count}  {ReserveStatus(reserves[-1].status).word}: {reserves[-1].cause}"
    lowest = min(certified, key=lambda reserve: reserve.lower)
    depletion = "in the set"
    if any(envelope.status == envelope.UNAVAILABLE for envelope in envelopes):
        depletion = "beyond the set"
    elif envelopes:
        worst = max(envelopes, key=lambda envelope: envelope.upper)
        depletion = f"[{worst.lower:5.2f}, {worst.upper:5.2f}]"
    cycle = 1e3 * statistics.median(reserve.cycle_time for reserve in reserves)
    bounds = f"[{lowest.lower:5.2f}, {lowest.upper:5.2f}]"
    return f"{count}  {bounds:16}  {depletion:17} {cycle:4.2f} ms  {lowest.binding_limit}"
